"""Each factor's daily moves, from prices or from the engine's own file of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray


@dataclass(frozen=True)
class FactorMoves:
    """Arrays are (factors, dates). A column depends on nothing dated later.

    Whether an engine moves a factor by returns or by differences is not known, so both are kept.
    """

    factors: pd.Index
    """Sorted."""
    dates: DateArray
    returns: FloatArray
    """NaN where the level is not positive at both ends. 0 on a day without a close, and before the first."""
    differences: FloatArray
    levels: FloatArray
    """NaN before the first close, and throughout for moves that were given as such."""
    known: BoolArray
    """The move lies between two closes of its own. Otherwise the engine may have seen another."""
    catches_up: BoolArray
    """The level moves after it has stood still for suspiciously long."""

    def columns(self, dates: DateArray) -> tuple[IntArray, BoolArray]:
        """Where each of `dates` is, and whether it is there at all."""
        found = np.minimum(np.searchsorted(self.dates, dates), len(self.dates) - 1)
        return found, self.dates[found] == dates

    def between(self, first: np.datetime64, last: np.datetime64) -> "FactorMoves":
        """Enough of the moves for work on these dates. A task that carried all of history could be very large."""
        before, stop = self.dates.searchsorted(np.array([first, last], "datetime64[D]"))
        kept = slice(max(before - 1, 0), stop + 1)  # never empty
        names = ("returns", "differences", "levels", "known", "catches_up")
        return replace(self, dates=self.dates[kept], **{name: getattr(self, name)[:, kept].copy() for name in names})

    @cached_property
    def number(self) -> dict[str, int]:
        return {factor: number for number, factor in enumerate(self.factors)}


def moves_from_prices(prices: pd.DataFrame, days: pd.DatetimeIndex, stale_after: int) -> FactorMoves:
    """The moves between trading `days`, from rows of `date`, `factor`, `close` and perhaps `adjusted_close`.

    A day's level is the latest close on or before it, so another market's holiday is a day without a move. Returns use
    adjusted closes where both ends have one.
    """
    prices = prices.reindex(columns=["date", "factor", "close", "adjusted_close"])
    prices = prices[np.isfinite(prices["close"].to_numpy(float))]
    factors, dates, (close, adjusted) = _spread(prices, "date", ["close", "adjusted_close"])
    wanted = days.to_numpy().astype("datetime64[D]")
    latest = np.maximum.accumulate(np.where(np.isnan(close), 0, np.arange(len(dates))), axis=1)
    source = latest.take(np.searchsorted(dates, wanted, side="right") - 1, axis=1)
    levels, adjusted = np.take_along_axis(close, source, 1), np.take_along_axis(adjusted, source, 1)
    fresh = dates[source] == wanted

    differences = np.nan_to_num(levels - _day_before(levels))
    returns = _returns(adjusted)
    returns = np.where(np.isnan(returns), _returns(levels), returns)
    returns[np.isnan(_day_before(levels))] = 0
    known = fresh & (_day_before(fresh.astype(float)) == 1)
    catches_up = _catches_up(differences, known, stale_after)
    return FactorMoves(factors, wanted, returns, differences, levels, known, catches_up)


def moves_as_given(rows: pd.DataFrame, stale_after: int) -> FactorMoves:
    """From rows of `scenario_date`, `factor` and `move`, in whatever unit the engine uses."""
    factors, dates, (moves,) = _spread(rows, "scenario_date", ["move"])
    known, nothing = np.isfinite(moves), np.full(moves.shape, np.nan)
    moves = np.where(known, moves, 0)
    return FactorMoves(factors, dates, nothing, moves, nothing, known, _catches_up(moves, known, stale_after))


def _spread(rows: pd.DataFrame, date: str, columns: list[str]) -> tuple[pd.Index, DateArray, FloatArray]:
    """Factors, dates and (columns, factors, dates). The first date is empty, and earlier than any other."""
    factor, factors = pd.factorize(rows["factor"].astype("str"), sort=True)
    day, dates = pd.factorize(rows[date].to_numpy().astype("datetime64[D]").astype(np.int64), sort=True)
    values = np.full((len(columns), len(factors), len(dates) + 1), np.nan)
    values[:, factor, day + 1] = rows[columns].to_numpy(float).T
    return factors, np.append(-(1 << 40), dates).astype("datetime64[D]"), values


def _day_before(values: FloatArray) -> FloatArray:
    return np.hstack([np.full((len(values), 1), np.nan), values[:, :-1]])


def _returns(levels: FloatArray) -> FloatArray:
    positive = np.where(levels > 0, levels, np.nan)
    return positive / _day_before(positive) - 1


def _catches_up(differences: FloatArray, known: BoolArray, stale_after: int) -> BoolArray:
    days = np.arange(differences.shape[1])
    still = known & (differences == 0)
    days_still = days - np.maximum.accumulate(np.where(still, -1, days), axis=1)
    return (_day_before(days_still.astype(float)) >= stale_after) & (differences != 0)
