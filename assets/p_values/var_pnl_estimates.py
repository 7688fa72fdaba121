"""Estimates of the VaR P&L that never read it."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from assets.p_values.forward_p_values import forward_p_values
from assets.p_values.implied_exposures import factor_evidence, implied_exposures
from assets.p_values.p_values import forward_wait, p_values
from assets.pnl.pnl import pnl
from assets.pnl.scenario_vectors import scenario_vectors
from assets.running.run import BLOCK_CELLS, Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.classification.cases import ESTIMATORS
from varsleuth.classification.daily import DAY
from varsleuth.classification.estimates import FITTED, MEMORY, fit_days, mean_forward_pnl, weigh_clean_pnl
from varsleuth.classification.refresh import LONGEST_WAIT, late_reconstructions, refreshes
from varsleuth.core.vectors import DayVectors, Vectors, by_day
from varsleuth.warehouse.classification import awaiting_refresh
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.classification import FORWARD_P_VALUES, P_VALUES, VAR_PNL_ESTIMATES

DAYS_A_TASK = 32
CELLS_AN_ESTIMATE = 60
DAYS_A_SEARCH = 25


@daily_asset(
    group="p_values",
    deps=[
        looking_back(scenario_vectors, lambda settings: settings.risk.forward_days),
        looking_back(implied_exposures, lambda settings: settings.risk.forward_days),
        looking_back(pnl, lambda settings: MEMORY + forward_wait(settings)),
        looking_back(forward_p_values, forward_wait),
        p_values,
    ],
    tables=[VAR_PNL_ESTIMATES],
    reads=[],
)
def var_pnl_estimates(run: Run) -> DailyMetrics:
    """What the VaR model made of each day, estimated without asking it.

    The vector made before a day is regressed on the book's later vectors, which also hold that day, and on the factors'
    moves if there are prices. The result is weighed against the clean P&L: on the evening (same_day), and after K days
    or when a later vector holds the day (reconstruction). The paper's two estimates, at the mean forward p-value and at
    the implied p-value, stand beside them.
    """
    forward_days, calendar = run.settings.risk.forward_days, run.calendar
    figures = []
    for days, fits, papers in _fitted_blocks(run):
        since = calendar.shift(days[0], -MEMORY - forward_days)
        columns = [*DAY, "estimator", "as_of", *FITTED]
        earlier = run.warehouse.read(VAR_PNL_ESTIMATES, since, days[0], columns, estimator=ESTIMATORS)
        clean = run.warehouse.read(PNL, since, days[-1], [*DAY, "clean_pnl"])
        rows = weigh_clean_pnl(fits, clean, calendar.days, forward_days, earlier)
        implied = run.warehouse.read(P_VALUES, days[0], days[-1], [*DAY, "implied_var_pnl"])
        implied = implied.rename(columns={"implied_var_pnl": "var_pnl"}).assign(as_of=implied["date"])
        together = pd.concat([rows, implied.assign(estimator="implied"), *papers], ignore_index=True)
        run.warehouse.append(VAR_PNL_ESTIMATES, together.sort_values("as_of", kind="stable"))
        _reconstruct_at_refreshes(run, days)
        rows["share"] = rows["standard_error"] / rows["volatility"]
        figures.append(rows.groupby(["as_of", "estimator"])["share"].median().unstack())
    return pd.concat(figures).add_suffix("_error_to_volatility")


def _fitted_blocks(run: Run) -> Iterator[tuple[pd.DatetimeIndex, pd.DataFrame, list[pd.DataFrame]]]:
    """Blocks of days, each with its regressions and its mean-forward estimates. The workers go on meanwhile."""
    portfolios = len(run.inputs.tree.nodes)
    size = min(DAYS_A_TASK, max(BLOCK_CELLS // (portfolios * run.settings.risk.lookback), 1))
    pieces = [run.days[start : start + size] for start in range(0, len(run.days), size)]
    papers: deque[pd.DataFrame] = deque()
    fitted = zip(pieces, run.map(fit_days, _regression_tasks(run, pieces, papers)), strict=True)
    # Vectors are held for a few tasks at a time, so a block can be long, and the days before it are seldom reread.
    pieces_a_block = max(BLOCK_CELLS // (CELLS_AN_ESTIMATE * portfolios * size), 1)
    days, fits = run.days[:0], []
    for piece, rows in fitted:
        days = days.append(piece)
        fits.append(rows)
        run.advance(run.days.searchsorted(piece[-1], side="right") / len(run.days))
        if len(fits) == pieces_a_block or piece[-1] == run.last:
            yield days, pd.concat(fits, ignore_index=True), [papers.popleft() for _ in fits]
            days, fits = run.days[:0], []


def _reconstruct_at_refreshes(run: Run, days: pd.DatetimeIndex) -> None:
    """Store the estimates of the exceptions that waited for a vector of `days`."""
    forward_days, calendar = run.settings.risk.forward_days, run.calendar
    since, until = calendar.shift(days[0], -LONGEST_WAIT), calendar.shift(days[-1], -forward_days)
    waiting = awaiting_refresh(run.warehouse, since, until)
    if waiting.empty:
        return

    @lru_cache(maxsize=2)
    def vectors_at(close: pd.Timestamp) -> DayVectors:
        return next(by_day(run.vectors(close, close)))

    portfolios = list(waiting["portfolio"].unique())
    for start in range(0, len(days), DAYS_A_SEARCH):
        block = run.vectors(days[start], days[: start + DAYS_A_SEARCH][-1], portfolio=portfolios)
        if len(due := refreshes(waiting, block, calendar, forward_days)):
            rows = late_reconstructions(due, calendar, vectors_at, lambda eve: factor_evidence(run, eve, eve))
            run.warehouse.append(VAR_PNL_ESTIMATES, rows)
            waiting = awaiting_refresh(run.warehouse, since, until)


def _regression_tasks(
    run: Run, pieces: list[pd.DatetimeIndex], papers: deque[pd.DataFrame]
) -> Iterator[tuple[object, ...]]:
    """Arguments of `fit_days` for each piece. With its vectors at hand, its mean-forward estimates join `papers`."""
    forward_days, calendar, wait = run.settings.risk.forward_days, run.calendar, forward_wait(run.settings)
    block: list[Vectors] = []
    unread = calendar.shift(run.first, -forward_days)
    for days in pieces:
        first, last = days[0], days[-1]
        span = calendar.between(calendar.shift(first, -forward_days), last)
        block = [*_made_since(block, span[0]), *run.vectors(unread, last)]
        unread = last + pd.Timedelta(days=1)
        forward = run.warehouse.read(FORWARD_P_VALUES, calendar.shift(first, -wait), last)
        due = forward["date"].between(calendar.shift(first, -wait), calendar.shift(last, -wait))
        mean = mean_forward_pnl(block, forward[due], calendar.days)
        papers.append(mean.assign(estimator="mean_forward", as_of=calendar.shift_each(mean["date"], wait)))
        closes, factors = list(by_day(block)), factor_evidence(run, span[0], last)
        if factors:
            dates = np.concatenate([span.to_numpy("datetime64[D]"), *(close.dates for close in closes)])
            factors = replace(factors, moves=factors.moves.between(dates.min(), dates.max()))
        yield closes, span, first, forward_days, factors


def _made_since(block: list[Vectors], day: pd.Timestamp) -> Iterator[Vectors]:
    for vectors in block:
        if (kept := (vectors.keys["as_of"] >= day).to_numpy()).any():
            yield vectors if kept.all() else vectors.take(kept)
