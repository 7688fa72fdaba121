"""What fills cost, and what they made by the close."""

import numpy as np
import pandas as pd

from varsleuth.valuation.engine.contracts import Contracts
from varsleuth.valuation.engine.unit_values import on_split_basis, unit_values
from varsleuth.valuation.instruments.cash import Cash
from varsleuth.valuation.market_data.market import Market
from varsleuth.valuation.trades.building import RESIDUE


def value_fills(contracts: Contracts, market: Market, fills: pd.DataFrame) -> pd.DataFrame:
    """Fills with `date, instrument, quantity, price, reference_price`, put on the prices' split basis.

    They gain `day` (the trading day), `units`, and for one unit in the instrument's currency `paid`, `reference` and
    `close`. `to_book` turns units times any of those into the book's currency, at the day's closing exchange rate.
    """
    fills = on_split_basis(contracts, market, fills)
    one = unit_values(contracts, market, fills["number"].to_numpy(), fills["row"].to_numpy())
    instruments = [contracts.instrument(number) for number in fills["number"]]
    # A currency trades at its price in the book's currency.
    is_cash = np.array([isinstance(instrument, Cash) for instrument in instruments], dtype=bool)
    basis = (fills["quantity"] / fills["units"]).to_numpy() / np.where(is_cash, one.exchange_rate, 1.0)

    def cost(column: str) -> np.ndarray:
        terms = zip(instruments, fills[column], fills["date"].dt.date, strict=True)
        return np.array([instrument.paid(price, day) for instrument, price, day in terms]) * basis

    return fills.assign(
        day=market.days[fills["row"]],
        paid=cost("price"),
        reference=cost("reference_price"),
        close=one.price,
        to_book=one.multiplier * one.exchange_rate,
    )


def trading_pnl(fills: pd.DataFrame) -> pd.DataFrame:
    """`day, portfolio, instrument, pnl, commission` from valued fills. `pnl` is from each fill's price to the close.

    It is NaN if a price is lacking. What is bought and sold within the day needs no close.
    """
    parts = fills.assign(cost=fills["units"] * fills["paid"], turnover=fills["units"].abs())
    groups = parts.groupby(["day", "portfolio", "instrument"], observed=True)
    sums = groups[["units", "cost", "turnover", "commission"]].sum()
    prices = groups[["close", "to_book"]].first()
    value = (sums["units"] * prices["close"]).mask(sums["units"].abs() <= RESIDUE * sums["turnover"], 0.0)
    return sums.assign(pnl=(value - sums["cost"]) * prices["to_book"])[["pnl", "commission"]].reset_index()
