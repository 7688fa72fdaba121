import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn import calibration, metrics
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from benchmarks.classification import Shape, answers
from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.classifiers.knn import nearest
from varsleuth.classification.embedding import embed
from varsleuth.classification.model import fit_logistic
from varsleuth.classification.scores import calibration_curve, roc_curve, score_verdicts
from varsleuth.classification.training import TrainingSample, choose_sample, train, tune
from varsleuth.classification.tuning import cross_validate, folds_by_date

RANDOM = np.random.default_rng(0)
X, NEW = RANDOM.random((120, 4)), RANDOM.random((40, 4))
Y = X[:, 0] + X[:, 1] + 0.3 * RANDOM.normal(size=120) > 1


def peer(classifier, parameters):
    if classifier == "svm":
        return SVC(**parameters)
    return KNeighborsClassifier(parameters["neighbours"], weights=parameters["weighting"])


@pytest.mark.parametrize("count", [1, 7, 30, 45])
def test_the_nearest_points_are_those_of_a_full_stable_sort(count):
    squares = np.random.default_rng(1).integers(0, 6, (20, 30)).astype(float)
    distances, points = nearest(squares, np.arange(30), count)
    assert points.tolist() == np.argsort(squares, axis=1, kind="stable")[:, :count].tolist()
    assert distances.tolist() == np.sqrt(np.sort(squares, axis=1)[:, :count]).tolist()


def test_the_stored_svm_scores_as_scikit_learn_does():
    parameters = {"C": 100, "gamma": 10}
    assert KINDS["svm"].fit(X, Y, parameters).score(NEW) == approx(SVC(**parameters).fit(X, Y).decision_function(NEW))


@pytest.mark.parametrize("weighting", ["uniform", "distance"])
def test_neighbours_vote_as_in_scikit_learn(weighting):
    parameters, rows = {"neighbours": 12, "weighting": weighting}, np.vstack([NEW, X[:3]])
    share = peer("knn", parameters).fit(X, Y).predict_proba(rows)[:, 1]
    assert KINDS["knn"].fit(X, Y, parameters).score(rows) == approx(2 * share - 1, abs=1e-6)


def test_one_class_alone_gives_a_constant_svm():
    assert KINDS["svm"].fit(X, np.ones(120, bool), {"C": 1, "gamma": 1}).judge(NEW)[0].all()


def test_logistic_fit_equals_scikit_learns_ridge():
    expected = LogisticRegression(C=0.5, tol=1e-12, solver="newton-cholesky").fit(X, Y)
    weights = fit_logistic(X, Y, np.zeros(5), np.array([0, 2, 2, 2, 2]))
    assert weights == approx([*expected.intercept_, *expected.coef_[0]], abs=1e-8)


@pytest.mark.parametrize("classifier", ["svm", "knn"])
def test_cross_validation_equals_scikit_learns(classifier):
    folds = np.arange(120) % 3
    expected = [
        (cross_val_predict(peer(classifier, parameters), X, Y, cv=PredefinedSplit(folds)) == Y).mean()
        for parameters in KINDS[classifier].candidates(4)
    ]
    assert cross_validate(KINDS[classifier], X, Y, folds) == approx(expected)


def test_the_grid_holds_the_papers_choices():
    assert all({"C": c, "gamma": 10} in KINDS["svm"].candidates(7) for c in (10, 100))
    assert {"neighbours": 12, "weighting": "uniform"} in KINDS["knn"].candidates(7)


def test_there_are_ten_folds_and_no_date_is_split():
    dates = np.sort(np.random.default_rng(1).integers(40, size=300))
    folds = pd.Series(folds_by_date(dates))
    assert folds.nunique() == 10
    assert (folds.groupby(dates).nunique() == 1).all()


def test_the_dates_that_score_a_model_neither_tune_nor_fit_it():
    day = np.arange(120) // 4
    flipped = np.where(day >= 21, ~Y, Y)
    samples = [TrainingSample("book", X, truth, day, pd.DataFrame()) for truth in (Y, flipped)]
    assert tune(KINDS["knn"], samples[0]) == tune(KINDS["knn"], samples[1])
    right, wrong = (train(KINDS["svm"], sample, {"C": 10, "gamma": 1}) for sample in samples)
    assert right.scored == 36
    assert right.scores["accuracy"] == approx(1 - wrong.scores["accuracy"])


def test_a_bounded_sample_keeps_peoples_labels():
    known = pd.DataFrame({"labelled": np.arange(500) % 50 == 0})
    sample = choose_sample(known, 30, np.random.default_rng(0))
    assert (len(sample), sample["labelled"].sum(), sample.index.is_monotonic_increasing) == (30, 10, True)


def estimated(var_pnl, error=0.1):
    """Exceptions against a VaR of 2 on a vector of unit volatility."""
    columns = {"var_pnl": var_pnl, "fitted_pnl": var_pnl, "standard_error": error, "fitted_error": error}
    cases = pd.DataFrame(columns | {"volatility": 1.0}).add_prefix("same_day_")
    return KINDS["same_day"].features(cases.assign(var=2.0, confidence=0.99))


def test_untrained_the_probability_is_that_of_the_estimates_error():
    model = KINDS["same_day"].fit(np.empty((0, 3)), np.empty(0, bool), {})
    verdict, probability = model.judge(estimated(np.array([-2.1, -2, -1.9, 5])))
    assert verdict.tolist() == [False, True, True, True]
    assert probability == approx([0.1587, 0.5, 0.8413, 0.999], abs=0.01)


def test_labels_move_the_boundary_to_where_people_put_it():
    var_pnl = np.random.default_rng(0).uniform(-3, 0, 400)
    model = KINDS["same_day"].fit(estimated(var_pnl, 0.3), var_pnl > -1.5, {})
    assert model.judge(estimated(np.array([-1.8, -1.3]), 0.3))[0].tolist() == [False, True]


def test_an_implied_p_value_equal_to_alpha_is_a_market_move():
    cases = pd.DataFrame({"implied_pv": [25 / 250, 0.11, np.nan], "confidence": 0.9})
    np.testing.assert_array_equal(KINDS["implied"].features(cases)[:, 0], [-1, 1, np.nan])


def test_scores_and_curves_equal_scikit_learns():
    probability = (X[:, 0].round(1) + 0.05) / 1.101
    scores = score_verdicts(Y, probability > 0.5, probability)
    assert scores["auc"] == approx(metrics.roc_auc_score(Y, probability))
    assert list(scores.values())[-4:] == metrics.confusion_matrix(Y, probability > 0.5).ravel().tolist()
    curve = roc_curve(Y, probability)
    assert curve["y"][1:] == approx(np.interp(curve["x"][1:], *metrics.roc_curve(Y, probability)[:2]))
    curve, (share, mean) = calibration_curve(Y, probability), calibration.calibration_curve(Y, probability, n_bins=10)
    assert (curve["x"], curve["y"]) == (approx(mean), approx(share))


def test_the_embedding_is_seeded_and_its_perceptron_parts_two_clusters():
    values, classes = X[:40] + 3 * Y[:40, None], Y[:40]
    first, again = embed(values, classes, 1), embed(values, classes, 1)
    np.testing.assert_array_equal(first.points, again.points)
    assert ((first.points @ first.weights + first.intercept > 0) == classes).mean() == first.accuracy > 0.9


def test_on_real_returns_the_estimates_beat_the_papers_svm_even_without_labels():
    rows = answers(Shape("", 10, (8, 12), days=300), "demo", 0.6, 10)
    assert len(rows) > 50
    assert rows["reconstruction, no labels"].mean() >= 0.98
    assert rows["same_day, no labels"].mean() > rows["paper's SVM"].mean()
