"""Backtests of every portfolio, method and confidence, and the ranking of the methods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assets.pnl import pnl
from assets.risk import risk
from assets.running.run import BLOCK_CELLS, Run
from assets.running.stage import Figures, daily_asset, looking_back
from varsleuth.arrays import BoolArray, FloatArray, IntArray
from varsleuth.backtests.basel import YEAR
from varsleuth.backtests.ranking import LOSSES, rank_methods
from varsleuth.backtests.record import Record, Tested, daily_tests, periodic_tests
from varsleuth.backtests.result import AMBER, RED, WORDS, Codes, decide
from varsleuth.backtests.sample import Sample, groups
from varsleuth.book.settings import Settings
from varsleuth.book.settings.methods import HISTORICAL
from varsleuth.seeds import seeded
from varsleuth.warehouse.forecasts import Span, read_forecasts, read_pnl_grid
from varsleuth.warehouse.tables.backtests import DAILY_BACKTESTS, METHOD_RANKING, PERIODIC_BACKTESTS

_PIECE_CELLS = 150_000
"""Series × days that are tested at once. Some forty arrays of this size are alive for each confidence."""


def _reach(settings: Settings) -> int:
    return max(settings.backtests.window, YEAR)


@daily_asset(
    group="backtests",
    deps=[looking_back(risk, _reach), looking_back(pnl, _reach)],
    tables=[DAILY_BACKTESTS, PERIODIC_BACKTESTS, METHOD_RANKING],
)
def backtests(run: Run) -> Figures:
    """Is the model failing, and which method would do better?

    Every day: the Basel traffic light, the FRTB desk limits, P&L attribution, and tests of the number and clustering of
    exceptions. At period ends: tests of their spacing, of the whole forecast distribution and of ES, one overall
    result, and the methods ranked by their losses.
    """
    figures = []
    series = len(run.inputs.tree.nodes) * len(run.settings.methods)
    # A block also reads a window before its first day, so one shorter than a window would mostly reread.
    for days in run.blocks(min(16 * series, BLOCK_CELLS // _reach(run.settings))):
        for piece in _pieces(run, days):
            figures.append(_store_daily(run, piece))
            _store_periodic(run, piece)
    return pd.concat(figures).groupby(level=0).sum() if figures else None


@dataclass(frozen=True)
class Piece:
    """Some portfolios' record, through a block of days."""

    days: pd.DatetimeIndex
    """The block: the record's last days."""
    record: Record
    portfolios: pd.Categorical
    """(series,)."""
    methods: pd.Categorical
    tested: BoolArray
    """(series, days of the block)."""

    def keys(self, series: IntArray, days: IntArray, confidence: float) -> dict[str, object]:
        names = {"portfolio": self.portfolios[series], "method": self.methods[series]}
        return {"as_of": self.days[days], **names, "confidence": confidence}


def _pieces(run: Run, days: pd.DatetimeIndex) -> Iterator[Piece]:
    nodes, methods, levels = list(run.inputs.tree.nodes), list(run.settings.methods), run.settings.risk.confidence
    first = run.calendar.days.get_loc(days[0])
    span = Span(run.calendar.days, first + 1 - _reach(run.settings), first + len(days))
    clean, actual, model = read_pnl_grid(run.warehouse, span, nodes)
    forecasts = read_forecasts(run.warehouse, span, nodes, methods, levels)
    due = np.logical_or.accumulate(~np.isnan(forecasts.var).all(axis=0), axis=1) | forecasts.begun[:, None]
    # A portfolio with neither a P&L nor a new forecast may have ended. If it returns, its silence counts as exceptions.
    alive = ~np.isnan(clean)
    np.logical_or.at(alive, forecasts.portfolio, forecasts.made)
    tested = (due & alive[forecasts.portfolio])[:, -len(days) :]

    wanted = np.flatnonzero(tested.any(axis=1))
    # All of a portfolio's methods stay in one piece, as they are ranked together.
    piece_of = np.searchsorted(forecasts.portfolio[wanted], forecasts.portfolio[wanted]) * len(span) // _PIECE_CELLS
    for _, places in groups(piece_of):
        series = wanted[places]
        rows, portfolio = np.unique(forecasts.portfolio[series], return_inverse=True)
        low, step = forecasts.pv_low[series], forecasts.pv_high[series] - forecasts.pv_low[series]
        spread = np.array([_spread(run, nodes[row], span) for row in rows])[portfolio]
        var, es = forecasts.var[:, series], forecasts.es[:, series]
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
            ),
            pd.Categorical.from_codes(portfolio, [nodes[row] for row in rows]),
            pd.Categorical.from_codes(forecasts.method[series], methods),
            tested[series],
        )


def _spread(run: Run, portfolio: str, span: Span) -> FloatArray:
    """A uniform draw for each day of the span, which is the same in whichever span the day falls."""
    draws = seeded(run.settings.seed, "spread", portfolio)
    draws.bit_generator.advance(span.start + 2**32)  # type: ignore[attr-defined]
    return draws.random(len(span))


def _words(codes: Codes) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, WORDS)


def _store_daily(run: Run, piece: Piece) -> pd.DataFrame:
    """Append the daily tests, and count the portfolios whose historical VaR is amber or red at the highest level."""
    settings = run.settings.backtests
    days, series = np.nonzero(piece.tested.T)
    levels = daily_tests(piece.record, settings.window, len(piece.days), settings.significance)
    for confidence, columns in zip(piece.record.confidences, levels, strict=True):
        rows = {name: values[series, days] for name, values in columns.items()}
        words = {name: _words(values) for name, values in rows.items() if values.dtype == np.int8}
        run.warehouse.append(
            DAILY_BACKTESTS, pd.DataFrame(piece.keys(series, days, confidence) | rows | words, copy=False)
        )
    counted = piece.tested & (piece.methods == HISTORICAL)[:, None]
    zones = {
        f"{WORDS[zone]}_portfolios": (counted & (columns["traffic_light"] == zone)).sum(0) for zone in (AMBER, RED)
    }
    return pd.DataFrame(zones, piece.days)


def _store_periodic(run: Run, piece: Piece) -> None:
    settings, record = run.settings.backtests, piece.record
    at_period_end = piece.days.isin(run.calendar.period_ends(piece.days, settings.every))
    days, series = np.nonzero(piece.tested.T & at_period_end[:, None])
    if not len(days):
        return
    ends = days + record.due.shape[1] - len(piece.days)
    scenarios = record.scenarios(series, ends, settings.window)
    contest = days * len(record.clean_pnl) + record.portfolio[series]
    for level, confidence in enumerate(record.confidences):
        windows = record.windows(level, series, ends, settings.window)
        keys = pd.DataFrame(piece.keys(series, days, confidence))
        tests = periodic_tests(windows, scenarios, settings.significance)
        stacked = Tested(*map(np.concatenate, zip(*tests.values(), strict=True)))
        rows = pd.concat([keys] * len(tests), ignore_index=True).assign(
            test=pd.Categorical.from_codes(np.repeat(np.arange(len(tests)), len(keys)), list(tests)),
            **stacked._replace(statistic=np.where(np.isinf(stacked.statistic), np.nan, stacked.statistic))._asdict(),
            result=_words(decide(stacked.p_value, settings.significance)),
        )
        run.warehouse.append(PERIODIC_BACKTESTS, rows)
        _store_ranking(run, keys, windows, contest)


def _store_ranking(run: Run, keys: pd.DataFrame, windows: Sample, contest: IntArray) -> None:
    rivals = pd.Index(contest).duplicated(keep=False)
    if not rivals.any():
        return
    keys, windows = keys[rivals].reset_index(drop=True), windows.take(rivals)
    is_baseline = (keys["method"] == HISTORICAL).to_numpy()
    for loss in LOSSES:
        ranking = rank_methods(windows, contest[rivals], is_baseline, loss, run.settings.backtests.significance)
        run.warehouse.append(METHOD_RANKING, keys.join(ranking).assign(loss=loss))
