"""Positions valued: each one's P&L, and the leaves' P&L and scenario vectors for the stages that roll them up."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from assets.inputs.positions import positions
from assets.inputs.prices import prices
from assets.running.reach import MODEL
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.inputs.checks.price_issues import catch_up_issues, fill_issues, skip_issues, split_issues
from varsleuth.valuation.causes.explain import FIGURES, explain_positions, sum_by_leaf
from varsleuth.valuation.engine.day_model import DayModel, models_by_day
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.scenarios import VectorTask, revalue_scenarios
from varsleuth.valuation.market_data.conventions import Driver
from varsleuth.valuation.market_data.price_states import FILLED, UNFILLED
from varsleuth.warehouse.tables.book import DATA_ISSUES
from varsleuth.warehouse.tables.valuation import POSITION_PNL


@daily_asset(
    group="pnl",
    deps=[looking_back(prices, 1), looking_back(positions, 1)],
    tables=[POSITION_PNL],
    reads=MODEL,
)
def position_pnl(run: Run) -> DailyMetrics:
    """Each position of the previous close, revalued in full and as the VaR model sees it.

    The difference is split into time decay, stale data, proxy basis, omitted factors and nonlinearity. Each price that
    had to be filled forward becomes a data issue.
    """
    if not run.inputs.valued:
        return None
    closes = run.calendar.between(max(run.origin, run.calendar.shift(run.first, -1)), run.last)
    used, done = [], 0
    holdings = run.holdings
    for block in holdings.blocks(closes):
        needs, priced = block.needs, block.priced
        due = priced.has_pnl & (priced.days < run.last)[:, None]
        kept = np.flatnonzero(due[priced.positions.day, priced.positions.leaf])
        figures = _explained(run, priced)
        rows = position_keys(priced, kept, "date", shift=1) | dict(zip(FIGURES, figures[:, kept], strict=True))
        run.warehouse.append(POSITION_PNL, pa.table(rows))
        run.record_issues(skip_issues(needs))
        used.append(needs.used())
        run.advance((done := done + len(priced.rows)) / len(closes))

    on_the_day, looked_back = (np.vstack(masks) for masks in zip(*used, strict=True))
    on_the_day[1:] |= on_the_day[:-1].copy()  # a position's P&L needs the next close too
    own = closes >= run.first
    lookback = run.settings.risk.lookback
    market = holdings.market(run.calendar.shift(run.first, -lookback), run.last)
    in_market = market.days.get_indexer(run.days)
    run.record_issues(catch_up_issues(market, in_market, on_the_day[own]))
    run.record_issues(split_issues(market, in_market, on_the_day[own]))
    fills = fill_issues(market, lookback, in_market, on_the_day[own], looked_back[own])
    _record_once(run, fills)
    return fills.groupby("date").size().reindex(run.days, fill_value=0).to_frame("filled_prices")


def _record_once(run: Run, fills: pd.DataFrame) -> None:
    """A fill stays in the look-back for many days, but is an issue on the first alone."""
    if len(fills):
        key = ["date", "subject"]
        earlier = run.warehouse.read(DATA_ISSUES, fills["date"].min(), run.first, key, kind=[FILLED, UNFILLED])
        fills = fills.sort_values(["as_of", "kind", "detail"]).drop_duplicates(key)
        run.record_issues(fills[~pd.MultiIndex.from_frame(fills[key]).isin(pd.MultiIndex.from_frame(earlier))])


def position_keys(priced: Priced, kept: IntArray, day_column: str, shift: int = 0) -> dict[str, pa.Array]:
    """The day, portfolio and instrument of some positions, as columns of a table."""
    held = priced.positions
    return {
        day_column: pa.array(priced.market.dates[priced.rows + shift][held.day[kept]]),
        "portfolio": pa.array(priced.leaves, pa.string()).take(held.leaf[kept]),
        "instrument": pa.array(priced.contracts.names, pa.string()).take(held.instrument[kept]),
    }


def _explained(run: Run, priced: Priced) -> FloatArray:
    """The positions' figures. The leaves' sums are kept for the later stages of the run."""
    figures = explain_positions(priced)
    sums = zip(priced.market.days[priced.rows + 1], sum_by_leaf(priced, figures), strict=True)
    run.holdings.leaf_figures.update(sums)
    return figures


def leaf_figures(run: Run, days: pd.DatetimeIndex) -> FloatArray:
    """(days, valued leaves, figures): `FIGURES` on P&L days; NaN where a leaf is not in the book or is left out."""
    holdings = run.holdings
    lacking = days[[day not in holdings.leaf_figures for day in days]]
    for priced in holdings.priced(run.calendar.shift_each(lacking, -1)):
        _explained(run, priced)
    shape = (len(days), len(run.inputs.valued), len(FIGURES))
    return np.array([holdings.leaf_figures[day] for day in days]).reshape(shape)


def leaf_pnl(run: Run, days: pd.DatetimeIndex) -> pd.DataFrame:
    """`date, portfolio, clean_pnl, var_pnl`, from the day after a leaf's first close. NaN where it is left out."""
    figures, leaves = leaf_figures(run, days), np.array(run.inputs.valued, dtype=object)
    opened = run.inputs.position_index.groupby("portfolio", observed=True)["date"].min()[run.inputs.valued].to_numpy()
    day, leaf = np.nonzero(run.calendar.shift_each(days, -1).to_numpy()[:, None] >= opened)
    keys = {"date": days[day], "portfolio": leaves[leaf]}
    return pd.DataFrame({**keys, "clean_pnl": figures[day, leaf, 0], "var_pnl": figures[day, leaf, 1]})


def leaf_vectors(run: Run, days: pd.DatetimeIndex) -> tuple[list[str], FloatArray]:
    """The valued leaves and their (days, leaves, lookback) vectors; all NaN for one not in the book or left out."""
    tasks = ((VectorTask.of(priced, priced.model),) for priced in run.holdings.priced(days))
    parts = list(run.map(revalue_scenarios, tasks))
    return run.inputs.valued, parts[0] if len(parts) == 1 else np.concatenate(parts)


def day_models(run: Run, days: pd.DatetimeIndex, with_history: bool = True) -> Iterator[DayModel]:
    """The positions of each of some ascending closes, under the book's model."""
    for priced in run.holdings.priced(days):
        yield from models_by_day(priced, with_history)


def factor_moves(run: Run, factors: Sequence[Driver], since: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
    """(trading days, factors): daily moves. NaN before the first, and in or just after a gap too long to fill.

    Under `short_history` a young share has its proxy's moves, at the beta known on `until`.
    """
    holdings, days = run.holdings, run.calendar.between(since, until)
    market = holdings.market(run.calendar.on_or_after(since), run.calendar.on_or_before(until))
    number = {driver: column for column, driver in enumerate(market.drivers)}
    rows, columns = market.days.get_indexer(days), np.array([number[driver] for driver in factors], dtype=np.intp)
    across_gap = market.broken[np.ix_(rows, columns)] | market.broken[np.ix_(np.maximum(rows - 1, 0), columns)]
    known = (rows[:, None] > market.earliest[columns]) & ~across_gap
    moves = market.scenarios_at(rows[-1], slice(rows[0], rows[-1] + 1), columns)
    return pd.DataFrame(np.where(known, moves, np.nan), days)
