"""Factors' levels and daily moves on the book's trading days, with gaps filled and staleness marked.

A day's level is the latest close dated on or before it. So another market's holiday is a day without a move, a close on
a day that the book lacks joins the next day's move, and the moves always compound to the whole. Each row depends on
earlier closes only.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray
from varsleuth.valuation.market_data.conventions import Driver
from varsleuth.valuation.market_data.home_markets import closed_days, home_market
from varsleuth.valuation.market_data.stand_ins import StandIns
from varsleuth.valuation.settings.model import ModelSettings

Counts = NDArray[np.int32]
Holidays = Mapping[str, Collection[date]]
"""For a calendar's code, further days on which it is closed."""

TICK_DAYS = 250
"""A factor's tick is its smallest change in this many days."""
CATCH_UP_TICKS = 5
"""A yield or a penny share can truly stand still for days, but then it moves on by less than this."""


@dataclass(frozen=True)
class Market:
    """Arrays are (days, drivers). Driver 0 is `STILL`."""

    days: pd.DatetimeIndex
    drivers: list[Driver]
    levels: FloatArray
    """NaN before the first close."""
    moves: FloatArray
    """From the day before; 0 up to the first close."""
    first: IntArray
    """(drivers,): the first day with a level, or the number of days if there is none."""
    closed_on: NDArray[np.int32]
    """The date of the close that gives the level, in days since 1970."""
    filled: BoolArray
    """The day has a level but no usable close of its own."""
    negative: BoolArray
    """The day's close is below zero, though the driver moves by returns."""
    broken: BoolArray
    """The close is negative, or has been missing for longer than may be filled."""
    stale: BoolArray
    """The level has stood still for too long, or catches up today."""
    catch_up_days: Counts
    """On the day that a stale level catches up, how many earlier days' moves are in this one. Else 0."""
    marked: BoolArray | None = None
    """The level comes from the positions' own market values. None if no level does."""
    stand_ins: StandIns | None = None

    @cached_property
    def dates(self) -> DateArray:
        return self.days.to_numpy().astype("datetime64[D]")

    @cached_property
    def last_broken(self) -> Counts:
        """The latest broken day up to each day, or a day long before the first."""
        return _latest(self.broken, never=-(1 << 30))

    @cached_property
    def earliest(self) -> IntArray:
        """(drivers,): the day after which scenarios have a move for the driver, its own or the proxy's."""
        if not self.stand_ins:
            return self.first
        borrows = self.stand_ins.borrowed.any(axis=0)
        return np.where(borrows, np.minimum(self.first, self.first[self.stand_ins.proxy]), self.first)

    @cached_property
    def scenarios(self) -> FloatArray:
        """`moves` as scenarios take them. If `scenarios_vary`, a close needs `scenarios_at` instead."""
        return self.stand_ins.scenarios(self.moves) if self.stand_ins else self.moves

    @property
    def scenarios_vary(self) -> bool:
        """Whether a past day's scenario depends on the close that looks back on it, as under a trailing beta."""
        return self.stand_ins is not None and self.stand_ins.beta is None

    def scenarios_at(self, close: int, days: slice, columns: IntArray) -> FloatArray:
        """(days, columns): the moves of some past days, as the scenarios of the row `close` take them."""
        moves = self.scenarios[days, columns]
        if self.stand_ins and self.scenarios_vary:
            borrowed = self.stand_ins.borrowed[days, columns]
            young = np.flatnonzero(borrowed.any(axis=0))
            betas = self.stand_ins.trailing_betas(self.moves, close, columns[young])
            moves[:, young] *= np.where(borrowed[:, young], betas, 1.0)
        return moves

    def with_stand_ins(self, shares: IntArray, proxy: int, beta: float | None, lookback: int) -> "Market":
        """The market in which the drivers `shares` take the proxy's moves where they have none of their own.

        Those are the days up to the first close, and for a price from marks also the days between two marks.
        """
        lacking = np.arange(len(self.days))[:, None] <= self.first
        if self.marked is not None:
            carried = self.marked & self.filled
            lacking |= carried
            lacking[1:] |= carried[:-1]
        borrowed = np.zeros(lacking.shape, dtype=bool)
        borrowed[:, shares] = lacking[:, shares]
        borrowed[:, proxy] = False
        return replace(self, stand_ins=StandIns(proxy, beta, borrowed, lookback))

    @cached_property
    def by_driver(self) -> FloatArray:
        """`scenarios` as (drivers, days), so that a look-back is contiguous."""
        return np.ascontiguousarray(self.scenarios.T)

    def windows(self, rows: IntArray, columns: IntArray, length: int) -> FloatArray:
        """(..., length): the moves of `columns` on the `length` days that end at `rows`."""
        return np.lib.stride_tricks.sliding_window_view(self.by_driver, length, axis=1)[columns, rows - length + 1]


def align_prices(
    prices: pd.DataFrame,
    days: pd.DatetimeIndex,
    drivers: list[Driver],
    fill_limit: int,
    model: ModelSettings,
    holidays: Holidays | None = None,
) -> Market:
    """The market from `date, factor, close, adjusted_close` rows. `drivers` starts with `STILL`.

    A move uses adjusted closes where both of its ends have one, else closes. To a driver that moves by returns, a close
    of zero or less is missing.
    """
    dates, close, adjusted = _by_date(prices, drivers)
    signed = np.array([driver.moves == "difference" for driver in drivers])
    inverse = np.array([driver.moves == "inverse" for driver in drivers])
    day_numbers = days.to_numpy().astype("datetime64[D]").astype(np.int32)
    latest = np.searchsorted(dates, day_numbers, side="right") - 1
    on_the_day = (dates[latest] == day_numbers)[:, None]
    negative = (close[latest] < 0) & ~signed & on_the_day
    close[(close <= 0) & ~signed] = np.nan
    adjusted[(adjusted <= 0) & ~signed] = np.nan

    source = _latest(~np.isnan(close), never=0)[latest]
    levels, adjusted = np.take_along_axis(close, source, 0), np.take_along_axis(adjusted, source, 0)
    levels[:, inverse], adjusted[:, inverse] = 1 / levels[:, inverse], 1 / adjusted[:, inverse]
    levels[:, 0] = 0.0
    known = ~np.isnan(levels)
    closed_on = dates[source]
    filled = known & (closed_on != day_numbers[:, None])
    filled[:, 0] = False

    moves = _moves(adjusted, signed)
    moves = np.nan_to_num(np.where(np.isnan(moves), _moves(levels, signed), moves), copy=False)

    steps = np.abs(np.diff(levels, axis=0, prepend=np.nan))
    steps[:, 0] = np.nan
    long = _run_lengths(filled | (steps == 0)) >= min(fill_limit + 1, model.stale_after)
    is_open = _home_is_open(days, drivers, long, model, holidays or {})
    missed = _run_lengths(filled, is_open)
    stale, catch_up_days = _staleness(steps, missed, is_open, model.stale_after)
    first = np.where(known.any(axis=0), known.argmax(axis=0), len(days))
    broken = (missed > fill_limit) | negative
    return Market(days, drivers, levels, moves, first, closed_on, filled, negative, broken, stale, catch_up_days)


def _by_date(prices: pd.DataFrame, drivers: list[Driver]) -> tuple[NDArray[np.int32], FloatArray, FloatArray]:
    """Closes and adjusted closes as (dates, drivers), after a first row that is empty and earlier than any date."""
    factors = pd.Index(sorted({driver.factor for driver in drivers}))
    coded = prices["factor"].astype("category").array
    column = factors.get_indexer(coded.categories)[coded.codes]
    wanted = slice(None) if (column >= 0).all() else column >= 0  # a slice copies nothing
    stamp, stamps = pd.factorize(prices["date"].to_numpy()[wanted])
    dates, rows = np.unique(stamps.astype("datetime64[D]").astype(np.int32), return_inverse=True)
    cell = ((rows + 1) * len(factors))[stamp] + column[wanted]
    tables = []
    for name in ("close", "adjusted_close"):
        table = np.full((len(dates) + 1, len(factors)), np.nan)
        table.ravel()[cell] = prices[name].to_numpy(float)[wanted]
        tables.append(table.take(factors.get_indexer([driver.factor for driver in drivers]), axis=1))
    return np.concatenate([[-(1 << 30)], dates]).astype(np.int32), tables[0], tables[1]


def _moves(levels: FloatArray, signed: BoolArray) -> FloatArray:
    moves = np.full(levels.shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        moves[1:] = levels[1:] / levels[:-1] - 1
    # Equal steps between quoted prices must tie, or rounding would decide whether a loss exceeds the VaR.
    moves[1:, signed] = np.diff(levels[:, signed], axis=0).round(10)
    return moves


def _latest(flags: BoolArray, never: int) -> Counts:
    rows = np.arange(len(flags), dtype=np.int32)[:, None]
    return np.maximum.accumulate(np.where(flags, rows, np.int32(never)), axis=0)


def _run_lengths(flags: BoolArray, counted: BoolArray | bool = True) -> Counts:
    """For how many counted days in a row each flag has been up."""
    if not flags.any():
        return np.zeros(flags.shape, dtype=np.int32)
    total = np.cumsum(flags & counted, axis=0, dtype=np.int32)
    return total - np.maximum.accumulate(np.where(flags, 0, total), axis=0)


def _home_is_open(
    days: pd.DatetimeIndex, drivers: list[Driver], long: BoolArray, model: ModelSettings, holidays: Holidays
) -> BoolArray:
    """False on a factor's own holidays. Calendars are slow to build, and matter only where a pause is `long`."""
    is_open = np.ones(long.shape, dtype=bool)
    for column in np.flatnonzero(long.any(axis=0)):
        if code := home_market(drivers[column].factor, model.calendars):
            is_open[:, column] = ~closed_days(code, days, holidays.get(code, ()))
    return is_open


def _staleness(steps: FloatArray, missed: Counts, is_open: BoolArray, stale_after: int) -> tuple[BoolArray, Counts]:
    still = steps == 0
    standing = _run_lengths(still, is_open)
    stale = standing >= stale_after
    row, column = np.nonzero(stale[:-1] & ~still[1:])
    before = steps[np.maximum(row[:, None] - np.arange(TICK_DAYS), 0), column[:, None]]
    tick = np.where(before > 0, before, np.inf).min(axis=1)
    jumps = steps[row + 1, column] > (CATCH_UP_TICKS - 0.5) * tick
    catches_up = jumps | (missed[row, column] >= stale_after)
    row, column = row[catches_up], column[catches_up]
    catch_up_days = np.zeros(steps.shape, dtype=np.int32)
    catch_up_days[row + 1, column] = standing[row, column]
    return stale | (catch_up_days > 0), catch_up_days
