"""European options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr

from varsleuth.core.arrays import FloatArray
from varsleuth.valuation.instruments.instrument import DAYS_A_YEAR, Closes, Instrument, Pricer, Terms
from varsleuth.valuation.market_data.conventions import Conventions, Driver, Quote
from varsleuth.valuation.options.black_scholes import TINY, density, distances, premium


@dataclass(frozen=True)
class OptionPricer(Pricer):
    """A, B, s, d₁ and d₂ are as in `black_scholes`."""

    sign: FloatArray
    strike: FloatArray
    days_left: FloatArray
    levels: FloatArray
    """(rows, 4): spot, volatility, rate and dividend yield."""

    linear: ClassVar[bool] = False

    @classmethod
    def of(cls, sign: FloatArray, strike: FloatArray, days_left: FloatArray, levels: FloatArray) -> Self:
        years = days_left / DAYS_A_YEAR
        asset, cash, deviation = _legs(strike, years, *levels.T)
        d1, d2 = distances(asset, cash, deviation)
        held, owed = sign * asset * ndtr(sign * d1), sign * cash * ndtr(sign * d2)
        delta = np.column_stack([held, asset * density(d1) * deviation, years * owed, -years * held])
        value = premium(sign, asset, cash, deviation)
        return cls(np.ones(len(sign)), value, asset + cash, delta, sign, strike, days_left, levels)

    def change(self, moves: FloatArray, days: FloatArray | None = None) -> FloatArray:
        days_left = self.days_left if days is None else np.maximum(self.days_left - days, 0)
        spot, volatility, rate, dividend = self.levels.T[:, :, None]
        legs = _legs(
            self.strike[:, None],
            days_left[:, None] / DAYS_A_YEAR,
            spot * np.maximum(1 + moves[:, 0], 0),
            volatility * np.maximum(1 + moves[:, 1], 0),
            rate + moves[:, 2],
            dividend + moves[:, 3],
        )
        return premium(self.sign[:, None], *legs) - self.value[:, None]

    def curvature(self, moves: FloatArray) -> FloatArray:
        years = self.days_left[:, None] / DAYS_A_YEAR
        asset, cash, deviation = _legs(self.strike[:, None], years, *self.levels.T[:, :, None])
        d1, d2 = distances(asset, cash, deviation)
        spot, volatility, rate, dividend = np.moveaxis(moves, 1, 0)
        # The price depends on the four moves only through A, B and s; a and b are the first-order returns of A and B.
        a, b = spot - years * dividend, -years * rate
        through_price = (asset * density(d1)) * (
            (a - b) ** 2 / (2 * np.maximum(deviation, TINY))
            + volatility * (d1 * b - d2 * a + d1 * d2 * deviation * volatility / 2)
        )
        through_discounts = self.delta[:, 3:] * dividend * (spot + a) / 2 + self.delta[:, 2:3] * rate * b / 2
        return through_price + through_discounts

    def cells(self) -> int:
        return 16


def _legs(
    strike: FloatArray,
    years: FloatArray,
    spot: FloatArray,
    volatility: FloatArray,
    rate: FloatArray,
    yield_: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    return spot * np.exp(-yield_ * years), strike * np.exp(-rate * years), volatility * np.sqrt(years)


@dataclass(frozen=True, kw_only=True)
class Option(Instrument):
    """Settled in cash at the close of its expiry. Volatility, rate and yield are factors, or numbers in percent."""

    call: bool
    underlying: str
    strike: float
    expiry: date
    volatility: str | float
    rate: str | float = 0.0
    dividend_yield: str | float = 0.0
    on_future: bool = False
    """A future costs nothing to carry, so the rate stands in for the yield: Black's formula of 1976."""

    linear: ClassVar[bool] = OptionPricer.linear

    @classmethod
    def read(cls, terms: Terms, kind: str) -> dict[str, Any]:
        sides = ["call", "put", "c", "p"] if kind == "option" else [kind, kind[0]]
        return {
            "call": terms.choice("option_type", sides, None if kind == "option" else kind).startswith("c"),
            "underlying": terms.text("underlying"),
            "strike": terms.positive("strike"),
            "expiry": terms.day("expiry"),
            "volatility": terms.percent_or_factor("volatility", low=0.01, high=1000),
            "rate": terms.percent_or_factor("rate", 0.0),
            "dividend_yield": terms.percent_or_factor("dividend_yield", 0.0),
        }

    def quotes(self, conventions: Conventions) -> list[Quote]:
        rate = conventions.percent("rate", self.rate)
        return [
            Quote("price", Driver(self.underlying, "return")),
            conventions.percent("volatility", self.volatility),
            rate,
            rate if self.on_future else conventions.percent("dividend", self.dividend_yield),
        ]

    @classmethod
    def pricer(cls, instruments: Sequence[Self], closes: Closes, conventions: Conventions) -> Pricer:
        expiry = closes.spread([option.expiry for option in instruments], "datetime64[D]")
        return OptionPricer.of(
            sign=closes.spread([1 if option.call else -1 for option in instruments]),
            strike=closes.spread([option.strike for option in instruments]),
            days_left=(expiry - closes.days).astype(float),
            levels=closes.levels,
        )

    @property
    def ends(self) -> date:
        return self.expiry

    def after_split(self, ratio: float) -> Self:
        return replace(self, strike=self.strike / ratio)
