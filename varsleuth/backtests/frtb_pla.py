"""The FRTB P&L attribution test: does the model's own P&L move with the clean P&L?"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.backtests.basel import YEAR
from varsleuth.backtests.moving_ranks import compare_windows
from varsleuth.backtests.result import (
    AMBER,
    GREEN,
    LEAST_DAYS_TO_COUNT,
    NO_VAR_PNL,
    RED,
    TOO_FEW_DAYS,
    UNDEFINED,
    WORDS,
    Codes,
    Result,
    figure,
)
from varsleuth.backtests.rolling import window_sums
from varsleuth.backtests.sample import series
from varsleuth.core.arrays import FloatArray, IntArray

LEAST_DAYS_FOR_A_ZONE = 200
"""The limits are set for 250 days. Some may be missing, but on far fewer the distance is mostly noise."""


@dataclass(frozen=True)
class PlaResult(Result):
    """What `pla` returns: a `Result` whose `result` is the zone and whose `statistic` is the Spearman correlation.

    Attributes:
        ks_distance: The Kolmogorov-Smirnov distance between the two P&Ls' distributions.

    >>> pla(clean_pnl=range(250), var_pnl=range(25, 275)).ks_distance
    0.1
    """

    ks_distance: float | None = None


class PlaTests(NamedTuple):
    pla: Codes
    pla_days: IntArray
    spearman: FloatArray
    ks_distance: FloatArray


def pla(clean_pnl: ArrayLike, var_pnl: ArrayLike) -> PlaResult:
    """The FRTB's P&L attribution test: does the model's own P&L follow the clean P&L over the last 250 days?

    Green needs a Spearman correlation above 0.80 and a Kolmogorov-Smirnov distance below 0.09. A correlation below 0.70
    or a distance above 0.12 is red. Ties share their mean rank, and the distance is compared as a whole number of days.
    A day on which either series is NaN is left out.

    Args:
        clean_pnl: Each day's clean P&L, oldest first. Regulators call it hypothetical P&L.
        var_pnl: Each day's VaR P&L. Regulators call it risk-theoretical P&L.

    Returns:
        A `PlaResult`.

    Raises:
        ValueError: If the series differ in length or index, or hold an infinity.

    >>> import numpy as np
    >>> seen, missed = np.random.default_rng(0).standard_normal((2, 250))
    >>> pla(seen + 0.1 * missed, seen).result, pla(seen + 2 * missed, seen).result
    ('green', 'red')
    """
    clean, model = (np.r_[np.nan, values][None, -YEAR:] for values in series(clean_pnl=clean_pnl, var_pnl=var_pnl))
    zone, days, spearman, distance = (values.item() for values in rolling_pla(clean, model, 1))
    return PlaResult("pla", int(days), figure(spearman), None, WORDS[int(zone)], ks_distance=figure(distance))


def rolling_pla(clean_pnl: FloatArray, var_pnl: FloatArray, last: int) -> PlaTests:
    """The test on each of the `last` days of (portfolios, days). Each result is (portfolios, last)."""
    paired = ~np.isnan(clean_pnl) & ~np.isnan(var_pnl)
    # Where the model is exact, rounding alone would put one P&L before the other.
    var_pnl = np.where(np.isclose(var_pnl, clean_pnl, rtol=1e-9, atol=0), clean_pnl, var_pnl)
    days = window_sums(paired, YEAR, last)
    spearman, apart = np.full((2, *days.shape), np.nan)
    enough = days >= LEAST_DAYS_TO_COUNT
    if (rows := enough.any(axis=1)).any():
        pairs = np.where(paired, [clean_pnl, var_pnl], np.inf)
        spearman[rows], apart[rows] = compare_windows(pairs[:, rows], last)
        spearman[~enough] = apart[~enough] = np.nan
    cases = {
        NO_VAR_PNL: (days == 0) & (window_sums(~np.isnan(clean_pnl), YEAR, last) > 0),
        TOO_FEW_DAYS: days < LEAST_DAYS_FOR_A_ZONE,
        RED: (spearman < 0.70) | (100 * apart > 12 * days),
        UNDEFINED: np.isnan(spearman),
        GREEN: (spearman > 0.80) & (100 * apart < 9 * days),
    }
    zone = np.select(list(cases.values()), list(cases), AMBER).astype(np.int8)
    return PlaTests(zone, days, spearman, apart / np.maximum(days, 1))
