"""Shares and funds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from varsleuth.valuation.instruments.instrument import Closes, Instrument, Pricer, Terms
from varsleuth.valuation.market_data.conventions import Conventions, Driver, Quote


@dataclass(frozen=True, kw_only=True)
class Share(Instrument):
    """Worth its factor's close. Its P&L is that times the factor's return, dividends included."""

    factor: str

    @classmethod
    def read(cls, terms: Terms, kind: str) -> dict[str, Any]:
        return {"factor": terms.text("factor", terms.name)}

    def quotes(self, conventions: Conventions) -> list[Quote]:
        return [Quote("price", Driver(self.factor, "return"))]

    @classmethod
    def pricer(cls, instruments: Sequence[Self], closes: Closes, conventions: Conventions) -> Pricer:
        ones = np.ones(len(closes.which))
        return Pricer(size=closes.levels[:, 0], value=ones, notional=ones, delta=ones[:, None])
