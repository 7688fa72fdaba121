"""Rolling Kupiec and Christoffersen tests for every portfolio-day, against calling arch for each window.

python -m benchmarks.backtest_speed [--portfolios N] [--days N]
"""

import argparse
from time import process_time

import numpy as np
from arch.univariate import backtest as arch

from varsleuth.backtests import rolling_coverage

WINDOW = 250
CONFIDENCE = 0.99
TARGET = 50
WINDOWS_TIMED = 2_000


def compare(portfolios=200, days=2_500, seed=0):
    """CPU seconds for every window: ours, with empty caches and p-values, and arch's, scaled up from a sample."""
    draws = np.random.default_rng(seed)
    pnl = draws.standard_t(5, (portfolios, days)) * np.exp(draws.normal(0, 0.02, (portfolios, days)).cumsum(axis=1) / 3)
    var = np.full(pnl.shape, 3.4)
    started = process_time()
    ours = rolling_coverage(pnl, var, CONFIDENCE, WINDOW)
    our_seconds = process_time() - started

    rows, ends = draws.integers(portfolios, size=WINDOWS_TIMED), draws.integers(WINDOW - 1, days, size=WINDOWS_TIMED)
    theirs, started = [], process_time()
    for row, end in zip(rows, ends, strict=True):
        window = pnl[row, end + 1 - WINDOW : end + 1], var[row, end + 1 - WINDOW : end + 1]
        tests = (
            arch.kupiec_pof(*window, 1 - CONFIDENCE),
            arch.christoffersen_independence(*window),
            arch.christoffersen_conditional_coverage(*window, 1 - CONFIDENCE),
        )
        theirs.append([test.stat for test in tests])
    their_seconds = (process_time() - started) / WINDOWS_TIMED * pnl.size

    statistics = (ours.kupiec_statistic, ours.independence_statistic, ours.conditional_coverage_statistic)
    np.testing.assert_allclose(np.transpose([values[rows, ends] for values in statistics]), theirs, atol=1e-9)
    return our_seconds, their_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--portfolios", type=int, default=200)
    parser.add_argument("--days", type=int, default=2_500)
    arguments = parser.parse_args()
    ours, theirs = compare(arguments.portfolios, arguments.days)
    print(f"{arguments.portfolios * arguments.days:,} windows of up to {WINDOW} days, with equal statistics.")
    print(f"varsleuth {ours:.2f} s; arch {theirs:.0f} s, scaled up from {WINDOWS_TIMED:,} windows.")
    print(
        f"{theirs / ours:.0f} times faster. The target of {TARGET} is {'met' if theirs >= TARGET * ours else 'MISSED'}."
    )


if __name__ == "__main__":
    main()
