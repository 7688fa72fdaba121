"""Simulated books for the classification benchmark: seeded exposures on real or simulated returns."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from varsleuth.core.arrays import FloatArray
from varsleuth.core.seeds import seeded
from varsleuth.core.vectors import Vectors
from varsleuth.measures import historical_var_es

LOOKBACK = 250
CONFIDENCE = (0.95, 0.975, 0.99)
MEAN_EXPOSURE = 0.5
"""In standard deviations of an exposure: about seven positions in ten are long."""


@dataclass(frozen=True)
class SimulatedBook:
    """What another engine would supply, and the VaR P&L that it would keep to itself."""

    days: pd.DatetimeIndex
    """All days, the first look-back included."""
    vectors: Vectors
    pnl: pd.DataFrame
    """`date`, `portfolio`, `clean_pnl` and `var_pnl`."""
    risk: pd.DataFrame
    """`date`, `portfolio`, `confidence` and `var`."""


def ftse_file() -> Path | None:
    path = Path(os.environ.get("VARSLEUTH_REFERENCE_DATA", "")) / "market" / "ftse_64_stocks.csv"
    return path if path.is_file() else None


@cache
def real_returns(universe: str) -> FloatArray:
    """(days, names + 1), the index last: the S&P 500, or the London shares' mean return."""
    if universe == "demo":
        from skfolio.datasets import load_sp500_dataset, load_sp500_index

        return load_sp500_dataset().join(load_sp500_index()).loc["2015":"2022"].pct_change().to_numpy()[1:]
    shares = pd.read_csv(ftse_file(), index_col=0).ffill().pct_change().fillna(0).to_numpy()[1:]
    return np.column_stack([shares, shares.mean(axis=1)])


def simulated_returns(days: int, random: np.random.Generator, names: int = 500) -> FloatArray:
    """A market, ten sectors and each name's own moves: Student t with 5 degrees, under clustering volatility."""

    def moves(series: int) -> FloatArray:
        return random.standard_t(5, (days, series)) * 0.6**0.5

    level = np.exp(lfilter([0.35 * (1 - 0.97**2) ** 0.5], [1, -0.97], random.standard_normal(days)))[:, None]
    market = 0.01 * level * moves(1)
    own = 0.006 * moves(10)[:, random.integers(10, size=names)] + random.uniform(0.008, 0.02, names) * moves(names)
    return np.hstack([market * random.uniform(0.6, 1.4, names) + level**0.5 * own, market])


def simulate_book(
    universe: str, portfolios: int, names: tuple[int, int], persistence: float, days: int, seed: int
) -> SimulatedBook:
    """A book with `days` days of P&L. The seed picks the stretch of real returns, the names and the exposures.

    Each portfolio draws its names from the whole universe, and the model moves a third of them by the index. Exposures
    are independent AR(1) series with the given daily persistence.
    """
    random = seeded(seed, "benchmark", universe, portfolios, names, persistence)
    span = days + LOOKBACK
    if universe == "simulated":
        returns = simulated_returns(span, random)
    else:
        start = random.integers(len(real_returns(universe)) - span + 1)
        returns = real_returns(universe)[start : start + span]
    available = returns.shape[1] - 1
    vectors = np.empty((days + 1, portfolios, LOOKBACK))
    clean, modelled = np.empty((2, days, portfolios))
    for portfolio in range(portfolios):
        held = random.choice(available, min(random.integers(names[0], names[1] + 1), available), replace=False)
        seen = np.where(np.arange(len(held)) < len(held) // 3, available, held)
        shocks = random.standard_normal((days + 1, len(held)))
        shocks[1:] *= (1 - persistence**2) ** 0.5
        exposures = 1e6 * (MEAN_EXPOSURE + lfilter([1], [1, -persistence], shocks, axis=0))
        windows = np.lib.stride_tricks.sliding_window_view(returns[:, seen], LOOKBACK, axis=0)
        vectors[:, portfolio] = np.einsum("dn,dns->ds", exposures, windows)
        clean[:, portfolio] = (exposures[:-1] * returns[LOOKBACK:, held]).sum(axis=1)
        modelled[:, portfolio] = (exposures[:-1] * returns[LOOKBACK:, seen]).sum(axis=1)

    dates = pd.bdate_range("2010-01-04", periods=span, unit="us")
    keys = pd.MultiIndex.from_product(
        [dates[LOOKBACK - 1 :], [f"Desk {number:03}" for number in range(portfolios)]], names=["as_of", "portfolio"]
    ).to_frame(index=False)
    scenario_dates = np.lib.stride_tricks.sliding_window_view(dates.to_numpy().astype("datetime64[D]"), LOOKBACK)
    rows = keys.iloc[portfolios:].rename(columns={"as_of": "date"}).reset_index(drop=True)
    made = vectors[:-1].reshape(-1, LOOKBACK)
    return SimulatedBook(
        dates,
        Vectors(keys, vectors.reshape(-1, LOOKBACK), scenario_dates, np.arange(days + 1).repeat(portfolios)),
        rows.assign(clean_pnl=clean.ravel(), var_pnl=modelled.ravel()),
        pd.concat([rows.assign(confidence=level, var=historical_var_es(made, level)[0]) for level in CONFIDENCE]),
    )
