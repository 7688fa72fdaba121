"""Backtests of every portfolio, method and confidence, and the ranking of the methods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets.inputs.reviews import reviews
from assets.pnl.pnl import pnl
from assets.risk.risk import risk
from assets.running.run import BLOCK_CELLS, Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.backtests.basel import YEAR
from varsleuth.backtests.disregards import disregards_of
from varsleuth.backtests.record import Record
from varsleuth.backtests.rows import Piece, backtest_rows
from varsleuth.backtests.sample import groups
from varsleuth.book.settings import Settings
from varsleuth.core.arrays import FloatArray
from varsleuth.core.seeds import seeded
from varsleuth.measures.settings import HISTORICAL
from varsleuth.warehouse.forecasts import Span, read_forecasts, read_pnl_grid
from varsleuth.warehouse.tables.backtests import DAILY_BACKTESTS, METHOD_RANKING, PERIODIC_BACKTESTS
from varsleuth.warehouse.tables.sign_off import REVIEWS

_PIECE_CELLS = 250_000
"""Series × days that are tested at once. Some forty arrays of this size are alive for each confidence."""


def _reach(settings: Settings) -> int:
    return max(settings.backtests.window, YEAR)


@daily_asset(
    group="backtests",
    deps=[looking_back(risk, _reach), looking_back(pnl, _reach), looking_back(reviews, _reach)],
    tables=[DAILY_BACKTESTS, PERIODIC_BACKTESTS, METHOD_RANKING],
    reads=["backtests"],
    reads_alone=["methods", "seed"],
)
def backtests(run: Run) -> DailyMetrics:
    """Is the model failing, and which method would do better?

    Every day: the Basel traffic light, the FRTB desk limits, P&L attribution, and tests of the number and clustering of
    exceptions. At period ends: tests of their spacing, of the whole forecast distribution and of ES, one overall
    result, and the methods ranked by their losses.
    """
    figures = []
    for rows in run.map(backtest_rows, _tasks(run)):
        run.warehouse.append(DAILY_BACKTESTS, rows.daily)
        run.warehouse.append(PERIODIC_BACKTESTS, rows.periodic)
        run.warehouse.append(METHOD_RANKING, rows.ranking)
        figures.append(rows.zone_counts)
    return pd.concat(figures).groupby(level=0).sum() if figures else None


def _tasks(run: Run) -> Iterator[tuple[object, ...]]:
    settings = run.settings.backtests
    # A block is as long as the window that it also reads before its first day. Each length of window has its own null
    # distributions, so this leaves the many lengths of a book's first year to few tasks.
    for days in run.blocks(BLOCK_CELLS // _reach(run.settings)):
        period_ends = run.calendar.period_ends(days, settings.every)
        for piece in _pieces(run, days):
            yield piece, period_ends, settings.window, settings.significance


def _pieces(run: Run, days: pd.DatetimeIndex) -> Iterator[Piece]:
    nodes, methods, levels = list(run.inputs.tree.nodes), list(run.settings.methods), run.settings.risk.confidence
    first = run.calendar.days.get_loc(days[0])
    span = Span(run.calendar.days, first + 1 - _reach(run.settings), first + len(days))
    clean, actual, model = read_pnl_grid(run.warehouse, span, nodes)
    forecasts = read_forecasts(run.warehouse, span, nodes, methods, levels)
    due, tested = forecasts.due, forecasts.tested(clean)[:, -len(days) :]

    rank_offsets = np.array([getattr(method, "rank_offset", 0) for method in run.settings.methods.values()])
    steps = _review_steps(run, span)
    wanted = np.flatnonzero(tested.any(axis=1))
    # All of a portfolio's methods stay in one piece, as they are ranked together.
    piece_of = np.searchsorted(forecasts.portfolio[wanted], forecasts.portfolio[wanted]) * len(span) // _PIECE_CELLS
    for _, places in groups(piece_of):
        series = wanted[places]
        rows, portfolio = np.unique(forecasts.portfolio[series], return_inverse=True)
        low, step = forecasts.pv_low[series], forecasts.pv_high[series] - forecasts.pv_low[series]
        spread = np.array([_spread(run, nodes[row], span) for row in rows])[portfolio]
        var, es = forecasts.var[:, series], forecasts.es[:, series]
        official = np.flatnonzero(forecasts.method[series] == methods.index(HISTORICAL))
        disregards = disregards_of(
            steps, {nodes[rows[portfolio[place]]]: place for place in official.tolist()}, len(span)
        )
        yield Piece(
            days,
            Record(
                levels,
                clean[rows],
                actual[rows],
                model[rows],
                portfolio,
                due[series],
                var,
                es,
                low + step * spread,
                step,
                rank_offsets[forecasts.method[series]],
                disregards,
            ),
            pd.Categorical.from_codes(portfolio, [nodes[row] for row in rows]),
            pd.Categorical.from_codes(forecasts.method[series], methods),
            tested[series],
        )


def _review_steps(run: Run, span: Span) -> pd.DataFrame:
    """The steps on the span's exceptions, with `date` and `as_of` as places in the span."""
    first, last = map(pd.Timestamp, span.bounds())
    steps = run.warehouse.read(REVIEWS, first, last, ["date", "portfolio", "status", "as_of"])
    steps = steps[steps["date"].isin(run.calendar.between(first, last))]
    return steps.assign(**{name: span.calendar.searchsorted(steps[name]) - span.start for name in ("date", "as_of")})


def _spread(run: Run, portfolio: str, span: Span) -> FloatArray:
    """A uniform draw for each day of the span, which is the same in whichever span the day falls."""
    draws = seeded(run.settings.seed, "spread", portfolio)
    draws.bit_generator.advance(span.start + 2**32)  # type: ignore[attr-defined]
    return draws.random(len(span))
