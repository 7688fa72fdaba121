"""What all credit models share."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.predictors import as_frame, target_and_weights


class CreditRegressor(RegressorMixin, BaseEstimator):
    """A scikit-learn regressor of a target from 0 to 1, on numbers and texts that may be missing.

    What it has learnt is in attributes that end in an underscore. They hold only numbers, texts, arrays and other such
    estimators, so that it can be saved as plain numbers.
    """

    takes_weights: ClassVar[bool] = True

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from a frame or array. The target is clipped to 0 to 1. Raises `ValueError` if one is missing."""
        if sample_weight is not None and not self.takes_weights:
            raise ValueError(f"{type(self).__name__} takes no weights")
        frame = as_frame(X)
        target, weight = target_and_weights(len(frame), y, sample_weight)
        self.predictors_ = list(frame.columns)
        self._fit(frame, np.clip(target, 0, 1), weight)
        return self

    def predict(self, X: Any) -> FloatArray:
        """Each row's expected target, from 0 to 1. Raises `ValueError` if a predictor is absent."""
        check_is_fitted(self)
        frame = as_frame(X, self.predictors_)
        return np.clip(self._predict(frame), 0, 1) if len(frame) else np.empty(0)

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        raise NotImplementedError

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        raise NotImplementedError


class Mean(CreditRegressor):
    """The same prediction for every loan: what any model has to beat."""

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.mean_ = float(np.average(target, weights=weight))

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        return np.full(len(frame), self.mean_)


def fitted_bins(
    bins: WeightOfEvidence | None, frame: pd.DataFrame, target: FloatArray, weight: FloatArray
) -> WeightOfEvidence:
    """A fitted copy of a model's `bins` setting, which is left as it is."""
    return (WeightOfEvidence() if bins is None else clone(bins)).fit(frame, target, weight)
