"""The rule that tells a market move from a model issue when the model's own P&L is known."""

import numpy as np

from varsleuth.core.arrays import BoolArray, FloatArray

MARKET_MOVE = "market_move"
MODEL_ISSUE = "model_issue"


def is_model_issue(var_pnl: FloatArray, var: FloatArray) -> BoolArray:
    """The rule for an exception (Xiong eq. 8 and 9): a model issue unless the model's own loss also exceeds VaR.

    A loss equal to VaR does not exceed it. A NaN gives False, so leave out the days whose VaR P&L is unknown.

    Args:
        var_pnl: The model's own P&L on the day of each exception, negative for a loss.
        var: The VaR that was broken, positive for a loss.

    Returns:
        True for a model issue, and False for a market move.

    Raises:
        ValueError: If the shapes do not broadcast.

    >>> is_model_issue(var_pnl=[-120, -100, -30], var=[100, 100, 100]).tolist()
    [False, True, True]
    """
    return np.asarray(var_pnl) >= -np.asarray(var)


def verdict_names(model_issue: BoolArray) -> np.ndarray:
    return np.where(model_issue, MODEL_ISSUE, MARKET_MOVE)
