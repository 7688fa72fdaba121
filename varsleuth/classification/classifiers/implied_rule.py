"""The rule, with the implied p-value in place of the VaR p-value (Xiong section 5.4)."""

import numpy as np
import pandas as pd

from varsleuth.classification.cases import tail_share
from varsleuth.classification.model import Classifier, FittedClassifier, Parameters, fit_logistic
from varsleuth.core.arrays import BoolArray, FloatArray

PRIOR = np.array([0.0, 0.5]), np.array([1.0, 1.0])


class ImpliedRule(Classifier):
    def answers_on(self, cases: pd.DataFrame) -> pd.Series:
        return cases["date"]

    def features(self, cases: pd.DataFrame) -> FloatArray:
        """1 if the implied p-value is above α, else −1."""
        implied = cases["implied_pv"].to_numpy(float)
        side = np.where(implied > tail_share(cases), 1.0, -1.0)
        return np.where(np.isnan(implied), np.nan, side)[:, None]

    def fit(self, features: FloatArray, model_issue: BoolArray, parameters: Parameters) -> FittedClassifier:
        """The rule is fixed. Only the probability on each side of it is learnt."""
        intercept, slope = fit_logistic(features, model_issue, *PRIOR)
        return FittedClassifier(self, np.ones(1), calibration=(float(intercept), float(slope)))

    def is_model_issue(self, score: FloatArray, probability: FloatArray) -> BoolArray:
        """It keeps to its rule whatever the odds."""
        return score > 0
