"""Each exception with the one verdict that stands."""

import pandas as pd

from assets.classification.cases import first_judged, read_cautions, read_verdicts, with_labelled
from assets.classification.verdicts import verdicts
from assets.inputs.labels import labels
from assets.p_values.p_values import forward_wait, p_values
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.classification.daily import DAY, EXCEPTION
from varsleuth.classification.precedence import best_verdicts, match_labels, with_due_day
from varsleuth.classification.rule import MODEL_ISSUE
from varsleuth.warehouse.classification import read_days
from varsleuth.warehouse.tables.book import LABELS
from varsleuth.warehouse.tables.classification import (
    CLASSIFIER_SCORES,
    EXCEPTION_HISTORY,
    VAR_PNL_ESTIMATES,
)


@daily_asset(
    group="classification",
    deps=[looking_back(verdicts, forward_wait), looking_back(p_values, forward_wait), labels],
    tables=[EXCEPTION_HISTORY],
    reads=["classifier.review_below"],
)
def exceptions(run: Run) -> DailyMetrics:
    """Every VaR exception with the best verdict known: a person's, else the rule's, else the best classifier's.

    An inferred verdict is provisional on the evening, and final once K days have passed and a later vector holds its
    day. A doubtful one is marked for review, and none is given while the export seems to be misread.
    """
    since = first_judged(run)
    given = run.warehouse.read(LABELS, since, run.last)
    found = with_labelled(run, since, given)
    _record_stray_labels(run, given, found)
    counts = pd.DataFrame(0, run.days, ["exceptions", "model_issues", "needing_review", "pending"])
    if found.empty:
        return counts
    ranked = run.warehouse.last_known(CLASSIFIER_SCORES, run.calendar.shift(run.first, -1))
    rows = best_verdicts(
        with_due_day(found, read_days(run.warehouse, VAR_PNL_ESTIMATES, found, ["estimator", "as_of"], run.last)),
        read_verdicts(run, since),
        match_labels(found, given),
        run.warehouse.read(CLASSIFIER_SCORES, ranked, run.last, ["as_of", "classifier", "rank"]),
        read_cautions(run, since),
        run.settings.classifier.review_below,
    )
    rows = rows[rows["as_of"].between(run.first, run.last)]
    run.warehouse.append(EXCEPTION_HISTORY, rows)
    new = rows[rows["as_of"] == rows["date"]]
    flags = [new["date"].notna(), new["verdict"] == MODEL_ISSUE, new["needs_review"], ~new["final"]]
    return pd.concat(flags, axis=1, keys=counts.columns).groupby(new["date"]).sum().reindex(run.days, fill_value=0)


def _record_stray_labels(run: Run, given: pd.DataFrame, found: pd.DataFrame) -> None:
    if given.empty:
        return
    pairs = given.reset_index().merge(found[EXCEPTION], on=DAY, suffixes=("", "_found"))
    matched = pairs["index"][pairs["confidence"].isna() | (pairs["confidence"] == pairs["confidence_found"])]
    stray = given.drop(matched.unique())
    level = stray["confidence"].map(lambda level: "" if pd.isna(level) else f" at {level:g}").astype("str")
    detail = "The label " + stray["label"] + " is not used: the portfolio had no exception" + level + " that day."
    run.record_issues(stray.assign(subject=stray["portfolio"], kind="label_without_exception", detail=detail))
