"""p-values, the rule, and the classifiers that tell a market move from a model issue without the model's own P&L."""

from varsleuth.classification.implied import implied_p_values, uniform_pool
from varsleuth.classification.one_call import classify_exceptions
from varsleuth.classification.ranks import p_values
from varsleuth.classification.regression import VarPnlFit, fit_var_pnl
from varsleuth.classification.rule import is_model_issue
from varsleuth.classification.simulation import simulate_portfolio
from varsleuth.core.vectors import DayVectors

__all__ = [
    "DayVectors",
    "VarPnlFit",
    "classify_exceptions",
    "fit_var_pnl",
    "implied_p_values",
    "is_model_issue",
    "p_values",
    "simulate_portfolio",
    "uniform_pool",
]
