"""Whose verdict stands: a person's, else the rule's, else that of the classifier with the best record."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from varsleuth.classification.caution import UNSETTLED, WITHHELD, Cautions
from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.daily import DAY, EXCEPTION
from varsleuth.classification.rule import MODEL_ISSUE
from varsleuth.classification.scores import DECIMALS, score_verdicts
from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray

FEWEST_RANKED = 50
"""With fewer exceptions that all classifiers have answered, they stand in the order of KINDS."""
EVENT = [*EXCEPTION, "as_of"]
CERTAIN = ("label", "rule")


def match_labels(exceptions: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """The `verdict` that labels give each exception at each `as_of`, oldest first.

    A label with no confidence is for all levels. On the same `as_of`, one for the exception's own level outranks it.
    """
    rows = exceptions[EXCEPTION].merge(labels.rename(columns={"confidence": "level", "label": "verdict"}), on=DAY)
    rows = rows[rows["level"].isna() | (rows["level"] == rows["confidence"])]
    rows = rows.sort_values([*EVENT, "level"], na_position="first").drop_duplicates(EVENT, keep="last")
    return rows[[*EVENT, "verdict"]]


def true_verdicts(by_rule: pd.DataFrame, by_label: pd.DataFrame) -> pd.DataFrame:
    """Both in one frame for `known_on`: `model_issue`, `labelled` for a person's, and a number for each `exception`."""
    columns = [*EVENT, "verdict"]
    rows = pd.concat([by_rule[columns].assign(labelled=False), by_label[columns].assign(labelled=True)])
    rows = rows.sort_values([*EXCEPTION, "labelled", "as_of"], ignore_index=True)
    rows["exception"] = rows.groupby(EXCEPTION, sort=False).ngroup()
    return rows.assign(model_issue=(rows["verdict"] == MODEL_ISSUE).to_numpy(bool)).drop(columns="verdict")


def known_on(truth: pd.DataFrame, day: pd.Timestamp, since: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
    """Each exception's verdict as it stood on `day`, for dates up to `until`. Before `since`, only people's count."""
    rows = truth[(truth["as_of"] <= day) & (truth["date"] <= until) & (truth["labelled"] | (truth["date"] >= since))]
    return rows.drop_duplicates("exception", keep="last")[[*EXCEPTION, "exception", "model_issue", "labelled"]]


@dataclass(frozen=True)
class Answers:
    """One classifier's verdicts beside the true ones. True stands for a model issue."""

    exception: IntArray
    date: DateArray
    verdict: BoolArray
    probability: FloatArray
    truth: BoolArray


def score_classifiers(answers: Mapping[str, Answers]) -> list[dict[str, Any]]:
    """Each classifier's row of `classifier_scores`.

    `rank` orders them by Brier score on the exceptions that they all answered, and is None if those are too few.
    """
    squares = {name: (own.probability - own.truth) ** 2 for name, own in answers.items()}
    ranked = [name for name in KINDS if len(squares.get(name, ())) >= FEWEST_RANKED]
    shared = reduce(np.intersect1d, (answers[name].exception for name in ranked)) if ranked else np.empty(0)
    if len(shared) < FEWEST_RANKED:
        ranked = []
    ranked.sort(key=lambda name: squares[name][np.isin(answers[name].exception, shared)].mean().round(DECIMALS))
    return [
        {
            "classifier": name,
            "rank": ranked.index(name) + 1 if name in ranked else None,
            "first_date": own.date.min(),
            "last_date": own.date.max(),
            "exceptions": len(own.truth),
            "brier": squares[name].mean(),
            **score_verdicts(own.truth, own.verdict, own.probability),
        }
        for name, own in answers.items()
    ]


def with_due_day(exceptions: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """Add `due`: the close at which the day was reconstructed from later vectors, or NaT if it has not been."""
    settled = estimates.loc[estimates["estimator"] == "reconstruction", [*DAY, "as_of"]]
    return exceptions.merge(settled.rename(columns={"as_of": "due"}), "left", on=DAY)


def best_verdicts(
    exceptions: pd.DataFrame,
    verdicts: pd.DataFrame,
    labels: pd.DataFrame,
    scores: pd.DataFrame,
    cautions: Cautions,
    review_below: float,
) -> pd.DataFrame:
    """Rows of `exception_history`: for each exception's evening, its `due` day unless settled, and each label.

    `due` is NaT while no later vector holds the day. `labels` is from `match_labels`. The `scores` of one `as_of` rank
    the classifiers from the next day on.
    """
    by_people = labels.assign(classifier="label", p_model_issue=(labels["verdict"] == MODEL_ISSUE).astype(float))
    said = pd.concat([verdicts[[*EVENT, "classifier", "verdict", "p_model_issue", "caution"]], by_people])
    said = said.rename(columns={"as_of": "said", "classifier": "basis"})
    events = pd.concat(
        [
            exceptions.assign(as_of=exceptions["date"]),
            exceptions.assign(as_of=exceptions["due"]).dropna(subset="as_of"),
            exceptions.merge(labels[EVENT], on=EXCEPTION),
        ]
    ).drop_duplicates(EVENT, ignore_index=True)
    events["withheld"] = cautions.mismatched(events)
    offers = events[[*EVENT, "withheld"]].merge(said, on=EXCEPTION).query("said <= as_of")
    offers = offers[offers["basis"].isin(CERTAIN) | ~offers["withheld"]].drop(columns="withheld")
    # An answer that was given under a caution gives way to a later one that was not.
    offers = offers.assign(guarded=offers["caution"].notna(), place=_places(offers, scores))
    offers = offers.sort_values(["guarded", "place", "said"], ascending=[True, True, False])
    rows = events.merge(offers.drop_duplicates(EVENT), "left", on=EVENT)

    certain = rows["basis"].isin(CERTAIN)
    rows["caution"] = rows["caution"].astype("str").mask(rows["withheld"] & ~certain, WITHHELD)
    unsettled = rows["caution"].isin(UNSETTLED)
    probability = rows["p_model_issue"].where(rows["verdict"] == MODEL_ISSUE, 1 - rows["p_model_issue"])
    rows["needs_review"] = ~(probability >= review_below) | unsettled
    rows["final"] = certain | ((rows["as_of"] >= rows["due"]) & ~unsettled)
    repeated = certain & (rows["said"] < rows["as_of"])
    rows = rows[~repeated].drop(columns=["due", "said", "place", "guarded", "withheld"])
    return rows.sort_values(EVENT, ignore_index=True)


def _places(offers: pd.DataFrame, scores: pd.DataFrame) -> np.ndarray:
    """Lower comes first: labels, the rule, the ranked classifiers, then the others in the default order."""
    judges = pd.Index([*CERTAIN, *KINDS])
    days = pd.DatetimeIndex(scores["as_of"].unique()).sort_values()
    places = np.tile([-2, -1, *range(len(judges), len(judges) + len(KINDS))], (len(days) + 1, 1))
    ranked = scores.dropna(subset="rank")
    places[days.get_indexer(ranked["as_of"]) + 1, judges.get_indexer(ranked["classifier"])] = ranked["rank"]
    return places[days.searchsorted(offers["as_of"]), judges.get_indexer(offers["basis"])]
