"""A defaulted issuer's share that closes at zero is worthless. Any other zero is a missing price."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varsleuth.valuation.market_data.market import Market

WRITTEN_OFF = "written_off"
"""The column that marks such rows of the prices. Only a book with a worthless share has it."""


def mark_write_offs(prices: pd.DataFrame, default_dates: pd.Series) -> pd.DataFrame:
    """The prices, with a factor's rows marked from its first zero close on or after its date in `default_dates`."""
    own = prices[prices["factor"].isin(default_dates.index)]
    factors = own["factor"].astype("str")
    is_real_zero = (own["close"] == 0) & (own["date"] >= default_dates.reindex(factors).to_numpy())
    if not is_real_zero.any():
        return prices
    first_zero = own["date"].where(is_real_zero).groupby(factors).transform("min")
    return prices.assign(**{WRITTEN_OFF: (own["date"] >= first_zero).reindex(prices.index, fill_value=False)})


def live_prices(prices: pd.DataFrame) -> pd.DataFrame:
    """The rows from before any write-off: those that can be suspect."""
    if WRITTEN_OFF not in prices:
        return prices
    return prices[~prices[WRITTEN_OFF]].drop(columns=WRITTEN_OFF).reset_index(drop=True)


def write_off(market: Market, prices: pd.DataFrame) -> Market:
    """The market in which each worthless share falls to zero and stays there, and needs no further prices."""
    if WRITTEN_OFF not in prices:
        return market
    first_zero = prices[prices[WRITTEN_OFF]].groupby("factor", observed=True)["date"].min()
    levels, moves = market.levels.copy(), market.moves.copy()
    worthless = np.zeros(levels.shape, dtype=bool)
    for column, driver in enumerate(market.drivers):
        if driver.factor not in first_zero.index or driver.moves == "inverse":
            continue
        row = market.days.searchsorted(first_zero[driver.factor])
        if not market.first[column] < row < len(market.days):
            continue
        worthless[row:, column] = True
        levels[row:, column] = moves[row:, column] = 0.0
        moves[row, column] = -1.0 if driver.moves == "return" else -levels[row - 1, column]
    alive = ~worthless
    return replace(
        market,
        levels=levels,
        moves=moves,
        closed_on=np.where(alive, market.closed_on, market.dates.astype(np.int32)[:, None]),
        filled=market.filled & alive,
        negative=market.negative & alive,
        broken=market.broken & alive,
        stale=market.stale & alive,
        catch_up_days=market.catch_up_days * alive,
    )
