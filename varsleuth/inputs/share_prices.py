"""The prices that Merton's model reads: each issuer's share, and the risk-free rate."""

import numpy as np
import pandas as pd

from varsleuth.book.settings.credit import CreditSettings
from varsleuth.credit.issuers import SharePrices
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.write_offs import write_off
from varsleuth.valuation.market_data.conventions import STILL, Driver
from varsleuth.valuation.market_data.market import align_prices
from varsleuth.valuation.market_data.splits import restate_closes
from varsleuth.valuation.market_data.tickers import latest_name

OLDEST_RATE_DAYS = 45
"""A rate may be published monthly."""


def on_price_basis(sheets: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """The rows under their factors' latest tickers, with the shares restated for the splits that the closes are."""
    renamed = inputs.book.settings.model.renamed
    sheets = sheets.assign(factor=sheets["factor"].map(lambda factor: latest_name(factor, renamed)))
    for split in inputs.holdings.splits.itertuples():
        earlier = (sheets["factor"] == split.factor) & (sheets["date"] < split.date)
        sheets.loc[earlier, "shares"] *= split.split
    return sheets


def share_prices(inputs: Inputs, settings: CreditSettings, factors: pd.Series, days: pd.DatetimeIndex) -> SharePrices:
    """Over `days` and the window before them."""
    book, prices = inputs.book, inputs.holdings.prices
    names = pd.Index(sorted(set(factors)))
    rate = inputs.holdings.conventions.percent("rate", settings.rate)
    drivers = [STILL, *(Driver(name, "return") for name in names), rate.driver]
    fill_limit = book.settings.prices.fill_limit
    span = book.calendar.between(book.calendar.shift(days[0], -settings.window), days[-1])
    market = align_prices(
        restate_closes(prices), span, drivers, fill_limit, book.settings.model, book.settings.holidays
    )
    market = write_off(market, prices)

    # A long holiday at a share's home is no gap, hence the margin.
    age = market.dates.astype(int)[:, None] - market.closed_on
    closes = np.where(age <= 7 * (fill_limit // 5 + 2), market.levels, np.nan)[:, 1:-1]
    returns = np.log1p(np.where(market.moves > -1, market.moves, 0.0)[:, 1:-1])
    log_index = np.where(np.isnan(market.levels[:, 1:-1]), np.nan, np.cumsum(returns, axis=0))
    rates = rate.constant + rate.scale * np.nan_to_num(market.levels[:, -1])
    if isinstance(settings.rate, str):
        rates[age[:, -1] > OLDEST_RATE_DAYS] = np.nan
    return SharePrices(span, names, closes, log_index, rates)
