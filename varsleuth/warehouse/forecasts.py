"""Stored forecasts and P&L as the dense arrays that backtests work on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.warehouse.store import Warehouse


def day_number(column: str) -> str:
    """SQL for the column `day` that `Span.places` reads."""
    return f"({column} - DATE '1970-01-01')::INTEGER AS day"


@dataclass(frozen=True)
class Span:
    """Consecutive trading days, by their places in the calendar. It may reach back before the calendar's first day."""

    calendar: pd.DatetimeIndex
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def eves(self) -> "Span":
        """The close before each of its days."""
        return Span(self.calendar, self.start - 1, self.stop - 1)

    def bounds(self) -> list[object]:
        return [self.calendar[max(self.start, 0)].date(), self.calendar[self.stop - 1].date()]

    def places(self, rows: pa.Table) -> IntArray:
        """Where in the span each row's `day` is."""
        days = self.calendar[: self.stop].to_numpy().astype("datetime64[D]").astype(np.int64)
        place = np.zeros(days[-1] - days[0] + 1, dtype=np.intp)
        place[days - days[0]] = np.arange(len(days)) - self.start
        return place[rows["day"].to_numpy() - days[0]]


@dataclass(frozen=True)
class Forecasts:
    """The forecasts for the days of a span. A series is one method on one portfolio; they are sorted in that order."""

    portfolio: IntArray
    """(series,): places in the lists of names that were asked for."""
    method: IntArray
    var: FloatArray
    """(levels, series, days), each under the day that it is for. NaN where there is none."""
    es: FloatArray
    pv_low: FloatArray
    """(series, days)."""
    pv_high: FloatArray
    made: BoolArray
    """(series, days): whether a forecast was made at that day's close, for the next."""
    begun: BoolArray
    """(series,): whether any was made before the span."""

    @cached_property
    def due(self) -> BoolArray:
        """(series, days): true from the first day that had a VaR on."""
        return np.logical_or.accumulate(~np.isnan(self.var).all(axis=0), axis=1) | self.begun[:, None]

    def tested(self, clean_pnl: FloatArray) -> BoolArray:
        """(series, days): the closes that get a backtest. `clean_pnl` is (portfolios, days).

        A portfolio with neither a P&L nor a new forecast may have ended. If it returns, its silence counts against it.
        """
        alive = ~np.isnan(clean_pnl)
        np.logical_or.at(alive, self.portfolio, self.made)
        return self.due & alive[self.portfolio]


def read_pnl_grid(warehouse: Warehouse, span: Span, portfolios: Sequence[str]) -> FloatArray:
    """Clean, actual and VaR P&L: (3, portfolios, days), NaN where there is none."""
    columns = ("clean_pnl", "actual_pnl", "var_pnl")
    rows = warehouse.arrow(
        f"SELECT {day_number('date')}, portfolio, {', '.join(columns)} FROM pnl WHERE date BETWEEN ? AND ?",
        span.bounds(),
    )
    grid = np.full((len(columns), len(portfolios), len(span)), np.nan)
    grid[:, places_among(rows["portfolio"], portfolios), span.places(rows)] = [
        rows[name].to_numpy() for name in columns
    ]
    return grid


def read_forecasts(
    warehouse: Warehouse, span: Span, portfolios: Sequence[str], methods: Sequence[str], confidences: Sequence[float]
) -> Forecasts:
    """Every series that has a forecast made within the span, or on its eve."""

    def keys(rows: pa.Table) -> IntArray:
        return places_among(rows["portfolio"], portfolios) * len(methods) + places_among(rows["method"], methods)

    of_methods = f"method IN ({', '.join('?' * len(methods))})"
    closes = Span(span.calendar, span.start - 1, span.stop)
    risk = warehouse.arrow(
        f"SELECT {day_number('as_of')}, portfolio, method, confidence, var, es FROM risk "
        f"WHERE as_of BETWEEN ? AND ? AND var IS NOT NULL AND {of_methods}",
        [*closes.bounds(), *methods],
    )
    earlier = keys(
        warehouse.arrow(
            f"SELECT DISTINCT portfolio, method FROM risk WHERE as_of < ? AND var IS NOT NULL AND {of_methods}",
            [closes.bounds()[0], *methods],
        )
    )
    risk_keys = keys(risk)
    present = np.zeros(len(portfolios) * len(methods), dtype=bool)
    present[risk_keys] = present[earlier] = True
    series, row = np.flatnonzero(present), np.cumsum(present) - 1

    var, es = np.full((2, len(confidences), len(series), len(closes)), np.nan)
    at = np.searchsorted(confidences, risk["confidence"].to_numpy()), row[risk_keys], closes.places(risk)
    var[at], es[at] = risk["var"].to_numpy(), risk["es"].to_numpy()

    p_values = warehouse.arrow(
        f"SELECT {day_number('date')}, portfolio, method, pv_low, pv_high FROM method_p_values "
        f"WHERE date BETWEEN ? AND ? AND {of_methods}",
        [*span.bounds(), *methods],
    )
    low, high = np.full((2, len(series), len(span)), np.nan)
    cells = row[keys(p_values)], span.places(p_values)
    low[cells], high[cells] = p_values["pv_low"].to_numpy(), p_values["pv_high"].to_numpy()
    made = ~np.isnan(var[:, :, 1:]).all(axis=0)
    portfolio, method = np.divmod(series, len(methods))
    return Forecasts(portfolio, method, var[..., :-1], es[..., :-1], low, high, made, np.isin(series, earlier))


def places_among(column: pa.ChunkedArray, names: Sequence[str]) -> IntArray:
    return pc.index_in(column, pa.array(names, column.type)).to_numpy().astype(np.intp)
