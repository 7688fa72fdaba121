"""Cash."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from varsleuth.valuation.instruments.instrument import Closes, Instrument, Pricer, Terms
from varsleuth.valuation.market_data.conventions import Conventions, Quote, Role


@dataclass(frozen=True, kw_only=True)
class Cash(Instrument):
    """One unit of its currency. It earns no interest, so only the exchange rate moves it."""

    proxied: ClassVar[Role] = "currency"

    @classmethod
    def read(cls, terms: Terms, kind: str) -> dict[str, Any]:
        # Left blank, the currency would be the book's, and a foreign balance would silently carry no risk.
        terms.text("currency")
        return {}

    def quotes(self, conventions: Conventions) -> list[Quote]:
        return []

    @classmethod
    def pricer(cls, instruments: Sequence[Self], closes: Closes, conventions: Conventions) -> Pricer:
        ones = np.ones(len(closes.which))
        return Pricer(size=ones, value=ones, notional=ones, delta=np.empty((len(ones), 0)))
