"""The fractional logit."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.models.base import CreditRegressor, fitted_bins
from varsleuth.credit.models.encoding import Encoding


class FractionalLogit(CreditRegressor):
    """Papke and Wooldridge's (1996) logit for a target from 0 to 1, ends included. For a 0/1 target, the usual logit.

    With `bins` it regresses on their weights of evidence, and without on the standardised predictors. `penalty` times
    half the squared slopes is added to the loss; the default only keeps collinear or separating predictors finite.

    >>> loans = pd.DataFrame({"secured": ["yes"] * 20 + ["no"] * 20})
    >>> model = FractionalLogit().fit(loans, [0.0, 0.4] * 10 + [0.6, 1.0] * 10)
    >>> model.predict(pd.DataFrame({"secured": ["yes", "no"]})).round(2).tolist()
    [0.2, 0.8]
    """

    def __init__(self, bins: WeightOfEvidence | None = None, penalty: float = 1e-3) -> None:
        self.bins = bins
        self.penalty = penalty

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.inputs_ = Encoding().fit(frame) if self.bins is None else fitted_bins(self.bins, frame, target, weight)
        inputs = self.inputs_.transform(frame)
        mean = np.average(target, weights=weight)
        if np.ptp(target[weight > 0]) == 0:
            self.intercept_, self.slopes_ = float(np.clip(logit(mean), -40, 40)), np.zeros(inputs.shape[1])
            return
        # A target of 0.3 has the likelihood of a one that weighs 0.3 and a zero that weighs 0.7.
        ones, zeros = target > 0, target < 1
        regression = LogisticRegression(C=1 / self.penalty, solver="newton-cholesky", tol=1e-8).fit(
            np.vstack([inputs[ones], inputs[zeros]]),
            np.repeat([1, 0], [ones.sum(), zeros.sum()]),
            sample_weight=np.concatenate([(weight * target)[ones], (weight * (1 - target))[zeros]]),
        )
        self.intercept_, self.slopes_ = float(regression.intercept_[0]), regression.coef_[0]

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        return expit(self.intercept_ + self.inputs_.transform(frame) @ self.slopes_)
