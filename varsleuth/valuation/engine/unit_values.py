"""What one unit of an instrument is worth at a close. Unlike `Priced`, this needs no look-back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.valuation.engine.contracts import Contracts
from varsleuth.valuation.instruments.instrument import Closes
from varsleuth.valuation.instruments.share import Share
from varsleuth.valuation.market_data.market import Market


@dataclass(frozen=True)
class UnitValues:
    """Arrays with a row for each instrument and close that was asked for, on the prices' split basis."""

    price: FloatArray
    """In the instrument's currency, before its multiplier. A future's is its quote. NaN if a price is lacking."""
    multiplier: FloatArray
    """In whole units of the currency, so 0.01 for a share in pence."""
    exchange_rate: FloatArray
    """One unit of the instrument's currency in the book's."""

    @property
    def value(self) -> FloatArray:
        """In the book's currency. For a future it is the notional."""
        return self.price * self.multiplier * self.exchange_rate


def unit_values(contracts: Contracts, market: Market, instruments: IntArray, rows: IntArray) -> UnitValues:
    """The values of some instruments, by number, each at its own row of the market."""
    price, multiplier, exchange_rate = np.full(len(rows), np.nan), np.ones(len(rows)), np.ones(len(rows))
    for number, family in enumerate(contracts.families):
        asked = np.flatnonzero(contracts.family[instruments] == number)
        member, row = contracts.member[instruments[asked]], rows[asked]
        cells = (row[:, None], family.column[member])
        levels = np.where(market.broken[cells], np.nan, market.levels[cells])
        levels = levels * family.scale[member] + family.constant[member]
        multiplier[asked] = family.units[member]
        if "currency" in family.roles:
            exchange_rate[asked], levels = levels[:, -1], levels[:, :-1]
        known = np.isfinite(levels).all(axis=1) & (contracts.ends[instruments[asked]] >= market.dates[row])
        if known.any():
            closes = Closes(member[known], market.dates[row[known]], levels[known])
            kind = type(family.instruments[0])
            price[asked[known]] = kind.closing_prices(family.instruments, closes, contracts.conventions)
    return UnitValues(price, multiplier, exchange_rate)


def on_split_basis(contracts: Contracts, market: Market, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with `date, instrument, quantity`, with three more columns.

    `number` is the instrument's, `row` the market's first on or after the date, and `units` the quantity on the prices'
    split basis. Rows dated after the market's end are dropped.
    """
    rows = rows[rows["date"] <= market.days[-1]]
    number = pd.Index(contracts.names).get_indexer(rows["instrument"])
    ratios = contracts.splits.after(number, rows["date"].to_numpy().astype("datetime64[D]"))
    return rows.assign(number=number, row=market.days.searchsorted(rows["date"]), units=rows["quantity"] * ratios)


def implied_prices(contracts: Contracts, market: Market, positions: pd.DataFrame) -> pd.DataFrame:
    """`row, column, price, units`: the price that each share's `market_value`, in the book's currency, implies."""
    rows = on_split_basis(contracts, market, positions[positions["market_value"].notna()])
    is_share = np.array([isinstance(contracts.instrument(n), Share) for n in range(len(contracts.names))], dtype=bool)
    rows = rows[is_share[rows["number"]] & (rows["units"] != 0)]
    one = unit_values(contracts, market, rows["number"].to_numpy(), rows["row"].to_numpy())
    rows = rows.assign(
        column=contracts.price_column[rows["number"]],
        value=rows["market_value"].abs() / one.exchange_rate,
        units=rows["units"].abs() * one.multiplier,
    )
    sums = rows.dropna(subset="value").groupby(["row", "column"])[["value", "units"]].sum()
    return sums.assign(price=sums["value"] / sums["units"])[["price", "units"]].reset_index()
