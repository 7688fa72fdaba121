"""A backtest made again with the VaR, or the P&L, that a fix of the model would have given."""

from dataclasses import dataclass

import numpy as np

from varsleuth.backtests.basel import zones
from varsleuth.backtests.result import WORDS
from varsleuth.backtests.rolling import distinct, regulatory_counts, window_sums
from varsleuth.backtests.sample import alpha_of
from varsleuth.core.arrays import BoolArray, FloatArray

_NOISE = 1e-12
"""A fix that moves a VaR by less than this share of it has only changed its rounding."""


@dataclass(frozen=True)
class Original:
    """The book's own backtest at one confidence. Arrays are (portfolios, days), each VaR under the day it is for."""

    confidence: float
    clean_pnl: FloatArray
    actual_pnl: FloatArray
    var: FloatArray
    due: BoolArray

    def rerun(
        self, clean_pnl: FloatArray, var: FloatArray, changed: BoolArray, window: int, last: int
    ) -> dict[str, np.ndarray]:
        """The figures of `mend_backtests`, each (portfolios, last), in the windows that end on the `last` days.

        `var` holds where it is `changed`. If it is NaN there, the fix lacks a look-back, and the book's own stands in.
        """
        lacking = changed & np.isnan(var) & ~np.isnan(self.var)
        var = np.where(changed & (np.abs(var - self.var) > _NOISE * np.abs(self.var)), var, self.var)
        before, after = self.clean_pnl < -self.var, clean_pnl < -var
        # Actual P&L is clean P&L plus the day's trading, so a fix of the prices moves both.
        actual_pnl = self.actual_pnl + np.nan_to_num(clean_pnl - self.clean_pnl)
        counted = regulatory_counts(clean_pnl, actual_pnl, var, self.due, window, last)
        (days, exceptions), places = distinct([counted.days, counted.exceptions])
        total, rise = (_window_totals(values, window, last) for values in (self.var, var - self.var))
        return {
            "days": counted.days,
            "exceptions": window_sums(after, window, last),
            "removed": window_sums(before & ~after, window, last),
            "added": window_sums(after & ~before, window, last),
            "traffic_light": np.array(WORDS, dtype=object)[zones(exceptions, days, alpha_of(self.confidence))[places]],
            "traffic_light_exceptions": counted.exceptions,
            "var_change": rise / np.where(total > 0, total, np.nan),
            "days_lacking": window_sums(lacking, window, last),
        }


def _window_totals(values: FloatArray, window: int, last: int) -> FloatArray:
    """Each window is added by itself, so its total does not depend on where the series starts. NaN counts as 0."""
    windows = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(values), window, axis=1)
    return windows[:, -last:].sum(axis=-1)
