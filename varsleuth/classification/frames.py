"""Another engine's exports as data frames: checked, and summed up the portfolio tree as a book's files are."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from varsleuth.book.roll_up import PortfolioGrid, roll_up_pnl, roll_up_vectors
from varsleuth.classification.factors.moves import FactorMoves, moves_as_given, moves_from_prices
from varsleuth.core.calendar import TradingCalendar
from varsleuth.core.errors import BadInput
from varsleuth.core.tree import Tree
from varsleuth.core.vectors import Vector, Vectors, imported_vector, packed

DAYS_AHEAD = 70
"""Weekdays after the last date, so that what is not due yet can be dated."""
MAY_BE_EMPTY = ("scenario_date", "clean_pnl", "var_pnl", "close", "adjusted_close", "move", "weight")


def checked_vectors(vectors: pd.DataFrame) -> pd.DataFrame:
    rows = _checked("vectors", vectors, ["as_of", "scenario_date"], "portfolio", ["pnl"], ["weight"])
    if rows.empty:
        raise BadInput("vectors: there are no rows.")
    _refuse(rows["scenario_date"] > rows["as_of"], "vectors", "the scenario is later than its vector")
    if "weight" in rows:
        _refuse(rows["weight"] < 0, "vectors", "the weight is negative")
    return rows


def checked_pnl(pnl: pd.DataFrame) -> pd.DataFrame:
    rows = _checked("pnl", pnl, ["date"], "portfolio", ["clean_pnl"], ["var_pnl"])
    return rows.dropna(subset="clean_pnl")


def checked_moves(prices: pd.DataFrame | None, calendar: TradingCalendar, stale_after: int) -> FactorMoves | None:
    """From prices, long or with a column for each factor, or from the engine's own moves."""
    if prices is None or (isinstance(prices, pd.DataFrame) and prices.empty):
        return None
    if "move" in prices:
        return moves_as_given(_checked("prices", prices, ["scenario_date"], "factor", ["move"]), stale_after)
    if "factor" not in prices and "close" not in prices:
        if "date" not in prices and isinstance(prices.index, pd.DatetimeIndex):
            prices = prices.rename_axis("date").reset_index()
        if "date" in prices:
            prices = prices.melt("date", var_name="factor", value_name="close")
    rows = _checked("prices", prices, ["date"], "factor", ["close"], ["adjusted_close"])
    days = calendar.between(rows["date"].min(), rows["date"].max())
    return moves_from_prices(rows, days, stale_after) if len(days) else None


def _checked(
    name: str, frame: pd.DataFrame, dates: list[str], text: str, numbers: list[str], optional: Sequence[str] = ()
) -> pd.DataFrame:
    """The columns in their types, with one row for each value of `dates` and `text`."""
    if not isinstance(frame, pd.DataFrame):
        raise BadInput(f"{name} must be a data frame, not {type(frame).__name__}.")
    required = [*dates, text, *numbers]
    if lacking := [column for column in required if column not in frame]:
        raise BadInput(f'{name}: no column "{lacking[0]}". It needs {", ".join(required)}.')
    rows = frame[[*required, *(column for column in optional if column in frame)]].copy()
    for column in rows:
        given = rows[column]
        if column in dates:
            if pd.api.types.is_numeric_dtype(given) and given.notna().any():
                raise BadInput(f'{name}: "{column}" holds numbers. Give dates, or text such as 2024-01-31.')
            found = pd.to_datetime(given, errors="coerce", format="ISO8601")
            rows[column] = pd.DatetimeIndex(found).tz_localize(None).normalize().as_unit("us")
            _refuse(rows[column].isna() & given.notna(), name, f'"{column}" is not a date. Write it as 2024-01-31')
        elif column == text:
            rows[column] = given.astype("str")
        else:
            rows[column] = pd.to_numeric(given, errors="coerce").astype(float)
            _refuse(~np.isfinite(rows[column]) & given.notna(), name, f'"{column}" is not a finite number')
        if column not in MAY_BE_EMPTY:
            _refuse(given.isna(), name, f'"{column}" is missing')
    key = [*dates, text]
    repeated = rows.duplicated(key) & rows[dates].notna().all(axis=1)
    _refuse(repeated, name, f"an earlier row has the same {', '.join(key)}. Give one row for each")
    return rows


def _refuse(wrong: pd.Series, name: str, cause: str) -> None:
    if wrong.any():
        others = f" So it is with {wrong.sum() - 1:,} more." if wrong.sum() > 1 else ""
        raise BadInput(f"{name}, row {wrong.index[wrong.to_numpy().argmax()]}: {cause}.{others}")


def calendar_of(vectors: pd.DataFrame, pnl: pd.DataFrame) -> TradingCalendar:
    """Every date in the frames is a trading day. A day that is missing from both is still among the scenarios."""
    dates = np.concatenate(
        [vectors["as_of"].unique(), vectors["scenario_date"].dropna().unique(), pnl["date"].unique()]
    )
    known = pd.DatetimeIndex(np.unique(dates)).as_unit("us")
    before = pd.DatetimeIndex([known[0] - pd.offsets.BDay()])
    days = before.union(known).union(pd.bdate_range(known[-1], periods=DAYS_AHEAD)).as_unit("us")
    return TradingCalendar("the frames", "UTC", days, days.tz_localize("UTC"))


def rolled_up(
    vectors: pd.DataFrame, pnl: pd.DataFrame, calendar: TradingCalendar
) -> tuple[list[Vectors], pd.DataFrame, pd.DatetimeIndex]:
    """Vectors and P&L for every node of the tree, and the trading days that they span."""
    days = calendar.between(vectors["as_of"].min(), max([vectors["as_of"].max(), *pnl["date"].nlargest(1)]))
    if days.empty:
        raise BadInput(f"vectors: none is dated on a trading day of {calendar.code}.")
    tree = Tree.of([*vectors["portfolio"].unique(), *pnl["portfolio"].unique()])
    own = _by_close(vectors, days)
    has_vector = np.array([[node in own[day] for day in days] for node in tree.nodes])
    at_risk = np.array([[node in own[day] and own[day][node].pnl.any() for day in days] for node in tree.nodes])
    had_vector, had_risk = (np.pad(flags, ((0, 0), (1, 0)))[:, :-1] for flags in (has_vector, at_risk))

    grid, pnl = PortfolioGrid(tree, days), pnl[pnl["date"] > days[0]]
    is_leaf = np.array([not tree.children[node] for node in tree.nodes])[:, None]
    missing = (had_risk | (grid.has(pnl[pnl["clean_pnl"] != 0]) & is_leaf)) & ~has_vector
    for day, absent in zip(days, missing.T, strict=True):
        own[day] = roll_up_vectors(tree, day, own[day], {tree.nodes[node] for node in np.flatnonzero(absent)})[0]
    if untested := int((grid.has(pnl) & is_leaf & ~had_vector).sum() + (~pnl["date"].isin(days)).sum()):
        warnings.warn(
            f"{untested:,} rows of pnl are not tested: they have no vector at the close before, or are not on a "
            "trading day. If the scenarios fall on other days than the closes do, name the closes' `calendar`.",
            stacklevel=3,
        )
    rows = roll_up_pnl(grid, pnl, had_risk, had_vector)[0]
    return packed(own), rows.astype({"portfolio": "str"}), days


def _by_close(vectors: pd.DataFrame, days: pd.DatetimeIndex) -> dict[pd.Timestamp, dict[str, Vector]]:
    dates, pnl = vectors["scenario_date"].to_numpy().astype("datetime64[D]"), vectors["pnl"].to_numpy()
    weights = vectors["weight"].to_numpy() if "weight" in vectors else None
    own: dict[pd.Timestamp, dict[str, Vector]] = {day: {} for day in days}
    for (day, portfolio), rows in vectors.groupby(["as_of", "portfolio"]).indices.items():
        if weights is not None and not (np.isnan(weights[rows]).all() or weights[rows].sum() > 0):
            raise BadInput(f"vectors: the weights of {portfolio} on {day:%Y-%m-%d} are partly missing, or all zero.")
        if day in own:
            own[day][portfolio] = imported_vector(dates[rows], pnl[rows], None if weights is None else weights[rows])
    return own
