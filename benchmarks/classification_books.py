"""Simulated books for the classification benchmark: seeded exposures on real or simulated returns."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from varsleuth.classification.frames import checked_moves
from varsleuth.classification.one_call import Inference, default_settings
from varsleuth.core.arrays import FloatArray
from varsleuth.core.calendar import trading_calendar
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
    returns: FloatArray
    """(days, names + 1), the index last."""
    culprits: pd.DataFrame
    """`date`, `portfolio` and `culprit`: the name that left the largest loss unexplained."""


@dataclass(frozen=True)
class Flaw:
    """Which of a portfolio's names the engine does not see."""

    hidden: int | None = None
    """How many. By default, a third."""
    proxied: bool = True
    """The engine moves them by the index. Otherwise it leaves them out."""
    large: bool = False
    """They are three times the usual size, and keep their sign."""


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
    universe: str,
    portfolios: int,
    names: tuple[int, int],
    persistence: float,
    days: int,
    seed: int,
    flaw: Flaw | None = None,
) -> SimulatedBook:
    """A book with `days` days of P&L. The seed picks the stretch of real returns, the names and the exposures.

    Each portfolio draws its names from the whole universe, and by default the model moves a third of them by the index.
    Exposures are independent AR(1) series with the given daily persistence.
    """
    random = seeded(seed, "benchmark", universe, portfolios, names, persistence)
    span, flaw = days + LOOKBACK, flaw or Flaw()
    if universe == "simulated":
        returns = simulated_returns(span, random)
    else:
        start = random.integers(len(real_returns(universe)) - span + 1)
        returns = real_returns(universe)[start : start + span]
    available = returns.shape[1] - 1
    vectors = np.empty((days + 1, portfolios, LOOKBACK))
    clean, modelled = np.empty((2, days, portfolios))
    culprits = np.zeros((days, portfolios), np.intp)
    for portfolio in range(portfolios):
        held = random.choice(available, min(random.integers(names[0], names[1] + 1), available), replace=False)
        hidden = np.arange(len(held)) < (len(held) // 3 if flaw.hidden is None else flaw.hidden)
        seen = returns[:, np.where(hidden, available, held)] * (flaw.proxied | ~hidden)
        shocks = random.standard_normal((days + 1, len(held)))
        shocks[1:] *= (1 - persistence**2) ** 0.5
        exposures = 1e6 * (MEAN_EXPOSURE + lfilter([1], [1, -persistence], shocks, axis=0))
        if flaw.large:
            signs = random.choice([1, -1], hidden.sum(), p=[0.7, 0.3])
            exposures[:, hidden] = signs * (3e6 + exposures[:, hidden] - 1e6 * MEAN_EXPOSURE)
        windows = np.lib.stride_tricks.sliding_window_view(seen, LOOKBACK, axis=0)
        vectors[:, portfolio] = np.einsum("dn,dns->ds", exposures, windows)
        clean[:, portfolio] = (exposures[:-1] * returns[LOOKBACK:, held]).sum(axis=1)
        modelled[:, portfolio] = (exposures[:-1] * seen[LOOKBACK:]).sum(axis=1)
        culprits[:, portfolio] = held[(exposures[:-1] * (returns[:, held] - seen)[LOOKBACK:]).argmin(axis=1)]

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
        returns,
        rows.assign(culprit=np.array(factor_names(available + 1))[culprits.ravel()]),
    )


def inference_of(book: SimulatedBook, prices: pd.DataFrame | None, forward_days: int = 5) -> Inference:
    """The book as an imported one, without its VaR P&L."""
    calendar, settings = trading_calendar("weekdays"), default_settings(CONFIDENCE, forward_days)
    moves = checked_moves(prices, calendar, settings.model.stale_after)
    return Inference(
        [book.vectors], book.pnl.assign(var_pnl=np.nan), book.days[LOOKBACK - 1 :], moves, calendar, settings
    )


def factor_names(count: int) -> list[str]:
    return [*(f"S{number:03}" for number in range(count - 1)), "INDEX"]


def closes_of(returns: FloatArray, days: pd.DatetimeIndex) -> pd.DataFrame:
    """`date, factor, close`, from the weekday before the first of `days`."""
    levels = 100 * np.cumprod(np.vstack([np.ones(returns.shape[1]), 1 + returns]), axis=0)
    wide = pd.DataFrame(levels, days.insert(0, days[0] - pd.offsets.BDay()), factor_names(returns.shape[1]))
    return wide.rename_axis("date").reset_index().melt("date", var_name="factor", value_name="close")


def book_prices(book: SimulatedBook, kind: str, seed: int) -> pd.DataFrame | None:
    """The prices that the user has: `none`, the engine's `own`, `noisy` or `unrelated`.

    Noisy returns are off by a normal error of a tenth of the name's volatility, and a fifth of the names are absent.
    """
    random = seeded(seed, "benchmark prices", kind)
    if kind == "none":
        return None
    if kind == "own":
        return closes_of(book.returns, book.days)
    if kind == "unrelated":
        return closes_of(simulated_returns(len(book.days), random), book.days)
    noise = 0.1 * book.returns.std(axis=0) * random.standard_normal(book.returns.shape)
    shares = factor_names(book.returns.shape[1])[:-1]
    absent = random.choice(shares, len(shares) // 5, replace=False)
    prices = closes_of(book.returns + noise, book.days)
    return prices[~prices["factor"].isin(absent)]
