"""The Gaussian mixture."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.models.base import CreditRegressor
from varsleuth.credit.models.encoding import Encoding
from varsleuth.credit.predictors import is_text

ROWS_A_PARAMETER = 3
"""There are fewer components where the rows would not carry so many covariances."""
VARIANCE_FLOOR = 0.05
"""Added to each standardised variance, so that no component collapses onto the losses of exactly 0 or 1."""


class MixtureRegression(CreditRegressor):
    """A Gaussian mixture of the predictors and the target together, which predicts the target's conditional mean.

    It has at most `components` components, started from `seed`. Numbers enter as normal scores, and texts as weights of
    evidence. It takes no weights, and `fit` raises `ValueError` if given some.

    >>> loans = pd.DataFrame({"ltv": np.linspace(0, 1, 200)})
    >>> model = MixtureRegression().fit(loans, loans["ltv"] > 0.5)
    >>> model.predict(pd.DataFrame({"ltv": [0.1, 0.9]})).round(1).tolist()
    [0.0, 1.0]
    """

    takes_weights = False

    def __init__(self, components: int = 6, seed: int = 0) -> None:
        self.components = components
        self.seed = seed

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        texts = [name for name, column in frame.items() if is_text(column)]
        self.numbers_ = Encoding(ranks=True).fit(frame.drop(columns=texts))
        self.texts_ = WeightOfEvidence().fit(frame[texts], target) if texts else None
        joint = np.column_stack([self._inputs(frame), target])
        self.centre_, self.scale_ = joint.mean(axis=0), np.maximum(joint.std(axis=0), 1e-9)

        affordable = int(len(joint) / (ROWS_A_PARAMETER * joint.shape[1] ** 2 / 2))
        count = max(1, min(self.components, affordable))
        mixture = GaussianMixture(count, reg_covar=VARIANCE_FLOOR, tol=3e-3, random_state=self.seed)
        with warnings.catch_warnings():
            # An unfinished fit is still a mixture, and is judged by its predictions like any other.
            warnings.simplefilter("ignore", ConvergenceWarning)
            mixture.fit((joint - self.centre_) / self.scale_)
        self.shares_, self.means_, self.covariances_ = mixture.weights_, mixture.means_, mixture.covariances_

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        inputs = (self._inputs(frame) - self.centre_[:-1]) / self.scale_[:-1]
        log_chances, expected = [], []
        for share, mean, covariance in zip(self.shares_, self.means_, self.covariances_, strict=True):
            apart = inputs - mean[:-1]
            scaled = apart @ np.linalg.inv(covariance[:-1, :-1])
            log_volume = np.linalg.slogdet(covariance[:-1, :-1]).logabsdet
            log_chances.append(np.log(share) - (log_volume + np.sum(scaled * apart, axis=1)) / 2)
            expected.append(mean[-1] + scaled @ covariance[:-1, -1])
        standardised = np.sum(softmax(log_chances, axis=0) * expected, axis=0)
        return self.centre_[-1] + self.scale_[-1] * standardised

    def _inputs(self, frame: pd.DataFrame) -> FloatArray:
        numbers = self.numbers_.transform(frame)
        return numbers if self.texts_ is None else np.column_stack([numbers, self.texts_.transform(frame)])
