"""Simulated quotes for options on the index, at month ends and on the wildest days."""

import numpy as np
import pandas as pd

from varsleuth.demo.macro import DIVIDEND_YIELD, monthly_expiries
from varsleuth.demo.market import INDEX, SHORT_RATE, VOLATILITY
from varsleuth.valuation.options.black_scholes import premium

_COLUMNS = ["date", "underlying", "expiry", "strike", "type", "bid", "ask"]
_DEVIATIONS = np.arange(-4, 2.1, 0.4)
"""Where the strikes lie, in standard deviations from the forward."""


def option_quotes(prices: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Calls and puts for the second monthly expiry, on a smile that slopes down as an equity index's does."""
    days = prices.index
    chosen = (days.month != np.roll(days.month, -1)) | (prices[INDEX].pct_change().abs() > 0.06)
    expiries = monthly_expiries(days)
    rows = []
    for day, market in prices[chosen].loc[first:last].iterrows():
        expiry = expiries[expiries.searchsorted(day, side="right") + 1]
        years = (expiry - day).days / 365
        forward = market[INDEX] * np.exp((market[SHORT_RATE] - DIVIDEND_YIELD) / 100 * years)
        discount = np.exp(-market[SHORT_RATE] / 100 * years)
        at_the_money = market[VOLATILITY] / 100 * np.sqrt(years)
        strikes = np.unique(np.round(forward * np.exp(at_the_money * _DEVIATIONS) / 5).astype(int)) * 5
        # Gatheral and Jacquier's SSVI slice, which is free of arbitrage.
        tilt, reach = -0.7, 0.55 * np.log(strikes / forward) / at_the_money
        deviations = at_the_money * np.sqrt((1 + tilt * reach + np.sqrt((reach + tilt) ** 2 + 1 - tilt**2)) / 2)
        for kind, side in (("call", 1), ("put", -1)):
            values = discount * premium(np.array(side), forward, strikes, deviations)
            half_spread = np.minimum(0.02 * values, 1)
            bids, asks = np.floor(100 * (values - half_spread)) / 100, np.ceil(100 * (values + half_spread)) / 100
            rows += [
                (day, INDEX, expiry, strike, kind, *quote) for strike, *quote in zip(strikes, bids, asks, strict=True)
            ]
    return pd.DataFrame(rows, columns=_COLUMNS)
