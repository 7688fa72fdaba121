"""Three ways to correct a logit on weights of evidence where it errs: by a tree, a scalar model or a regression."""

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.cuts import quantile_cuts
from varsleuth.credit.models.base import CreditRegressor
from varsleuth.credit.models.encoding import Encoding
from varsleuth.credit.models.logit import FractionalLogit
from varsleuth.credit.models.trees import plain_tree, tree_values

LEAST_ROWS = 50
"""Of a leaf, a band or a side."""


def _base(
    bins: WeightOfEvidence | None, frame: pd.DataFrame, target: FloatArray, weight: FloatArray
) -> FractionalLogit:
    return FractionalLogit(WeightOfEvidence() if bins is None else bins).fit(frame, target, weight)


class TreeBoost(CreditRegressor):
    """A logit on `bins`, plus a tree of `depth` levels that predicts its error from its score and the predictors.

    >>> loans = pd.DataFrame({"a": [0, 0, 1, 1] * 100, "b": [0, 1, 0, 1] * 100})
    >>> TreeBoost().fit(loans, [0.1, 0.9, 0.9, 0.3] * 100).predict(loans[:4]).round(2).tolist()
    [0.1, 0.9, 0.9, 0.3]
    """

    def __init__(self, bins: WeightOfEvidence | None = None, depth: int = 3) -> None:
        self.bins = bins
        self.depth = depth

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.base_ = _base(self.bins, frame, target, weight)
        self.encoding_ = Encoding(ranks=True).fit(frame)
        inputs = self._inputs(frame)
        learner = DecisionTreeRegressor(max_depth=self.depth, min_samples_leaf=LEAST_ROWS, random_state=0)
        tree = learner.fit(inputs, target - inputs[:, 0], sample_weight=weight).tree_
        left, right = tree.children_left, tree.children_right
        self.tree_ = plain_tree(left < 0, tree.feature, tree.threshold, left, right, tree.value[:, 0, 0])

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        inputs = self._inputs(frame)
        return inputs[:, 0] + tree_values(self.tree_, inputs, self.depth)

    def _inputs(self, frame: pd.DataFrame) -> FloatArray:
        return np.column_stack([self.base_.predict(frame), self.encoding_.transform(frame)])


class ScalarBoost(CreditRegressor):
    """A logit on `bins`, times exp(a₀ + a₁z₁ + … + aₖzₖ), where each z marks one of `bands` bands of its score.

    That is one factor a band, and least squares gives each in closed form. The result is capped at 1.

    >>> loans = pd.DataFrame({"secured": ["yes", "no"] * 100})
    >>> ScalarBoost().fit(loans, [0.2, 0.8] * 100).predict(loans[:2]).round(2).tolist()
    [0.2, 0.8]
    """

    def __init__(self, bins: WeightOfEvidence | None = None, bands: int = 10) -> None:
        self.bins = bins
        self.bands = bands

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.base_ = _base(self.bins, frame, target, weight)
        score = self._score(frame)
        self.cuts_ = quantile_cuts(score, self.bands, LEAST_ROWS)
        band = np.searchsorted(self.cuts_, score, side="right")
        products, squares = np.bincount(band, weight * score * target), np.bincount(band, weight * score**2)
        self.factors_ = np.divide(products, squares, out=np.ones(len(squares)), where=squares > 0)

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        score = self._score(frame)
        return score * self.factors_[np.searchsorted(self.cuts_, score, side="right")]

    def _score(self, frame: pd.DataFrame) -> FloatArray:
        """Rounded, because a cut is one of the scores, and a last bit must not move a loan to another band."""
        return self.base_.predict(frame).round(10)


class LinearBoost(CreditRegressor):
    """A logit on `bins`, then one regression for its scores above the target's mean and one for the rest.

    Each regresses the target on the score, and on the score times each weight of evidence.

    >>> loans = pd.DataFrame({"secured": ["yes", "no"] * 100})
    >>> LinearBoost().fit(loans, [0.2, 0.8] * 100).predict(loans[:2]).round(2).tolist()
    [0.2, 0.8]
    """

    def __init__(self, bins: WeightOfEvidence | None = None) -> None:
        self.bins = bins

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.base_ = _base(self.bins, frame, target, weight)
        self.split_ = float(np.average(target, weights=weight))
        inputs = self._inputs(frame)
        score = inputs[:, 0]
        # The regressions are on the error, so that a side with too few rows keeps the score.
        self.intercepts_, self.slopes_ = np.zeros(2), np.zeros((2, inputs.shape[1]))
        for side, rows in enumerate((score <= self.split_, score > self.split_)):
            if np.count_nonzero(weight[rows]) >= LEAST_ROWS:
                regression = Ridge(1e-3).fit(inputs[rows], (target - score)[rows], sample_weight=weight[rows])
                self.intercepts_[side], self.slopes_[side] = regression.intercept_, regression.coef_

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        inputs = self._inputs(frame)
        side = (inputs[:, 0] > self.split_).astype(np.intp)
        return inputs[:, 0] + self.intercepts_[side] + np.sum(inputs * self.slopes_[side], axis=1)

    def _inputs(self, frame: pd.DataFrame) -> FloatArray:
        score = self.base_.predict(frame)
        return np.column_stack([score, score[:, None] * self.base_.inputs_.transform(frame)])
