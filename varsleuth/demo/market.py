"""The demo's market: real closes that skfolio ships, and seeded series that move with them."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.core.errors import RunFailed
from varsleuth.core.seeds import seeded

SEED = 0
FIRST_PRICE, LAST_PRICE = pd.Timestamp("2014-01-02"), pd.Timestamp("2022-12-28")
INDEX = "SP500"
VOLATILITY = "SIMULATED_SP500_VOL"
SPREAD = "SIMULATED_CREDIT_SPREAD"
SHORT_RATE = "SIMULATED_YIELD_3M"

_SHIPPED = ("sp500_dataset", "factors_dataset", "sp500_index")
_TENORS = {"3M": 0.25, "2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}

# The rough course of the period's short and long rates, in percent. The daily moves around it are drawn.
_RATE_COURSE = {
    "2014-01-01": (0.1, 3.4),
    "2015-10-01": (0.2, 2.8),
    "2016-08-01": (0.4, 2.2),
    "2018-11-01": (2.3, 3.3),
    "2020-02-14": (1.6, 2.0),
    "2020-03-20": (0.2, 1.3),
    "2021-12-31": (0.2, 2.0),
    "2022-12-31": (4.4, 3.8),
}

# Each exchange rate's level, its own daily volatility, and its beta to the index.
_CURRENCIES = {
    "EURUSD": (1.15, 0.0045, 0.03),
    "GBPUSD": (1.35, 0.0050, 0.14),
    "USDJPY": (110.0, 0.0048, 0.15),
    "USDCHF": (0.95, 0.0042, 0.05),
    "USDMXN": (19.0, 0.0068, -0.33),
}


def real_prices() -> pd.DataFrame:
    """Adjusted closes of 20 shares, 5 funds and the S&P 500: (days, factors)."""
    # Importing skfolio takes seconds, and its loaders keep a cache in the home folder.
    package = find_spec("skfolio")
    folder = Path(package.origin).parent / "datasets" / "data" if package and package.origin else None
    files = [folder / f"{name}.csv.gz" for name in _SHIPPED] if folder else []
    if not files or not all(file.is_file() for file in files):
        raise RunFailed('The demo\'s prices come with the skfolio package. Run: pip install "skfolio>=1.12,<2"')
    prices = pd.concat([pd.read_csv(file, index_col=0, parse_dates=True) for file in files], axis=1, sort=True)
    return prices.loc[FIRST_PRICE:LAST_PRICE].rename_axis("date")


def mean_reverting(shocks: FloatArray, persistence: float) -> FloatArray:
    """x[t] = persistence × x[t − 1] + shocks[t], along the first axis."""
    path = shocks.copy()
    for day in range(1, len(path)):
        path[day] += persistence * path[day - 1]
    return path


def simulated_prices(index: pd.Series) -> pd.DataFrame:
    """A volatility index, a yield curve and a credit spread, all in percent, and five exchange rates.

    Each leans on the real index's return of the day, and is more restless when the real market is.
    """
    days = index.index
    market = index.pct_change().fillna(0).to_numpy()
    unrest = np.sqrt(0.6 + 0.4 * np.sqrt(mean_reverting(0.08 * market**2, 0.92)) / 0.009)

    def noise(name: str) -> FloatArray:
        return unrest * seeded(SEED, "demo", name).standard_t(6, len(days)) / np.sqrt(1.5)

    fear = -3.2 * (market - 0.0004) + 0.9 * (np.abs(market) - 0.007) + 0.022 * noise(VOLATILITY)
    series = {
        VOLATILITY: 16.5 * np.exp(mean_reverting(fear, 0.97)),
        SPREAD: 1.25 * np.exp(mean_reverting(-1.1 * (market - 0.0004) + 0.010 * noise(SPREAD), 0.99)),
    }

    anchors = pd.DatetimeIndex(list(_RATE_COURSE)).as_unit(days.unit).asi8
    short, long = (np.interp(days.asi8, anchors, course) for course in zip(*_RATE_COURSE.values(), strict=True))
    short = short + mean_reverting(0.3 * market + 0.012 * noise("short rate"), 0.97)
    long = long + mean_reverting(1.4 * market + 0.042 * noise("long rate"), 0.985)
    for tenor, years in _TENORS.items():
        weight = np.exp(-years / 5)
        own = mean_reverting(0.014 * min(years, 1) * noise(tenor), 0.95)
        series[f"SIMULATED_YIELD_{tenor}"] = weight * short + (1 - weight) * long + own

    for pair, (level, volatility, beta) in _CURRENCIES.items():
        dollar = noise("dollar") * (1 if pair.startswith("USD") else -1)
        moves = beta * (market - 0.0004) + volatility * (0.6 * dollar + 0.8 * noise(pair))
        series[f"SIMULATED_{pair}"] = level * np.exp(mean_reverting(moves, 0.998))

    prices = pd.DataFrame(series, index=days).round(5)
    return _with_feed_faults(prices)


def _with_feed_faults(prices: pd.DataFrame) -> pd.DataFrame:
    """Real feeds miss days and freeze, and the demo should show what becomes of that."""
    # The pound falls during both spells, so each ends in an exception that stale data explains.
    for first, last in (("2019-11-06", "2019-11-14"), ("2022-07-29", "2022-08-08")):
        prices.loc[first:last, "SIMULATED_GBPUSD"] = prices.loc[first, "SIMULATED_GBPUSD"]
    prices.loc["2019-05-01", "SIMULATED_USDJPY"] = np.nan
    prices.loc["2021-11-11", "SIMULATED_YIELD_30Y"] = np.nan
    return prices
