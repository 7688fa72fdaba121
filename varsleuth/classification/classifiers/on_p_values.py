"""What the paper's two classifiers share: their features, and the distances between exceptions."""

from abc import abstractmethod

import numpy as np
import pandas as pd

from varsleuth.classification.cases import p_value_features
from varsleuth.classification.model import Classifier, FittedClassifier
from varsleuth.core.arrays import FloatArray

ROWS_AT_ONCE = 1_000
_ROWS_IN_CACHE = 50


class OnPValues(Classifier):
    """Judges an exception by the known ones whose p-values lie near its own."""

    # The mix of verdicts swings from one market spell to the next, so a few later dates may not move the boundary far.
    calibration_prior = np.array([0.0, 2.0]), np.array([50.0, 2.0])
    learns_from_simulation = True

    def features(self, cases: pd.DataFrame) -> FloatArray:
        return p_value_features(cases)

    def score(self, model: FittedClassifier, features: FloatArray) -> FloatArray:
        points = model.points.reshape(-1, features.shape[1])
        scores = [np.empty(0)]
        for start in range(0, len(features), ROWS_AT_ONCE):
            squares = squared_distances(features[start : start + ROWS_AT_ONCE], points)
            scores.append(self.score_at(model, squares))
        return np.concatenate(scores)

    @abstractmethod
    def score_at(self, model: FittedClassifier, squares: FloatArray) -> FloatArray:
        """The scores of rows at these squared distances from the model's points."""


def squared_distances(rows: FloatArray, points: FloatArray) -> FloatArray:
    """(rows, points). Summed feature by feature, so that ties fall the same way however many rows there are."""
    squares = np.zeros((len(rows), len(points)))
    by_feature = np.ascontiguousarray(points.T)
    for start in range(0, len(rows), _ROWS_IN_CACHE):
        some = slice(start, start + _ROWS_IN_CACHE)
        for own, theirs in zip(rows[some].T, by_feature, strict=True):
            gap = np.subtract.outer(own, theirs)
            squares[some] += np.square(gap, out=gap)
    return squares
