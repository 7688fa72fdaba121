"""A trained classifier as plain numbers, and how each kind is fitted. Applying one needs only numpy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from varsleuth.core.arrays import BoolArray, FloatArray

LEAST_DOUBT = 0.001
"""No classifier is surer than 1 − LEAST_DOUBT: a wrong input is likelier than that."""
ROWS_AT_ONCE = 1_000

Parameters = Mapping[str, Any]


@dataclass(frozen=True)
class FittedClassifier:
    """A score that rises with the odds of a model issue, and the line that turns it into log-odds."""

    classifier: str
    weights: FloatArray
    intercept: float = 0.0
    points: FloatArray = field(default_factory=lambda: np.empty(0))
    """(weights, features), or the same flattened. Empty for a linear model."""
    parameters: Parameters = field(default_factory=dict)
    calibration: tuple[float, float] = (0.0, 1.0)

    def score(self, features: FloatArray) -> FloatArray:
        """(rows,) from (rows, features). Before calibration, a score above zero means a model issue."""
        if not self.parameters:
            return features @ self.weights + self.intercept
        points = self.points.reshape(-1, features.shape[1])
        scores = [np.empty(0)]
        for start in range(0, len(features), ROWS_AT_ONCE):
            squares = squared_distances(features[start : start + ROWS_AT_ONCE], points)
            if self.classifier == "svm":
                scores.append(np.exp(-self.parameters["gamma"] * squares) @ self.weights + self.intercept)
            else:
                scores.append(vote(*nearest(squares, self.weights, self.parameters["neighbours"]), **self.parameters))
        return np.concatenate(scores)

    def tempered(self, score: FloatArray) -> FloatArray:
        """What is calibrated. An SVM's scores go through tanh: beyond its margin, farther out is no surer."""
        return np.tanh(score) if self.classifier == "svm" else score

    def judge(self, features: FloatArray) -> tuple[BoolArray, FloatArray]:
        """Whether each row is a model issue, and the calibrated probability that it is.

        The verdict is the likelier one, and a model issue on a tie. Only `implied` keeps to its rule whatever the odds.
        """
        score = self.score(features)
        probability = logistic(self.calibration[0] + self.calibration[1] * self.tempered(score))
        probability = probability.clip(LEAST_DOUBT, 1 - LEAST_DOUBT)
        return score > 0 if self.classifier == "implied" else probability >= 0.5, probability


def logistic(log_odds: FloatArray) -> FloatArray:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def squared_distances(rows: FloatArray, points: FloatArray) -> FloatArray:
    """(rows, points). Summed feature by feature, so that ties fall the same way however many rows there are."""
    squares = np.zeros((len(rows), len(points)))
    for feature in range(rows.shape[1]):
        gap = np.subtract.outer(rows[:, feature], points[:, feature])
        squares += np.square(gap, out=gap)
    return squares


def nearest(squares: FloatArray, classes: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Each row's distances to its `count` nearest points, and their classes. The earlier point wins a tie."""
    order = np.argsort(squares, axis=1, kind="stable")[:, :count]
    return np.sqrt(np.take_along_axis(squares, order, axis=1)), classes[order]


def vote(distances: FloatArray, classes: FloatArray, neighbours: int, weighting: str) -> FloatArray:
    """The mean class (±1) of the first `neighbours`. By distance, any at distance zero outvote the rest."""
    weights = np.ones_like(distances) if weighting == "uniform" else 1 / np.maximum(distances, 1e-12)
    return np.average(classes[:, :neighbours], weights=weights[:, :neighbours], axis=1)


def fit_knn(features: FloatArray, model_issue: BoolArray, parameters: Parameters) -> FittedClassifier:
    """`parameters` are `neighbours` and `weighting` (uniform or distance)."""
    return FittedClassifier("knn", np.where(model_issue, 1.0, -1.0), points=features, parameters=parameters)


def fit_svm(features: FloatArray, model_issue: BoolArray, parameters: Parameters) -> FittedClassifier:
    """The RBF support vector machine. `parameters` are `C` and `gamma`."""
    support, weights, intercept = solve_svm(features, model_issue, kernel="rbf", **parameters)
    return FittedClassifier("svm", weights, intercept, features[support], parameters)


def solve_svm(rows: FloatArray, model_issue: BoolArray, **options: Any) -> tuple[np.ndarray, FloatArray, float]:
    """Support vectors' positions, their dual coefficients and the intercept. One class alone gives a constant."""
    if model_issue.all() or not model_issue.any():
        return np.empty(0, np.intp), np.empty(0), 1.0 if model_issue.any() else -1.0

    from sklearn.svm import SVC  # slow to import, and not needed on a night without training

    machine = SVC(**options).fit(rows, model_issue)
    return machine.support_, machine.dual_coef_[0], float(machine.intercept_[0])


def fit_logistic(features: FloatArray, outcome: BoolArray, prior: FloatArray, precision: FloatArray) -> FloatArray:
    """The most probable intercept and coefficients under independent normal priors; with no rows, `prior` itself.

    Newton's method runs to convergence, so the result is a smooth function of the data.
    """
    design = np.column_stack([np.ones(len(features)), features])

    def cost(weights: FloatArray) -> float:
        log_odds = design @ weights
        return float(np.logaddexp(0, log_odds).sum() - log_odds @ outcome + precision @ (weights - prior) ** 2 / 2)

    weights = np.array(prior, float)
    for _ in range(200):
        probability = logistic(design @ weights)
        curvature = (design.T * (probability * (1 - probability))) @ design + np.diag(precision)
        step = np.linalg.solve(curvature, design.T @ (outcome - probability) - precision * (weights - prior))
        if np.abs(step).max() < 1e-11:
            return weights + step
        while np.abs(step).max() > 1e-4 and cost(weights + step) > cost(weights):
            step /= 2
        weights += step
    return weights
