"""Futures."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np

from varsleuth.core.arrays import FloatArray
from varsleuth.valuation.instruments.instrument import Closes, Instrument, Pricer, Terms
from varsleuth.valuation.market_data.conventions import Conventions, Driver, Quote


@dataclass(frozen=True, kw_only=True)
class Future(Instrument):
    """Pays the change in its price each day and is then worth nothing, so only that payment is converted."""

    factor: str
    expiry: date | None = None
    moves: str = "differences"
    """`differences`, under which the price may go below zero, or `returns`."""

    @classmethod
    def read(cls, terms: Terms, kind: str) -> dict[str, Any]:
        return {
            "factor": terms.text("factor", terms.name),
            "expiry": terms.day("expiry") if terms.has("expiry") else None,
            "moves": terms.choice("moves", ["differences", "returns"], "differences"),
        }

    def quotes(self, conventions: Conventions) -> list[Quote]:
        return [Quote("price", Driver(self.factor, "return" if self.moves == "returns" else "difference"))]

    @classmethod
    def pricer(cls, instruments: Sequence[Self], closes: Closes, conventions: Conventions) -> Pricer:
        price = closes.levels[:, 0]
        by_returns = closes.spread([future.moves == "returns" for future in instruments], bool)
        return Pricer(
            size=np.where(by_returns, price, 1.0),
            value=np.zeros(len(price)),
            notional=np.where(by_returns, 1.0, np.abs(price)),
            delta=np.ones((len(price), 1)),
        )

    @classmethod
    def closing_prices(cls, instruments: Sequence[Self], closes: Closes, conventions: Conventions) -> FloatArray:
        return closes.levels[:, 0]

    @property
    def ends(self) -> date | None:
        return self.expiry
