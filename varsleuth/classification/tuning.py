"""Choosing the SVM's and the nearest neighbours' parameters by cross-validation (Xiong section 4.3)."""

from itertools import product

import numpy as np

from varsleuth.classification.model import Parameters, nearest, solve_svm, squared_distances, vote
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

FOLDS = 10
NEIGHBOURS = (45, 30, 20, 12, 8, 5, 3, 1)


def default_parameters(classifier: str, features: int) -> Parameters:
    """What the paper compares its tuned SVM with, and scikit-learn's choice of neighbours."""
    return {"C": 1.0, "gamma": 1 / features} if classifier == "svm" else {"neighbours": 5, "weighting": "uniform"}


def candidates(classifier: str, features: int) -> list[Parameters]:
    """The grid, smoothest first, so that a tie goes to the simpler model."""
    if classifier == "svm":
        return [{"C": c, "gamma": gamma} for gamma, c in product((1 / features, 1.0, 10.0, 100.0), (1.0, 10.0, 100.0))]
    return [{"neighbours": n, "weighting": weighting} for n, weighting in product(NEIGHBOURS, ("uniform", "distance"))]


def folds_by_date(dates: np.ndarray) -> IntArray:
    """Each row's fold: a stretch of consecutive dates. One bad day hits many portfolios, so a date is never split."""
    distinct, number = np.unique(dates, return_inverse=True)
    return number * min(FOLDS, len(distinct)) // len(distinct)


def cross_validate(classifier: str, features: FloatArray, model_issue: BoolArray, folds: IntArray) -> FloatArray:
    """Each candidate's share of right verdicts on held-out rows. Needs at least two folds."""
    grid = candidates(classifier, features.shape[1])
    squares = squared_distances(features, features)
    right = np.zeros(len(grid))
    for fold in np.unique(folds):
        test, train = folds == fold, folds != fold
        if classifier == "svm":
            scores = _svm_scores(grid, squares[train][:, train], squares[test][:, train], model_issue[train])
        else:
            near = nearest(squares[test][:, train], np.where(model_issue[train], 1.0, -1.0), max(NEIGHBOURS))
            scores = [vote(*near, **parameters) for parameters in grid]
        right += ((np.array(scores) > 0) == model_issue[test]).sum(axis=1)
    return right / len(folds)


def _svm_scores(
    grid: list[Parameters], train: FloatArray, test: FloatArray, model_issue: BoolArray
) -> list[FloatArray]:
    scores, gamma, kernel = [], 0.0, train
    for parameters in grid:
        if parameters["gamma"] != gamma:
            gamma = parameters["gamma"]
            kernel = np.exp(-gamma * train, order="C")
        support, weights, intercept = solve_svm(kernel, model_issue, kernel="precomputed", C=parameters["C"])
        scores.append(np.exp(-gamma * test[:, support]) @ weights + intercept)
    return scores
