"""Every classifier's answer on every exception."""

from functools import partial

import pandas as pd

from assets.classification import cases
from assets.classification.models import models
from assets.p_values.engine_checks import engine_checks
from assets.p_values.forward_p_values import forward_p_values
from assets.p_values.p_values import forward_wait, p_values
from assets.p_values.var_pnl_estimates import var_pnl_estimates
from assets.pnl.pnl_explain import pnl_explain
from assets.running.run import Run
from assets.running.stage import DailyMetrics, Finding, check, daily_asset, looking_back
from varsleuth.classification.known import SCORING_DAYS
from varsleuth.classification.verdicts import inferred_verdicts
from varsleuth.warehouse.tables.classification import CLASSIFIER_SCORES, EXCEPTION_DAYS, MODELS, VERDICTS


@check(blocking=False)
def classifier_beats_majority_class(run: Run) -> Finding:
    """Over the past year, the first-ranked classifier was right more often than the commoner verdict would be."""
    day = run.warehouse.last_known(CLASSIFIER_SCORES, run.last)
    if day is None or (scores := run.warehouse.read(CLASSIFIER_SCORES, day, day).dropna(subset="rank")).empty:
        return Finding(True, "Not tested: too few verdicts could be scored against a label or the rule.")
    best = scores.sort_values("rank").iloc[0]
    return Finding(
        bool(best["accuracy"] > best["majority_accuracy"] or best["accuracy"] == 1),
        f"{best['classifier']} was right on {best['accuracy']:.1%} of {best['exceptions']:,} exceptions by "
        f"{day:%Y-%m-%d}; the majority class on {best['majority_accuracy']:.1%}.",
    )


@daily_asset(
    group="classification",
    deps=[
        looking_back(models, 1),
        *(looking_back(stage, forward_wait) for stage in (p_values, forward_p_values, var_pnl_estimates)),
        *(looking_back(stage, forward_wait) for stage in (engine_checks, pnl_explain)),
    ],
    tables=[VERDICTS, CLASSIFIER_SCORES],
    checks=[classifier_beats_majority_class],
    reads=[],
)
def verdicts(run: Run) -> DailyMetrics:
    """Market move or model issue? Every classifier's answer on every exception, with its probability.

    The rule (Xiong, eq. 8 and 9) is exact, and needs the model's own P&L. The others never read it: same_day and
    implied answer on the evening; reconstruction, svm and knn after K days. At month end they are scored.
    """
    since = cases.first_judged(run)
    found = run.warehouse.read(EXCEPTION_DAYS, since, run.last)
    figures = None
    if len(found):
        exact = cases.read_rule_verdicts(run, found[found["date"] >= run.first])
        last_trained = run.warehouse.last_known(MODELS, run.calendar.shift(run.first, -1))
        stored = run.warehouse.read(MODELS, last_trained, run.last)
        cautions = cases.read_cautions(run, since)
        inferred = inferred_verdicts(cases.read_cases(run, found), stored, cautions, run.first, run.last)
        rows = pd.concat([exact, inferred], ignore_index=True)[VERDICTS.names]
        run.warehouse.append(VERDICTS, rows.sort_values("as_of", kind="stable"))
        figures = rows.groupby("as_of").size().rename("verdicts").to_frame()
    if len(days := cases.retrainings(run)):
        scores = cases.read_known(run, days, SCORING_DAYS).scores(partial(cases.read_verdicts, run))
        if run.warehouse.append(CLASSIFIER_SCORES, scores):
            accuracy = scores.pivot(index="as_of", columns="classifier", values="accuracy").add_suffix("_accuracy")
            figures = accuracy if figures is None else figures.join(accuracy, how="outer")
    return figures
