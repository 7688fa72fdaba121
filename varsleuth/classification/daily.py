"""Each day's p-values and exceptions for a whole book, from frames keyed by `date` and `portfolio`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from varsleuth.classification.implied import implied_p_values
from varsleuth.classification.ranks import p_values, scenario_at
from varsleuth.core.arrays import FloatArray
from varsleuth.core.tree import parent_of
from varsleuth.core.vectors import Vectors

DAY = ["date", "portfolio"]
EXCEPTION = ["date", "portfolio", "confidence"]


def panel(rows: pd.DataFrame, column: str, days: pd.DatetimeIndex, portfolios: pd.Index) -> FloatArray:
    """A column as (days, portfolios); NaN where there is no row. Rows of other days and portfolios are left out."""
    return panels(rows, [column], days, portfolios)[0]


def panels(rows: pd.DataFrame, columns: Sequence[str], days: pd.DatetimeIndex, portfolios: pd.Index) -> FloatArray:
    """As `panel` for several columns: (columns, days, portfolios)."""
    number, names = pd.factorize(rows["portfolio"])  # looking up each row's name would take far longer
    day, portfolio = days.get_indexer(rows["date"]), portfolios.get_indexer(names)[number]
    inside = (day >= 0) & (portfolio >= 0)
    values = np.full((len(columns), len(days), len(portfolios)), np.nan)
    values[:, day[inside], portfolio[inside]] = [rows[column].to_numpy(float)[inside] for column in columns]
    return values


def find_exceptions(pnl: pd.DataFrame, risk: pd.DataFrame) -> pd.DataFrame:
    """The rows of `risk` (`date`, `portfolio`, `confidence`, `var`) whose clean loss is strictly greater than VaR."""
    rows = risk[[*EXCEPTION, "var"]].merge(pnl[[*DAY, "clean_pnl"]], on=DAY)
    return rows[rows["clean_pnl"] < -rows["var"]].sort_values(EXCEPTION, ignore_index=True)


def daily_p_values(
    block: Sequence[Vectors],
    pnl: pd.DataFrame,
    days: pd.DatetimeIndex,
    pool: FloatArray,
    penalty: float,
    earlier: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Clean, VaR, implied and marginal p-values of each row of `pnl` that has a clean P&L and the vector made before.

    `days` are the book's trading days from its first close on, and `pnl` has `clean_pnl` and `var_pnl`. `earlier` holds
    `implied_pv` for the len(pool) days before those of `pnl`. Rows come in no particular order.
    """
    parts, tested = [], []
    for vectors in block:
        following = np.minimum(days.searchsorted(vectors.keys["as_of"]) + 1, len(days) - 1)
        rows = vectors.keys.assign(date=days[following]).merge(pnl[[*DAY, "clean_pnl", "var_pnl"]], "left", on=DAY)
        keep = (rows["clean_pnl"].notna() & (rows["date"] > rows["as_of"])).to_numpy()
        if keep.any():
            tested.append(vectors if keep.all() else vectors.take(keep))
            rows = rows[keep]
            made = tested[-1]
            ranks = [p_values(made.pnl, rows[name].to_numpy(float), made.weights) for name in ("clean_pnl", "var_pnl")]
            parts.append(rows[[*DAY, "clean_pnl"]].assign(clean_pv=ranks[0], var_pv=ranks[1]))
    if not parts:
        return pnl[DAY].iloc[:0]
    rows = pd.concat(parts, ignore_index=True)
    rows["implied_pv"] = _implied(rows, days, pool, penalty, earlier)
    return _with_scenarios(rows, tested).drop(columns="clean_pnl")


def _implied(
    rows: pd.DataFrame, days: pd.DatetimeIndex, pool: FloatArray, penalty: float, earlier: pd.DataFrame | None
) -> FloatArray:
    day = days.get_indexer(rows["date"])
    column, portfolios = pd.factorize(rows["portfolio"])
    first = int(day.min())
    before = None if earlier is None else panel(earlier, "implied_pv", days[:first][-len(pool) :], portfolios)
    clean = panel(rows, "clean_pv", days[first : day.max() + 1], portfolios)
    return implied_p_values(clean, pool, penalty, before, first)[day - first, column]


def _with_scenarios(rows: pd.DataFrame, block: Sequence[Vectors]) -> pd.DataFrame:
    """Add the P&L at each implied p-value, and each child's in the scenario that its parent's picks (section 6)."""
    edges = np.cumsum([len(vectors) for vectors in block])[:-1]
    implied, dates = [], []
    for vectors, pv in zip(block, np.split(rows["implied_pv"].to_numpy(), edges), strict=True):
        scenario = scenario_at(vectors.pnl, pv, vectors.weights)
        implied.append(vectors.pnl[np.arange(len(vectors)), scenario])
        dates.append(vectors.windows[vectors.window, scenario])
    parents = rows["portfolio"].map({name: parent_of(name) or "" for name in rows["portfolio"].unique()})
    parent = pd.MultiIndex.from_frame(rows[DAY]).get_indexer(pd.MultiIndex.from_arrays([rows["date"], parents]))
    picked = np.split(np.concatenate(dates)[parent], edges)
    marginal = [vectors.entries(date) for vectors, date in zip(block, picked, strict=True)]
    marginal_pv = [p_values(vectors.pnl, pnl, vectors.weights) for vectors, pnl in zip(block, marginal, strict=True)]
    return rows.assign(
        implied_var_pnl=np.concatenate(implied),
        implied_unexplained_pnl=rows["clean_pnl"] - np.concatenate(implied),
        marginal_pv=np.where(parent >= 0, np.concatenate(marginal_pv), np.nan),
        marginal_var_pnl=np.where(parent >= 0, np.concatenate(marginal), np.nan),
    )
