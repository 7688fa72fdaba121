"""The rule, applied to an estimate of the VaR P&L with its standard error."""

import numpy as np
import pandas as pd

from varsleuth.classification.model import Classifier, FittedClassifier, Parameters, fit_logistic
from varsleuth.classification.sureness import chance_within_var
from varsleuth.core.arrays import BoolArray, FloatArray

LOGIT_SCALE = 1.75
"""The logistic curve with this slope is close to the normal distribution function."""
FARTHEST = 50
LEAST_CLAIM = 0.51
"""A verdict in the greatest doubt still leans its own way."""
# Intercept first. Untrained, a model believes the estimate's own standard error; labels move it from there.
PRIOR = np.array([0.0, 1.0, 0.0, 0.0]), np.array([5.0, 10.0, 10.0, 2.0])


class OnEstimate(Classifier):
    """A logistic regression on the estimator that has the classifier's name."""

    def answers_on(self, cases: pd.DataFrame) -> pd.Series:
        return cases[f"{self.name}_as_of"]

    def features(self, cases: pd.DataFrame) -> FloatArray:
        """How far the estimate lies above −VaR in standard errors; the same for the fit alone; and in volatilities."""
        estimate, error, volatility = self._columns(cases, "var_pnl", "standard_error", "volatility")
        fitted, fitted_error = self._columns(cases, "fitted_pnl", "fitted_error")
        var = cases["var"].to_numpy(float)
        return np.column_stack(
            [
                _log_odds(_ratio(estimate + var, error)),
                _log_odds(_ratio(fitted + var, fitted_error)),
                np.arcsinh(_ratio(estimate + var, volatility)),
            ]
        )

    def fit(self, features: FloatArray, model_issue: BoolArray, parameters: Parameters) -> FittedClassifier:
        weights = fit_logistic(features, model_issue, *PRIOR)
        return FittedClassifier(self, weights[1:], float(weights[0]))

    def surest(self, cases: pd.DataFrame) -> FloatArray:
        """The chance, under fat-tailed errors, that the VaR P&L lies on the estimate's side of −VaR."""
        estimate, unexplained = self._columns(cases, "var_pnl", "unexplained_scale")
        fitted, fitted_error = self._columns(cases, "fitted_pnl", "fitted_error")
        var, clean = cases["var"].to_numpy(float), cases["clean_pnl"].to_numpy(float)
        within = chance_within_var(var, fitted, fitted_error, clean, unexplained)
        agreeing = np.where(estimate >= -var, within, 1 - within)
        return np.maximum(np.nan_to_num(agreeing, nan=1), LEAST_CLAIM)

    def _columns(self, cases: pd.DataFrame, *names: str) -> list[FloatArray]:
        return [cases[f"{self.name}_{name}"].to_numpy(float) for name in names]


def _ratio(margin: FloatArray, scale: FloatArray) -> FloatArray:
    """A flat vector has no scale and no margin. Its model saw no loss, which is as sure a model issue as any."""
    sure = np.where(margin >= 0, FARTHEST, -FARTHEST).astype(float)
    return np.clip(np.divide(margin, scale, out=sure, where=scale != 0), -FARTHEST, FARTHEST)


def _log_odds(z: FloatArray) -> FloatArray:
    """The log-odds that a fat-tailed error stays below `z`: linear near zero, and logarithmic far out."""
    return LOGIT_SCALE * 4 * np.arcsinh(z / 4)
