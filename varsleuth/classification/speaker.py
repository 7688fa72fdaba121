"""Whose verdict stands: a person's, else the rule's, else that of the classifier with the best record."""

import numpy as np
import pandas as pd

from varsleuth.classification.cases import CLASSIFIERS
from varsleuth.classification.daily import DAY, EXCEPTION
from varsleuth.classification.ranks import MODEL_ISSUE
from varsleuth.classification.scores import DECIMALS, score_verdicts

FEWEST_RANKED = 50
"""With fewer exceptions that all classifiers have answered, they speak in the order of CLASSIFIERS."""
EVENT = [*EXCEPTION, "as_of"]


def match_labels(exceptions: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """The `verdict` that labels give each exception at each `as_of`, oldest first.

    A label with no confidence is for all levels. On the same `as_of`, one for the exception's own level outranks it.
    """
    rows = exceptions[EXCEPTION].merge(labels.rename(columns={"confidence": "level", "label": "verdict"}), on=DAY)
    rows = rows[rows["level"].isna() | (rows["level"] == rows["confidence"])]
    rows = rows.sort_values([*EVENT, "level"], na_position="first").drop_duplicates(EVENT, keep="last")
    return rows[[*EVENT, "verdict"]]


def true_verdicts(by_rule: pd.DataFrame, by_label: pd.DataFrame) -> pd.DataFrame:
    """Both sets of verdicts in one frame for `known_on`, with `model_issue`, and `labelled` for a person's."""
    columns = [*EVENT, "verdict"]
    rows = pd.concat([by_rule[columns].assign(labelled=False), by_label[columns].assign(labelled=True)])
    rows = rows.sort_values([*EXCEPTION, "labelled", "as_of"], ignore_index=True)
    rows["exception"] = rows.groupby(EXCEPTION, sort=False).ngroup()
    return rows.assign(model_issue=(rows["verdict"] == MODEL_ISSUE).to_numpy(bool)).drop(columns="verdict")


def known_on(truth: pd.DataFrame, day: pd.Timestamp, since: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
    """Each exception's verdict as it stood on `day`, for dates up to `until`. Before `since`, only people's count."""
    rows = truth[(truth["as_of"] <= day) & (truth["date"] <= until) & (truth["labelled"] | (truth["date"] >= since))]
    return rows.drop_duplicates("exception", keep="last")[[*EXCEPTION, "model_issue", "labelled"]]


def score_classifiers(answers: pd.DataFrame) -> pd.DataFrame:
    """One row a classifier, from its `verdict` and `p_model_issue` beside the true `model_issue`.

    `rank` orders them by Brier score on the exceptions that they all answered, and is missing if those are too few.
    """
    answers = answers.assign(squared=(answers["p_model_issue"] - answers["model_issue"]) ** 2)
    rows = []
    for classifier, own in answers.groupby("classifier"):
        said = (own["verdict"] == MODEL_ISSUE).to_numpy(bool)
        scores = score_verdicts(own["model_issue"].to_numpy(bool), said, own["p_model_issue"].to_numpy())
        span = {"first_date": own["date"].min(), "last_date": own["date"].max(), "exceptions": len(own)}
        rows.append({"classifier": classifier, "brier": own["squared"].mean(), **span, **scores})
    ranked = [row["classifier"] for row in rows if row["exceptions"] >= FEWEST_RANKED]
    shared = answers[answers["classifier"].isin(ranked)]
    shared = shared[shared.groupby(EXCEPTION)["classifier"].transform("size") == len(ranked)]
    order = []
    if len(shared) >= FEWEST_RANKED * max(len(ranked), 1):
        brier = shared.groupby("classifier")["squared"].mean().round(DECIMALS)
        order = sorted(ranked, key=lambda name: (brier[name], CLASSIFIERS.index(name)))
    ranks = [order.index(row["classifier"]) + 1 if row["classifier"] in order else None for row in rows]
    return pd.DataFrame(rows).assign(rank=pd.array(ranks, "Int64"))


def best_verdicts(
    exceptions: pd.DataFrame, verdicts: pd.DataFrame, labels: pd.DataFrame, scores: pd.DataFrame, review_below: float
) -> pd.DataFrame:
    """Rows of `exception_history`: for each exception's evening, its `due` day unless settled, and each label.

    `labels` is from `match_labels`. The `scores` of one `as_of` rank the classifiers from the next day on.
    """
    said = pd.concat(
        [
            verdicts[[*EVENT, "classifier", "verdict", "p_model_issue"]],
            labels.assign(classifier="label", p_model_issue=(labels["verdict"] == MODEL_ISSUE).astype(float)),
        ]
    ).rename(columns={"as_of": "said", "classifier": "basis"})
    events = pd.concat(
        [
            exceptions.assign(as_of=exceptions["date"]),
            exceptions.assign(as_of=exceptions["due"]),
            exceptions.merge(labels[EVENT], on=EXCEPTION),
        ]
    ).drop_duplicates(EVENT)
    offers = events[EVENT].merge(said, on=EXCEPTION).query("said <= as_of")
    offers = offers.assign(place=_places(offers, scores)).sort_values(["place", "said"], ascending=[True, False])
    rows = events.merge(offers.drop_duplicates(EVENT), "left", on=EVENT)
    certain = rows["basis"].isin(["label", "rule"])
    probability = rows["p_model_issue"].where(rows["verdict"] == MODEL_ISSUE, 1 - rows["p_model_issue"])
    rows = rows.assign(needs_review=~(probability >= review_below), final=certain | (rows["as_of"] >= rows["due"]))
    repeated = certain & (rows["said"] < rows["as_of"])
    return rows[~repeated].drop(columns=["due", "said", "place"]).sort_values(EVENT, ignore_index=True)


def _places(offers: pd.DataFrame, scores: pd.DataFrame) -> np.ndarray:
    """Lower speaks first: labels, the rule, the ranked classifiers, then the others in the default order."""
    speakers = pd.Index(["label", "rule", *CLASSIFIERS])
    days = pd.DatetimeIndex(scores["as_of"].unique()).sort_values()
    places = np.tile([-2, -1, *range(len(speakers), len(speakers) + len(CLASSIFIERS))], (len(days) + 1, 1))
    ranked = scores.dropna(subset="rank")
    places[days.get_indexer(ranked["as_of"]) + 1, speakers.get_indexer(ranked["classifier"])] = ranked["rank"]
    return places[days.searchsorted(offers["as_of"]), speakers.get_indexer(offers["basis"])]
