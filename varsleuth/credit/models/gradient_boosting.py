"""Gradient boosting."""

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from varsleuth.core.arrays import FloatArray
from varsleuth.core.seeds import seeded
from varsleuth.credit.models.base import CreditRegressor
from varsleuth.credit.models.encoding import Encoding
from varsleuth.credit.models.trees import PlainTree, plain_tree, tree_values

FOLDS = 4
MOST_TREES = 400
PATIENCE = 15
ONE_FIT_ROWS = 30_000
"""With more rows than this, one fit is steady enough."""


class GradientBoosting(CreditRegressor):
    """Trees of `depth` levels, each fitted to the errors of those before and added at the `learning_rate`.

    Four fits are averaged. Each holds out another quarter of the rows, drawn from `seed`, and keeps as many trees as
    predict that quarter best. So a target that cannot be predicted gets almost no trees.

    >>> loans = pd.DataFrame({"ltv": np.linspace(0, 1, 400)})
    >>> model = GradientBoosting().fit(loans, loans["ltv"] > 0.5)
    >>> model.predict(pd.DataFrame({"ltv": [0.1, 0.9]})).round(1).tolist()
    [0.0, 1.0]
    """

    def __init__(self, depth: int = 4, learning_rate: float = 0.07, seed: int = 0) -> None:
        self.depth = depth
        self.learning_rate = learning_rate
        self.seed = seed

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.encoding_ = Encoding(ranks=True).fit(frame)
        inputs = self.encoding_.transform(frame)
        fold = seeded(self.seed, "gradient boosting").permutation(len(target)) % FOLDS
        self.fits_ = 1 if len(target) > ONE_FIT_ROWS else FOLDS
        self.trees_: list[PlainTree] = []
        for number in range(self.fits_):
            self.trees_ += self._grow(inputs, target, weight, fold == number)
        self.intercept_ = float(np.average(target - self._sum_of_trees(inputs), weights=weight))

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        return self.intercept_ + self._sum_of_trees(self.encoding_.transform(frame))

    def _sum_of_trees(self, inputs: FloatArray) -> FloatArray:
        total = np.zeros(len(inputs))
        for tree in self.trees_:
            total += tree_values(tree, inputs, self.depth)
        return total / self.fits_

    def _grow(self, inputs: FloatArray, target: FloatArray, weight: FloatArray, held: np.ndarray) -> list[PlainTree]:
        learner = HistGradientBoostingRegressor(
            learning_rate=self.learning_rate,
            max_iter=MOST_TREES,
            max_depth=self.depth,
            max_features=0.5,
            l2_regularization=10.0,
            early_stopping=True,
            n_iter_no_change=PATIENCE,
            random_state=self.seed,
        )
        # scikit-learn bins much more slowly with weights, even equal ones.
        weights = {"sample_weight": weight[~held], "sample_weight_val": weight[held]} if np.ptp(weight) else {}
        learner.fit(inputs[~held], target[~held], X_val=inputs[held], y_val=target[held], **weights)
        # It has no public view of its trees. A test holds these to its own predictions.
        best = learner._predictors[: learner.validation_score_.argmax()]
        return [plain_nodes(predictor.nodes) for [predictor] in best]


def plain_nodes(nodes: np.ndarray) -> PlainTree:
    fields = ("feature_idx", "num_threshold", "left", "right", "value")
    return plain_tree(nodes["is_leaf"].astype(bool), *(nodes[field] for field in fields))
