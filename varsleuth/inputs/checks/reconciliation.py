"""Quantity times price, held against the market value that the positions files give."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.cache.summaries import plain_text
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.checks.value_causes import describe_mismatch
from varsleuth.valuation.engine.unit_values import on_split_basis, unit_values
from varsleuth.valuation.instruments.bond import Bond
from varsleuth.valuation.instruments.future import Future
from varsleuth.valuation.instruments.option import Option
from varsleuth.valuation.instruments.share import Share
from varsleuth.valuation.market_data.market import Market

FILES = 3
"""A small gap is lasting when this many files in a row show it."""
GAPS = {Share: (1.03, 1.25), Bond: (1.15, 1.5), Option: (30.0, 30.0), Future: (1.5, np.inf)}
"""The least ratio of a small gap and of a large one. A model's price for a bond or an option is not a dealer's, and a
future's market value may be its notional or its unsettled P&L."""
LEAST_VALUE = 1.0
"""A smaller difference is the file's rounding."""
SAME_CLOSE, SAME_CLOSE_ALONE = 2e-3, 2e-4
"""How near the median holding lies to the close at which its file is marked; and with fewer than three holdings."""
_MISMATCH_COLUMNS = {"as_of": "datetime64[us]", "portfolio": "str", "instrument": "str", "value": float}
_MISMATCH_COLUMNS |= {"stated_value": float, "ratio": float, "detail": "str"}


@dataclass(frozen=True)
class Reconciliation:
    mismatches: pd.DataFrame
    """The rows of `value_mismatches`."""
    marked_at: pd.DataFrame
    """`date, portfolio, lag` where the close can be told: 0 for the date's, -1 for the one before, 1 for the next."""


def reconcile(inputs: Inputs, in_force: pd.DataFrame) -> Reconciliation:
    """Reconcile the positions in force, given as `as_of, portfolio, positions_date`, where they have market values."""
    files = _numbered_files(inputs)
    standing = in_force.rename(columns={"positions_date": "date"}).merge(files[files["has_values"]])
    if standing.empty or not inputs.holdings.conventions.first_closes:
        nothing = pd.DataFrame(columns=list(_MISMATCH_COLUMNS)).astype(_MISMATCH_COLUMNS)
        return Reconciliation(nothing, standing[["date", "portfolio"]][:0].assign(lag=0))
    spans = standing.groupby("portfolio")["turn"].agg(["min", "max"]).reindex(files["portfolio"]).to_numpy()
    files = files[files["turn"].between(spans[:, 0] - FILES + 1, spans[:, 1])]
    calendar, (first, last) = inputs.book.calendar, files["date"].agg(["min", "max"])
    market = inputs.holdings.market(calendar.shift(first, -2), calendar.shift(last, 1))
    rows = _compared(inputs, market, plain_text(inputs.positions(first, last, values=True)).merge(files))

    wrong = rows[_is_lasting(rows)]
    details = [describe_mismatch(inputs, market, holding) for holding in wrong.itertuples()]
    wrong = wrong.assign(stated_value=wrong["market_value"], ratio=np.exp(wrong["on_the_day"]), detail=details)
    mismatches = standing[["as_of", "date", "portfolio"]].merge(wrong)[list(_MISMATCH_COLUMNS)]
    marked_at = _marked_at(rows).merge(standing[["date", "portfolio"]].drop_duplicates())
    return Reconciliation(mismatches.astype(_MISMATCH_COLUMNS), marked_at)


def _numbered_files(inputs: Inputs) -> pd.DataFrame:
    """`date, portfolio, has_values, turn, pause`: each portfolio's dates, and the trading days since the one before."""
    files = inputs.position_index[["date", "portfolio", "has_values"]].sort_values("date")
    day = pd.Series(inputs.book.calendar.days.searchsorted(files["date"]), files.index)
    return files.assign(turn=files.groupby("portfolio").cumcount(), pause=day.groupby(files["portfolio"]).diff())


def _compared(inputs: Inputs, market: Market, rows: pd.DataFrame) -> pd.DataFrame:
    """Holdings with their `value`, and the logarithm of its ratio to the stated one at three closes."""
    contracts = inputs.holdings.contracts
    rows = on_split_basis(contracts, market, rows[(rows["market_value"].abs() > 0) & (rows["quantity"] != 0)])
    number, stated = rows["number"].to_numpy(), rows["market_value"].abs().to_numpy()
    # Positions dated on a holiday were marked at the close before it.
    row = market.days.searchsorted(rows["date"], side="right") - 1
    by_marks = np.zeros(len(row), dtype=bool)
    if market.marked is not None:
        by_marks = market.marked[row, contracts.price_column[number]]

    def gap_at(lag: int) -> tuple[FloatArray, FloatArray]:
        one = unit_values(contracts, market, number, np.clip(row + lag, 0, len(market.days) - 1))
        value = np.where((one.value == 0) | by_marks, np.nan, rows["units"].to_numpy() * one.value)
        # A file may state a foreign holding's value in that holding's currency.
        in_book, at_home = np.log(np.abs(value) / stated), np.log(np.abs(value / one.exchange_rate) / stated)
        return value, np.where(np.abs(at_home) < np.minimum(np.abs(in_book), np.log(1.03)), at_home, in_book)

    value, on_the_day = gap_at(0)
    kinds = [type(contracts.instrument(n)) for n in range(len(contracts.names))]
    small, large = np.log([GAPS.get(kind, GAPS[Share]) for kind in kinds])[number].T
    is_share = np.array([kind is Share for kind in kinds])[number]
    gaps = {"on_the_day": on_the_day, "day_before": gap_at(-1)[1], "day_after": gap_at(1)[1]}
    rows = rows.assign(row=row, value=value, **gaps, small=small, large=large, is_share=is_share)
    return rows[rows["value"].notna()].sort_values(["portfolio", "instrument", "turn"], ignore_index=True)


def _is_lasting(rows: pd.DataFrame) -> pd.Series:
    """A gap counts only if neither the date's close nor the one before explains it, since files differ in their habit.

    A large one lasts unless the file of a few days before showed none. A small one must hold steady over `FILES` files.
    """
    earlier_is_nearer = rows["day_before"].abs() < rows["on_the_day"].abs()
    gap = rows["day_before"].where(earlier_is_nearer, rows["on_the_day"])
    holding = [rows["portfolio"], rows["instrument"]]
    earlier = [
        gap.groupby(holding).shift(back).where(rows["turn"].groupby(holding).diff(back) == back)
        for back in range(1, FILES)
    ]
    passing = (earlier[0] * np.sign(gap) < rows["small"]) & (rows["pause"] <= FILES)
    sizes = np.column_stack([gap, *earlier]) * np.sign(gap.to_numpy())[:, None]
    steady = (sizes.min(axis=1) >= rows["small"]) & (np.ptp(sizes, axis=1) <= sizes.min(axis=1) / 2)
    # A future's unsettled P&L is a small part of its notional, and is nothing like a steady share of it.
    steady &= np.isfinite(rows["large"]) | (np.ptp(sizes, axis=1) <= 0.01)
    material = (rows["value"].abs() - rows["market_value"].abs()).abs() >= LEAST_VALUE
    return (((gap.abs() >= rows["large"]) & ~passing) | steady) & material


def _marked_at(rows: pd.DataFrame) -> pd.DataFrame:
    shares = rows[rows["is_share"]]
    files = shares[["on_the_day", "day_before", "day_after"]].abs().groupby([shares["date"], shares["portfolio"]])
    errors, near = files.median(), np.where(files.size() >= 3, SAME_CLOSE, SAME_CLOSE_ALONE)
    own = errors["on_the_day"]

    def fits(close: str) -> pd.Series:
        return (errors[close] <= near) & (own > 5 * errors[close] + SAME_CLOSE_ALONE)

    is_own = (own <= near) & (errors["day_before"] > 5 * own + SAME_CLOSE_ALONE)
    lag = np.select([fits("day_before"), is_own, fits("day_after")], [-1, 0, 1], np.nan)
    return errors.assign(lag=lag).dropna(subset="lag").reset_index()[["date", "portfolio", "lag"]].astype({"lag": int})
