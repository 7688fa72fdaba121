"""A book's backtests as rows, keyed by day, portfolio, method and confidence."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.backtests.diagnostics import diagnose
from varsleuth.backtests.performance_ratios import performance_table
from varsleuth.backtests.ranking import LOSSES, rank_methods
from varsleuth.backtests.record import Record, Tested, daily_tests, periodic_tests
from varsleuth.backtests.result import WORDS, Codes, decide
from varsleuth.backtests.sample import BacktestSample
from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray
from varsleuth.measures.settings import HISTORICAL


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


def _words(codes: Codes) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, WORDS)


def daily_rows(piece: Piece, window: int, significance: float) -> Iterator[pd.DataFrame]:
    """The daily tests: one frame for each confidence, in ascending order."""
    days, series = np.nonzero(piece.tested.T)
    levels = daily_tests(piece.record, window, len(piece.days), significance)
    for confidence, columns in zip(piece.record.confidences, levels, strict=True):
        rows = {name: values[series, days] for name, values in columns.items()}
        words = {name: _words(values) for name, values in rows.items() if values.dtype == np.int8}
        yield pd.DataFrame(piece.keys(series, days, confidence) | rows | words, copy=False)


def periodic_rows(
    piece: Piece, period_ends: pd.DatetimeIndex, window: int, significance: float
) -> Iterator[tuple[pd.DataFrame, list[pd.DataFrame]]]:
    """For each confidence, the tests of the period ends, and the ranking of the methods under each loss."""
    record = piece.record
    days, series = np.nonzero(piece.tested.T & piece.days.isin(period_ends)[:, None])
    if not len(days):
        return
    ends = days + record.due.shape[1] - len(piece.days)
    scenarios = record.scenarios(series, ends, window)
    rank_offsets = None if record.rank_offsets is None else record.rank_offsets[series]
    contest = days * len(record.clean_pnl) + record.portfolio[series]
    for level, confidence in enumerate(record.confidences):
        windows = record.windows(level, series, ends, window)
        keys = pd.DataFrame(piece.keys(series, days, confidence))
        tests = periodic_tests(windows, scenarios, significance, rank_offsets)
        stacked = Tested(*map(np.concatenate, zip(*tests.values(), strict=True)))
        rows = pd.concat([keys] * len(tests), ignore_index=True).assign(
            test=pd.Categorical.from_codes(np.repeat(np.arange(len(tests)), len(keys)), list(tests)),
            **stacked._replace(statistic=np.where(np.isinf(stacked.statistic), np.nan, stacked.statistic))._asdict(),
            result=_words(decide(stacked.p_value, significance)),
        )
        yield rows, _rankings(keys, windows, contest, significance)


def _rankings(
    keys: pd.DataFrame, windows: BacktestSample, contest: IntArray, significance: float
) -> list[pd.DataFrame]:
    rivals = pd.Index(contest).duplicated(keep=False)
    if not rivals.any():
        return []
    keys, windows = keys[rivals].reset_index(drop=True), windows.take(rivals)
    is_baseline = (keys["method"] == HISTORICAL).to_numpy()
    return [
        keys.join(rank_methods(windows, contest[rivals], is_baseline, loss, significance)).assign(loss=loss)
        for loss in LOSSES
    ]


def performance_rows(
    keys: pd.DataFrame,
    dates: DateArray,
    pnl: FloatArray,
    market: FloatArray,
    capital: FloatArray,
    risk_free_rate: float,
    significance: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `performance` and of `diagnostics` for windows of P&L, which are (keys, days)."""
    diagnostics = [
        keys.assign(test=test, **found._asdict()).assign(result=_words(found.result))
        for test, found in diagnose(pnl, significance).items()
    ]
    return keys.join(performance_table(dates, pnl, market, capital, risk_free_rate)), pd.concat(diagnostics)
