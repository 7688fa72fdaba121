"""Nearest neighbours on the clean and forward p-values (Xiong section 4.3)."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from varsleuth.classification.classifiers.on_p_values import OnPValues, squared_distances
from varsleuth.classification.model import FittedClassifier, Parameters
from varsleuth.core.arrays import BoolArray, FloatArray

NEIGHBOURS = (45, 30, 20, 12, 8, 5, 3, 1)


class NearestNeighbours(OnPValues):
    """Its parameters are `neighbours` and `weighting` (uniform or distance)."""

    def fit(self, features: FloatArray, model_issue: BoolArray, parameters: Parameters) -> FittedClassifier:
        return FittedClassifier(self, np.where(model_issue, 1.0, -1.0), points=features, parameters=parameters)

    def score_at(self, model: FittedClassifier, squares: FloatArray) -> FloatArray:
        return vote(*nearest(squares, model.weights, model.parameters["neighbours"]), **model.parameters)

    def candidates(self, features: int) -> list[Parameters]:
        grid = product(NEIGHBOURS, ("uniform", "distance"))
        return [{"neighbours": count, "weighting": weighting} for count, weighting in grid]

    def default_parameters(self, features: int) -> Parameters:
        """scikit-learn's choice."""
        return {"neighbours": 5, "weighting": "uniform"}

    def held_out_scores(
        self, grid: Sequence[Parameters], train: FloatArray, model_issue: BoolArray, test: FloatArray
    ) -> list[FloatArray]:
        """One search for neighbours serves the whole grid."""
        near = nearest(squared_distances(test, train), np.where(model_issue, 1.0, -1.0), max(NEIGHBOURS))
        return [vote(*near, **parameters) for parameters in grid]


def nearest(squares: FloatArray, classes: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Each row's distances to its `count` nearest points, and their classes. The earlier point wins a tie."""
    count = min(count, squares.shape[1])
    # Only the points no farther than the last of the nearest need sorting.
    row, point = np.nonzero(squares <= np.partition(squares, count - 1, axis=1)[:, count - 1 : count])
    ranked = point[np.lexsort((squares[row, point], row))]
    order = ranked[row.searchsorted(np.arange(len(squares)))[:, None] + np.arange(count)]
    return np.sqrt(np.take_along_axis(squares, order, axis=1)), classes[order]


def vote(distances: FloatArray, classes: FloatArray, neighbours: int, weighting: str) -> FloatArray:
    """The mean class (±1) of the first `neighbours`. By distance, any at distance zero outvote the rest."""
    weights = np.ones_like(distances) if weighting == "uniform" else 1 / np.maximum(distances, 1e-12)
    return np.average(classes[:, :neighbours], weights=weights[:, :neighbours], axis=1)
