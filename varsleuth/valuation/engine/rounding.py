"""Rounding error, which must not pass for P&L: against a VaR of zero, any loss is an exception."""

import numpy as np

from varsleuth.core.arrays import FloatArray

NOISE = 1e-14
"""A P&L within this share of the gross notional behind it is rounding error. A price's own is 1e-16 of the price."""


def drop_noise(pnl: FloatArray, gross: FloatArray) -> FloatArray:
    """Set to zero, in place, each P&L that is rounding error beside `gross`, which broadcasts against it."""
    np.copyto(pnl, 0.0, where=np.abs(pnl) <= NOISE * gross)
    return pnl
