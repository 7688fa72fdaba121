"""The record of many forecasts and what came of them, and the whole suite of tests on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varsleuth.backtests.basel import DESK_LIMITS, YEAR, capital_multipliers, desk_results, zones
from varsleuth.backtests.coverage import binomial_tests
from varsleuth.backtests.disregards import Disregard, net_counts
from varsleuth.backtests.frtb_pla import rolling_pla
from varsleuth.backtests.kinds import KINDS
from varsleuth.backtests.result import LEAST_DAYS, decide, rejects
from varsleuth.backtests.rolling import coverage_tests, distinct, regulatory_counts, window_counts
from varsleuth.backtests.sample import BacktestSample, alpha_of, groups, observed
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

COVERAGE_TESTS = ("binomial", "kupiec", "independence", "conditional_coverage")
NOT_TESTED = -1
"""The code of `frtb_desk` at a confidence that has no limit."""


@dataclass(frozen=True)
class Record:
    """Consecutive trading days, oldest first, with NaN for what is missing. A series is one method on one portfolio."""

    confidences: tuple[float, ...]
    clean_pnl: FloatArray
    """(portfolios, days), as are the next two."""
    actual_pnl: FloatArray
    var_pnl: FloatArray
    portfolio: IntArray
    """(series,), ascending: the row of each series' P&L."""
    due: BoolArray
    """(series, days): true from the first day that had a VaR on. Before it the method is warming up."""
    var: FloatArray
    """(levels, series, days): the forecasts for each day's P&L."""
    es: FloatArray
    uniform: FloatArray
    """(series, days): the forecast's p-value of the clean P&L, spread over its step."""
    step: FloatArray
    """(series, days): the width of that step; 1 / (n + 1) for n scenarios, 0 for a continuous forecast."""
    rank_offsets: IntArray | None = None
    """(series,): each method's `rank_offset`. By default 0."""
    disregards: tuple[Disregard, ...] = ()

    def windows(self, level: int, series: IntArray, ends: IntArray, window: int) -> BacktestSample:
        """The `window` days that end on day `ends[i]` of `series[i]`, one row each. They must lie within the record."""
        pnl = _cut(self.clean_pnl, self.portfolio[series], ends, window)
        var, es, uniform = (
            _cut(values, series, ends, window) for values in (self.var[level], self.es[level], self.uniform)
        )
        return BacktestSample(self.confidences[level], pnl, var, es, np.where(observed(pnl, var), uniform, np.nan))

    def scenarios(self, series: IntArray, ends: IntArray, window: int) -> IntArray:
        """How many scenarios each window's forecasts rest on, or 0. Ties widen a step, so the narrowest one tells."""
        step = np.fmin.reduce(_cut(self.step, series, ends, window), axis=1, initial=1.0)
        return np.where(step > 1e-9, np.rint(1 / np.maximum(step, 1e-9)) - 1, 0).astype(np.intp)


def _cut(values: FloatArray, rows: IntArray, ends: IntArray, window: int) -> FloatArray:
    return sliding_window_view(values, window, axis=1)[rows, ends + 1 - window]


def daily_tests(record: Record, window: int, last: int, significance: float) -> Iterator[dict[str, np.ndarray]]:
    """For each confidence, the columns of `daily_backtests` on the record's `last` days, each (series, last).

    A result is a code, under the name of its test.
    """
    clean, actual = record.clean_pnl[record.portfolio], record.actual_pnl[record.portfolio]
    alphas = [alpha_of(confidence) for confidence in record.confidences]
    attribution = rolling_pla(record.clean_pnl, record.var_pnl, last)
    years = [regulatory_counts(clean, actual, var, record.due, YEAR, last) for var in record.var]
    limited = {alpha: year.exceptions for alpha, year in zip(alphas, years, strict=True) if alpha in DESK_LIMITS}
    for alpha, var, year in zip(alphas, record.var, years, strict=True):
        counted = year if window == YEAR else regulatory_counts(clean, actual, var, record.due, window, last)
        days, exceptions = counted.days, counted.exceptions
        (lengths, counts), places = distinct([days, exceptions])
        plus_factor, multiplier = capital_multipliers(year.exceptions, year.days, alpha)
        net_year = net_counts(year.exceptions, record.disregards, clean, actual, var, record.due, YEAR)
        net = net_counts(exceptions, record.disregards, clean, actual, var, record.due, window)
        (net_lengths, net_distinct), net_places = distinct([days, net])
        coverage = vars(coverage_tests(window_counts(clean, var, window, last), alpha))
        yield {
            "traffic_light": zones(counts, lengths, alpha)[places],
            "traffic_light_days": days,
            "traffic_light_exceptions": exceptions,
            "traffic_light_p_value": binomial_tests(counts, lengths, alpha)[places],
            "plus_factor": plus_factor,
            "multiplier": multiplier,
            **coverage,
            **{test: decide(coverage[f"{test}_p_value"], significance) for test in COVERAGE_TESTS},
            "frtb_desk": desk_results(limited, year.days)
            if alpha in limited
            else np.full(days.shape, NOT_TESTED, np.int8),
            "frtb_days": year.days,
            "frtb_exceptions": year.exceptions,
            "actual_exceptions": counted.actual_exceptions,
            "missing_days": counted.missing_days,
            "net_exceptions": net,
            "net_traffic_light": zones(net_distinct, net_lengths, alpha)[net_places],
            "net_frtb_exceptions": net_year,
            **{name: values[record.portfolio] for name, values in attribution._asdict().items()},
        }


class Tested(NamedTuple):
    """One test of many windows."""

    days: IntArray
    exceptions: FloatArray
    """NaN for a test that does not count them."""
    statistic: FloatArray
    p_value: FloatArray


def periodic_tests(
    windows: BacktestSample, scenarios: IntArray, significance: float, rank_offsets: IntArray | None = None
) -> dict[str, Tested]:
    """Every test of `KINDS`, and `overall`, on each row of `windows`. By default all have its `rank_offset`."""
    rows = len(scenarios)
    tests = {name: Tested(np.zeros(rows, np.intp), *np.full((3, rows), np.nan)) for name in KINDS}
    offsets = np.full(rows, windows.rank_offset) if rank_offsets is None else np.minimum(rank_offsets, 0)
    (counts, offsets_back), sampling = distinct([scenarios, np.where(scenarios > 0, -offsets, 0)])
    for number, alike in groups(sampling):
        sample = replace(windows.take(alike), scenarios=int(counts[number]), rank_offset=-int(offsets_back[number]))
        for need in dict.fromkeys(kind.need for kind in KINDS.values()):
            for within, complete in sample.complete(need):
                for kind in (kind for kind in KINDS.values() if kind.need == need):
                    test, at = tests[kind.name], alike[within]
                    test.days[at], test.exceptions[at] = (
                        complete.days,
                        np.nan if need == "uniform" else complete.exceptions,
                    )
                    test.statistic[at], test.p_value[at] = kind.outcome(complete)
    coverage = coverage_tests(window_counts(windows.pnl, windows.var, windows.days, 1), windows.alpha)
    p_values = np.column_stack(
        [getattr(coverage, f"{test}_p_value") for test in COVERAGE_TESTS] + [test.p_value for test in tests.values()]
    )
    p_values[coverage.days[:, 0] < LEAST_DAYS] = np.nan
    return tests | {
        "overall": Tested(coverage.days[:, 0], coverage.exceptions[:, 0].astype(float), *holm(p_values, significance))
    }


def holm(p_values: FloatArray, significance: float) -> tuple[FloatArray, FloatArray]:
    """For each row of (series, tests): how many tests fail after Holm's correction, and the least corrected p-value.

    It holds however the tests depend on each other. A NaN is no test; a row of them gives NaN.
    """
    remaining = np.count_nonzero(~np.isnan(p_values), axis=1)[:, None] - np.arange(p_values.shape[1])
    corrected = np.maximum.accumulate(np.minimum(np.sort(p_values, axis=1) * remaining, 1), axis=1)
    failures = np.count_nonzero(rejects(corrected, significance), axis=1)
    return np.where(np.isnan(corrected[:, 0]), np.nan, failures), corrected[:, 0]
