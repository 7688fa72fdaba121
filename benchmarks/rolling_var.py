"""Rolling VaR of 200 series of 5,000 days, against pandas: `python -m benchmarks.rolling_var`."""

import time

import numpy as np
import pandas as pd

from varsleuth.measures import rolling_var

TARGET = 5


def compare(series=200, days=5_000, lookback=250, repeats=5):
    """The best CPU seconds of varsleuth and of pandas, and whether their values are equal."""
    pnl = np.random.default_rng(0).standard_t(4, (series, days))
    frame = pd.DataFrame(pnl.T)
    # At 250 days and 99%, pandas' "lower" is the third worst, as in varsleuth.
    contenders = (
        lambda: rolling_var(pnl, lookback, 0.99),
        lambda: -frame.rolling(lookback).quantile(0.01, interpolation="lower").to_numpy().T,
    )
    seconds, values = [np.inf, np.inf], [None, None]
    for _ in range(repeats):
        for number, compute in enumerate(contenders):
            started = time.process_time()
            values[number] = compute()
            seconds[number] = min(seconds[number], time.process_time() - started)
    return *seconds, np.array_equal(*values, equal_nan=True)


def main():
    ours, theirs, equal = compare()
    verdict = "met" if equal and theirs >= TARGET * ours else "MISSED"
    print(f"varsleuth {ours:.3f} s, pandas {theirs:.3f} s: {theirs / ours:.1f} times faster; equal values: {equal}")
    print(f"Target {TARGET} times: {verdict}")


if __name__ == "__main__":
    main()
