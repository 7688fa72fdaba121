"""One family's lines, priced in the book's currency, in truth and as a VaR model sees them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.valuation.engine.contracts import Contracts, Family
from varsleuth.valuation.instruments.instrument import Closes, Pricer, Rows, first_order
from varsleuth.valuation.market_data.conventions import Role
from varsleuth.valuation.market_data.market import Market
from varsleuth.valuation.settings.model import Revaluation

CHUNK_CELLS = 500_000
"""How many numbers are priced at a time: few enough to stay in the processor's cache."""


@dataclass(frozen=True)
class VarModel:
    """A VaR model. The defaults are the book's own; each of the others mends one flaw."""

    revaluation: Revaluation
    proxies: bool = True
    omissions: bool = True


@dataclass(frozen=True)
class Batch(Rows):
    """Rows are lines. P&L is in multiples of `size`; moves are (rows, quotes, scenarios), in the factors' own units.

    With v the value and dv its change in the instrument's currency, and f the exchange rate's return, the P&L is
    dv + f·v + f·dv. The last term is of second order.
    """

    roles: tuple[Role, ...]
    pricer: Pricer
    row: IntArray
    """The close's row in the market."""
    size: FloatArray
    """In the book's currency."""
    multiplier: FloatArray
    """Units of the underlying in a contract."""
    levels: FloatArray
    """(rows, quotes), with rates and volatilities as decimals."""
    column: IntArray
    """(rows, quotes): each quote's driver."""
    to_decimal: FloatArray
    """(rows, quotes): what turns a move into the pricer's units."""
    proxy: IntArray
    """(rows, quotes): the driver that the model reads, which is the quote's own unless it has a proxy."""
    beta: FloatArray
    """(rows, quotes): the quote's move for each unit of that driver's."""

    @classmethod
    def of(
        cls, family: Family, member: IntArray, row: IntArray, contracts: Contracts, market: Market, lookback: int
    ) -> Self:
        column, proxy, scale = family.column[member], family.proxy[member], family.scale[member]
        levels = market.levels[row[:, None], column] * scale + family.constant[member]
        foreign = "currency" in family.roles
        closes = Closes(member, market.dates[row], levels[:, : levels.shape[1] - foreign])
        pricer = type(family.instruments[0]).pricer(family.instruments, closes, contracts.conventions)
        size = pricer.size * family.units[member] * (levels[:, -1] if foreign else 1.0)

        signed = np.array([driver.moves == "difference" for driver in market.drivers])
        beta = np.where(proxy > 0, family.beta[member], 1.0)
        if proxy.any():
            # A given beta relates like to like: returns of a price, even one that moves by differences, or decimals.
            beta *= np.where((proxy > 0) & signed[column] & ~signed[proxy], np.abs(levels), 1.0)
            for number in np.unique(proxy[signed[proxy] & (proxy > 0)]):
                quoted = contracts.conventions.percent("rate", market.drivers[number].factor).scale
                beta *= np.where(proxy == number, quoted / scale, 1.0)
            line, quote = np.nonzero(np.isnan(beta))
            beta[line, quote] = _trailing_betas(market, row[line], column[line, quote], proxy[line, quote], lookback)
        to_decimal, read = np.where(signed[column], scale, 1.0), np.where(proxy > 0, proxy, column)
        multiplier = np.array([instrument.multiplier for instrument in family.instruments])[member]
        return cls(family.roles, pricer, row, size, multiplier, levels, column, to_decimal, read, beta)

    def __len__(self) -> int:
        return len(self.row)

    @property
    def foreign(self) -> bool:
        return "currency" in self.roles

    def is_linear(self, revaluation: Revaluation) -> bool:
        return revaluation == "delta" or (self.pricer.linear and not (self.foreign and len(self.roles) > 1))

    def chunks(self, scenarios: int) -> Iterator[slice]:
        size = max(1, CHUNK_CELLS // (scenarios * self.pricer.cells()))
        return (slice(start, start + size) for start in range(0, len(self), size))

    def seen(self, model: VarModel, omitted: BoolArray) -> tuple[IntArray, FloatArray]:
        """(rows, quotes): the driver by which the model moves each quote, 0 for none, and the multiple of its move."""
        column, beta = (self.proxy, self.beta) if model.proxies else (self.column, np.ones(self.beta.shape))
        return np.where(omitted[column] & model.omissions, 0, column), beta

    def delta(self) -> FloatArray:
        """(rows, quotes): the first derivatives by each move."""
        own = self.pricer.delta
        return (np.column_stack([own, self.pricer.value]) if self.foreign else own) * self.to_decimal

    def revalue(
        self, moves: FloatArray, revaluation: Revaluation = "full", days: FloatArray | None = None
    ) -> FloatArray:
        """(rows, scenarios): the P&L. Only a full revaluation can age the instruments by some calendar `days`."""
        if self.is_linear(revaluation):
            return first_order(self.delta(), moves)
        own = (moves * self.to_decimal[:, :, None])[:, : self.pricer.delta.shape[1]]
        if revaluation == "full":
            converted = change = self.pricer.change(own, days)
        else:
            converted = first_order(self.pricer.delta, own)
            change = converted + self.pricer.curvature(own)
        return change + moves[:, -1] * (self.pricer.value[:, None] + converted) if self.foreign else change

    def decay(self, days: FloatArray) -> FloatArray:
        """(rows,): the P&L of some calendar days in which no factor moves."""
        return self.revalue(np.zeros((*self.column.shape, 1)), days=days)[:, 0]


def _trailing_betas(market: Market, row: IntArray, own: IntArray, proxy: IntArray, lookback: int) -> FloatArray:
    """The least-squares slope, with an intercept, of a driver's moves on its proxy's; 0 if the proxy never moved."""
    betas = np.zeros(len(row))
    size = max(1, CHUNK_CELLS // lookback)
    for start in range(0, len(row), size):
        part = slice(start, start + size)
        x, y = (market.windows(row[part], column[part], lookback) for column in (proxy, own))
        x -= x.mean(axis=1, keepdims=True)
        variance = (x * x).sum(axis=1)
        np.divide((x * y).sum(axis=1), variance, out=betas[part], where=variance > 0)
    return betas
