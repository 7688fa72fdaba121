"""Every classifier's answer on every exception."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets.classification.cases import read_cases, retraining_days, rule_verdicts, scored_answers
from assets.classification.models import models
from assets.p_values.forward_p_values import forward_p_values
from assets.p_values.p_values import forward_wait, p_values
from assets.p_values.var_pnl_estimates import var_pnl_estimates
from assets.running.run import Run
from assets.running.stage import DailyMetrics, Finding, check, daily_asset, looking_back
from varsleuth.classification.cases import CLASSIFIERS, ON_THE_EVENING, features
from varsleuth.classification.daily import EXCEPTION
from varsleuth.classification.precedence import score_classifiers
from varsleuth.classification.rule import verdict_names
from varsleuth.warehouse.classification import to_model
from varsleuth.warehouse.tables.classification import (
    CLASSIFIER_SCORES,
    EXCEPTION_DAYS,
    MODELS,
    VERDICTS,
)


@check(blocking=False)
def classifier_beats_majority_class(run: Run) -> Finding:
    """Over the past year, the classifier that speaks first was right more often than the commoner verdict would be."""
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
    ],
    tables=[VERDICTS, CLASSIFIER_SCORES],
    checks=[classifier_beats_majority_class],
)
def verdicts(run: Run) -> DailyMetrics:
    """Market move or model issue? Every classifier's answer on every exception, with its probability.

    The rule (Xiong, eq. 8 and 9) is exact, and needs the model's own P&L. The others never read it: same_day and
    implied answer on the evening; reconstruction, svm and knn after K days. At month end they are scored.
    """
    found = run.warehouse.read(EXCEPTION_DAYS, run.calendar.shift(run.first, -forward_wait(run.settings)), run.last)
    figures = None
    if len(found):
        parts = [rule_verdicts(run, found[found["date"] >= run.first]), *_inferred(run, read_cases(run, found))]
        rows = pd.concat(parts, ignore_index=True).reindex(columns=VERDICTS.names)
        run.warehouse.append(VERDICTS, rows.sort_values("as_of", kind="stable"))
        figures = rows.groupby("as_of").size().rename("verdicts").to_frame()
    answers = scored_answers(run, retraining_days(run))
    if scores := [{"as_of": day, **row} for day, given in answers for row in score_classifiers(given)]:
        run.warehouse.append(CLASSIFIER_SCORES, rows := pd.DataFrame(scores))
        accuracy = rows.pivot(index="as_of", columns="classifier", values="accuracy").add_suffix("_accuracy")
        figures = accuracy if figures is None else figures.join(accuracy, how="outer")
    return figures


def _inferred(run: Run, cases: pd.DataFrame) -> Iterator[pd.DataFrame]:
    since = run.warehouse.last_known(MODELS, run.calendar.shift(run.first, -1))
    stored = run.warehouse.read(MODELS, since, run.last).sort_values("trained_as_of")
    for classifier in CLASSIFIERS:
        own = stored[stored["classifier"] == classifier]
        as_of = run.calendar.shift_each(
            cases["date"], 0 if classifier in ON_THE_EVENING else forward_wait(run.settings)
        )
        values = features(classifier, cases)
        # A model trained this very evening may have learnt the true verdict of the day that is being judged.
        speaking = own["trained_as_of"].searchsorted(as_of, side="left") - 1
        speaking[(as_of < run.first) | (as_of > run.last) | np.isnan(values).any(axis=1)] = -1
        rows = np.flatnonzero(speaking >= 0)
        model_issue, probability = np.zeros(len(cases), bool), np.zeros(len(cases))
        for number, row in enumerate(own.itertuples()):
            if (mine := speaking == number).any():
                model_issue[mine], probability[mine] = to_model(row).judge(values[mine])
        yield (
            cases[EXCEPTION]
            .iloc[rows]
            .assign(
                classifier=classifier,
                as_of=as_of[rows],
                verdict=verdict_names(model_issue[rows]),
                p_model_issue=probability[rows],
                model_id=own["model_id"].array[speaking[rows]],
            )
        )
