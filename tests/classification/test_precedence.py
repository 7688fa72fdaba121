import numpy as np
import pandas as pd

from varsleuth.classification.caution import Cautions
from varsleuth.classification.precedence import Answers, best_verdicts, match_labels, score_classifiers
from varsleuth.core.calendar import trading_calendar

DAYS = pd.bdate_range("2021-03-01", periods=10, unit="us")
KEY = {"date": DAYS[1], "portfolio": "A", "confidence": 0.99}
EXCEPTIONS = pd.DataFrame([KEY | {"clean_pnl": -3.0, "var": 2.0, "due": DAYS[5]}])
INFERRED = [("same_day", 1, 0.7), ("implied", 1, 0.4), ("reconstruction", 5, 0.05), ("svm", 5, 0.9)]


def history(said, labels=(), ranks=()):
    """(day, basis, verdict, needs_review, final) for each row."""
    verdicts = pd.DataFrame(said, columns=["classifier", "as_of", "p_model_issue"]).assign(**KEY, caution=None)
    verdicts["verdict"] = np.where(verdicts["p_model_issue"] > 0.5, "model_issue", "market_move")
    labels = pd.DataFrame(labels, columns=["as_of", "confidence", "label"]).assign(date=DAYS[1], portfolio="A")
    scores = pd.DataFrame(ranks, columns=["as_of", "classifier", "rank"])
    for frame in (verdicts, labels, scores):
        frame["as_of"] = DAYS[frame["as_of"].to_numpy(int)]
    cautions = Cautions(trading_calendar("weekdays"), pd.DataFrame(), EXCEPTIONS.iloc[:0])
    rows = best_verdicts(EXCEPTIONS, verdicts, match_labels(EXCEPTIONS, labels), scores, cautions, 0.8)
    rows["as_of"] = DAYS.get_indexer(rows["as_of"])
    return list(rows[["as_of", "basis", "verdict", "needs_review", "final"]].fillna("").itertuples(False, None))


def test_without_scores_same_day_speaks_first_and_reconstruction_last():
    assert history(INFERRED) == [
        (1, "same_day", "model_issue", True, False),
        (5, "reconstruction", "market_move", False, True),
    ]


def test_the_rule_is_final_at_once():
    assert history([*INFERRED, ("rule", 1, 0.0)]) == [(1, "rule", "market_move", False, True)]


def test_scores_choose_the_speaker_from_the_day_after_they_are_known():
    ranks = [("svm", 1), ("reconstruction", 2), ("same_day", 3)]
    assert history(INFERRED, ranks=[(4, *rank) for rank in ranks])[-1][1] == "svm"
    assert history(INFERRED, ranks=[(5, *rank) for rank in ranks])[-1][1] == "reconstruction"


def test_with_nobody_to_speak_the_verdict_is_empty_and_up_for_review():
    assert history([]) == [(1, "", "", True, False), (5, "", "", True, True)]


def test_the_latest_label_outranks_all_and_then_the_narrower():
    labels = [
        (3, np.nan, "model_issue"),
        (8, 0.99, "market_move"),
        (8, np.nan, "model_issue"),
        (9, 0.95, "model_issue"),
    ]
    assert history(INFERRED, labels)[1:] == [
        (3, "label", "model_issue", False, True),
        (8, "label", "market_move", False, True),
    ]


def ranks(**probabilities):
    """Every exception is a model issue, and each classifier answered the first few."""
    answers = {
        name: Answers(np.arange(len(p)), DAYS.to_numpy(), np.array(p) > 0.5, np.array(p), np.ones(len(p), bool))
        for name, p in probabilities.items()
    }
    return {row["classifier"]: row["rank"] for row in score_classifiers(answers)}


def test_classifiers_are_ranked_on_the_exceptions_that_all_answered():
    found = ranks(svm=[0.8] * 60, same_day=[0.9] * 60 + [0.1] * 60, knn=[1.0] * 49)
    assert found == {"same_day": 1, "svm": 2, "knn": None}
    assert ranks(svm=[0.9] * 49, same_day=[0.6] * 49) == {"svm": None, "same_day": None}
