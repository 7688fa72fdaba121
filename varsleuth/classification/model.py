"""What a kind of classifier must say, and a trained one as plain numbers. Applying one needs only numpy."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, FloatArray

LEAST_DOUBT = 0.001
"""No classifier is surer than 1 − LEAST_DOUBT: a wrong input is likelier than that."""

Parameters = Mapping[str, Any]


@dataclass(frozen=True)
class Classifier(ABC):
    """A kind of classifier. A new one is a subclass and a line in `varsleuth.classification.classifiers.KINDS`."""

    name: str
    title: str
    """What the report calls it."""

    calibration_prior: ClassVar[tuple[FloatArray, FloatArray] | None] = None
    """Means and precisions of an intercept and a slope, if the score needs Platt's method to become log-odds."""
    learns_from_simulation: ClassVar[bool] = False
    """Whether its features are p-values alone, so that simulated exceptions can stand in for a young book's."""

    def answers_on(self, cases: pd.DataFrame) -> pd.Series:
        """The close at which it judges each case; NaT while it cannot. By default, when the p-values are all due."""
        return cases["forward_due"]

    @abstractmethod
    def features(self, cases: pd.DataFrame) -> FloatArray:
        """(cases, features), from the columns of `gather_cases`. It says nothing on a row with a NaN."""

    @abstractmethod
    def fit(self, features: FloatArray, model_issue: BoolArray, parameters: Parameters) -> "FittedClassifier":
        """One fit, before any calibration on later dates."""

    def score(self, model: "FittedClassifier", features: FloatArray) -> FloatArray:
        """(rows,) from (rows, features). Before calibration, a score above zero means a model issue."""
        return features @ model.weights + model.intercept

    def tempered(self, score: FloatArray) -> FloatArray:
        """What is calibrated."""
        return score

    def is_model_issue(self, score: FloatArray, probability: FloatArray) -> BoolArray:
        """The likelier verdict, and a model issue on a tie."""
        return probability >= 0.5

    def surest(self, cases: pd.DataFrame) -> FloatArray:
        """The most that its verdict on each case may claim, however it was trained."""
        return np.ones(len(cases))

    def candidates(self, features: int) -> list[Parameters]:
        """The grid to tune on, smoothest first, so that a tie goes to the simpler model. Empty if it has none."""
        return []

    def default_parameters(self, features: int) -> Parameters:
        """What the tuned parameters are compared with."""
        return {}

    def held_out_scores(
        self, grid: Sequence[Parameters], train: FloatArray, model_issue: BoolArray, test: FloatArray
    ) -> list[FloatArray]:
        """Each candidate's scores on the rows of `test`, after a fit to those of `train`."""
        return [self.fit(train, model_issue, parameters).score(test) for parameters in grid]


@dataclass(frozen=True)
class FittedClassifier:
    """A score that rises with the odds of a model issue, and the line that turns it into log-odds."""

    kind: Classifier
    weights: FloatArray
    intercept: float = 0.0
    points: FloatArray = field(default_factory=lambda: np.empty(0))
    """(weights, features), or the same flattened. Empty for a linear model."""
    parameters: Parameters = field(default_factory=dict)
    calibration: tuple[float, float] = (0.0, 1.0)

    def score(self, features: FloatArray) -> FloatArray:
        return self.kind.score(self, features)

    def judge(self, features: FloatArray) -> tuple[BoolArray, FloatArray]:
        """Whether each row is a model issue, and the calibrated probability that it is."""
        score = self.score(features)
        probability = logistic(self.calibration[0] + self.calibration[1] * self.kind.tempered(score))
        probability = probability.clip(LEAST_DOUBT, 1 - LEAST_DOUBT)
        return self.kind.is_model_issue(score, probability), probability

    def columns(self) -> dict[str, Any]:
        """The columns of `models` that hold the model itself."""
        return {
            "classifier": self.kind.name,
            "parameters": json.dumps(self.parameters),
            "points": self.points.ravel(),
            "weights": self.weights,
            "intercept": self.intercept,
            "calibration": np.array(self.calibration),
        }

    @classmethod
    def from_row(cls, kind: Classifier, row: Any) -> "FittedClassifier":
        """The model in a row of `models`."""
        weights, points = np.asarray(row.weights, float), np.asarray(row.points, float)
        return cls(kind, weights, row.intercept, points, json.loads(row.parameters), tuple(row.calibration))


def logistic(log_odds: FloatArray) -> FloatArray:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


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
