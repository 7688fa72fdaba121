"""Linear regressions: on selected weights of evidence, and on a target that is made normal."""

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.models.base import CreditRegressor, fitted_bins
from varsleuth.credit.models.encoding import Encoding, normal_scores
from varsleuth.credit.selection import Selection, select_predictors

GRID = 200


class SelectedRegression(CreditRegressor):
    """A linear regression on the weights of evidence of `bins`, with slopes from `select_predictors` by `method`.

    Selection sees each row through weights that its own target had no part in. Otherwise a predictor of pure noise
    would look useful, as its bins have already been fitted to the target.

    >>> loans = pd.DataFrame({"secured": ["yes", "no"] * 50, "region": ["N", "N", "S", "S"] * 25})
    >>> model = SelectedRegression("bic").fit(loans, [0.2, 0.8] * 50)
    >>> model.slopes_.round(2).tolist()
    [1.0, 0.0]
    """

    def __init__(self, method: Selection = "bic", bins: WeightOfEvidence | None = None) -> None:
        self.method = method
        self.bins = bins

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.bins_ = fitted_bins(self.bins, frame, target, weight)
        unseen = self.bins_.cross_fitted(frame, target, weight)
        self.slopes_ = select_predictors(unseen, target, self.method, sample_weight=weight).to_numpy()
        self.intercept_ = float(np.average(target - self.bins_.transform(frame) @ self.slopes_, weights=weight))

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        return self.intercept_ + self.bins_.transform(frame) @ self.slopes_


class NormalTransform(CreditRegressor):
    """A linear regression on the target's normal scores, turned back into the target's own scale.

    Turning back a fitted score would give a median, which is far from the mean of a two-humped loss. So the prediction
    is the average over the regression's residuals (Duan's smearing, 1983).

    >>> loans = pd.DataFrame({"ltv": np.linspace(0, 1, 200)})
    >>> model = NormalTransform().fit(loans, loans["ltv"] ** 2)
    >>> print(f"{model.predict(loans).mean():.2f}")
    0.33
    """

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.encoding_ = Encoding(ranks=True).fit(frame)
        inputs, ordered = self.encoding_.transform(frame), np.sort(target)
        scores = normal_scores(ordered, target)
        regression = Ridge(1.0).fit(inputs, scores, sample_weight=weight)
        self.intercept_, self.slopes_ = float(regression.intercept_), regression.coef_
        fitted = regression.predict(inputs)

        shares = (np.arange(GRID) + 0.5) / GRID
        residuals = np.quantile(scores - fitted, shares, weights=weight, method="inverted_cdf")
        distinct = np.unique(ordered)
        self.scores_ = np.linspace(fitted.min(), fitted.max(), GRID)
        outcomes = np.interp(self.scores_[:, None] + residuals, normal_scores(ordered, distinct), distinct)
        self.means_ = outcomes.mean(axis=1)

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        return np.interp(self.intercept_ + self.encoding_.transform(frame) @ self.slopes_, self.scores_, self.means_)
