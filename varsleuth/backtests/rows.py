"""A book's backtests as rows, keyed by day, portfolio, method and confidence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.backtests.diagnostics import diagnose
from varsleuth.backtests.performance_ratios import performance_table
from varsleuth.backtests.ranking import LOSSES, rank_methods
from varsleuth.backtests.record import Record, Tested, daily_tests, periodic_tests
from varsleuth.backtests.result import AMBER, RED, WORDS, Codes, decide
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
        return {"as_of": self.days[days], **names, "confidence": np.full(len(series), confidence)}


class BacktestRows(NamedTuple):
    """A piece's rows of `daily_backtests`, `periodic_backtests` and `method_ranking`."""

    daily: pa.Table
    periodic: pa.Table
    ranking: pa.Table
    zone_counts: pd.DataFrame
    """By day: the portfolios whose historical VaR is amber or red at the highest confidence."""


def backtest_rows(piece: Piece, period_ends: pd.DatetimeIndex, window: int, significance: float) -> BacktestRows:
    """Every test of a piece. Each table holds all confidences, as the warehouse stores large batches faster."""
    days, series = np.nonzero(piece.tested.T)
    cells = series * len(piece.days) + days
    levels, daily = daily_tests(piece.record, window, len(piece.days), significance), []
    for confidence, columns in zip(piece.record.confidences, levels, strict=True):
        figures = {name: _stored(values.take(cells)) for name, values in columns.items()}
        daily.append(_table(piece.keys(series, days, confidence) | figures))
    official = piece.tested & (piece.methods == HISTORICAL)[:, None]
    zones = {f"{WORDS[zone]}_portfolios": official & (columns["traffic_light"] == zone) for zone in (AMBER, RED)}
    zone_counts = pd.DataFrame({name: inside.sum(axis=0) for name, inside in zones.items()}, piece.days)

    periodic, ranking = [], []
    for tests, rankings in _periodic_rows(piece, period_ends, window, significance):
        periodic.append(tests)
        ranking += rankings
    return BacktestRows(_joined(daily), _joined(periodic), _joined(ranking), zone_counts)


def _words(codes: Codes) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, WORDS)


def _stored(values: np.ndarray) -> np.ndarray | pd.Categorical:
    """Results as words, and counts in the tables' own 32 bits."""
    if values.dtype == np.int8:
        return _words(values)
    return values.astype(np.int32) if values.dtype == np.intp else values


def _table(columns: Mapping[str, object]) -> pa.Table:
    """NaN becomes null."""
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})


def _joined(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables) if tables else pa.table({})


def _periodic_rows(
    piece: Piece, period_ends: pd.DatetimeIndex, window: int, significance: float
) -> Iterator[tuple[pa.Table, list[pa.Table]]]:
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
        tests = periodic_tests(windows, scenarios, significance, rank_offsets)
        stacked = Tested(*map(np.concatenate, zip(*tests.values(), strict=True)))
        rows = {
            **piece.keys(np.tile(series, len(tests)), np.tile(days, len(tests)), confidence),
            "test": pd.Categorical.from_codes(np.repeat(np.arange(len(tests)), len(series)), list(tests)),
            **stacked._replace(statistic=np.where(np.isinf(stacked.statistic), np.nan, stacked.statistic))._asdict(),
            "result": _words(decide(stacked.p_value, significance)),
        }
        yield (
            _table(rows),
            _rankings(pd.DataFrame(piece.keys(series, days, confidence)), windows, contest, significance),
        )


def _rankings(keys: pd.DataFrame, windows: BacktestSample, contest: IntArray, significance: float) -> list[pa.Table]:
    rivals = pd.Index(contest).duplicated(keep=False)
    if not rivals.any():
        return []
    keys, windows = keys[rivals].reset_index(drop=True), windows.take(rivals)
    is_baseline = (keys["method"] == HISTORICAL).to_numpy()
    ranked = {loss: rank_methods(windows, contest[rivals], is_baseline, loss, significance) for loss in LOSSES}
    return [_table(dict(keys.join(rows).assign(loss=loss))) for loss, rows in ranked.items()]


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
