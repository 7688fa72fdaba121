"""How an instrument's inputs are found among the factors, and in what units they are quoted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from varsleuth.valuation.settings.model import ModelSettings, tenor_years

Moves = Literal["return", "inverse", "difference"]
Role = Literal["price", "volatility", "rate", "spread", "dividend", "currency"]

HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD", "USc": "USD"}
_SCALES = {"percent": 1e-2, "decimal": 1.0, "bp": 1e-4}


class Driver(NamedTuple):
    """A factor and the way in which it moves: by simple returns, by those of its reciprocal, or by differences.

    The way belongs to the use, not to the factor, so that a future which joins the book later cannot change how a share
    on the same factor was valued before.
    """

    factor: str
    moves: Moves


STILL = Driver("", "difference")
"""The driver of a constant, and of whatever the model omits. Its level is 0 and it never moves."""


@dataclass(frozen=True)
class Quote:
    """One input of a pricer: `constant + scale * level of driver`."""

    role: Role
    driver: Driver = STILL
    scale: float = 1.0
    constant: float = 0.0


@dataclass(frozen=True)
class Conventions:
    """What turns the names in the instruments file into quotes."""

    currency: str
    model: ModelSettings
    first_closes: Mapping[str, np.datetime64]
    """The date of each factor's first close."""

    def percent(self, role: Role, source: str | float) -> Quote:
        """A rate or volatility as a decimal, from a factor's name or a number in percent."""
        if not isinstance(source, str):
            return Quote(role, constant=source / 100)
        driver = Driver(source, "return" if role == "volatility" else "difference")
        return Quote(role, driver, _SCALES[self.model.units.get(source, "percent")])

    def curve(self, name: str) -> dict[float, str]:
        """Yield factors by ascending tenor in years. A name that is no curve is one factor: a flat curve."""
        points = self.model.curves.get(name, {"1Y": name})
        return {tenor_years(tenor): factor for tenor, factor in points.items()}

    def exchange_rate(self, currency: str) -> Driver:
        """The driver whose level is one unit of a foreign currency in the book's."""
        if given := self.model.fx.get(currency):
            return Driver(given[2:].strip(), "inverse") if given.startswith("1/") else Driver(given, "return")
        pairs: tuple[tuple[str, str, Moves], ...] = (
            (currency, self.currency, "return"),
            (self.currency, currency, "inverse"),
        )
        names = [
            Driver(name, moves)
            for base, counter, moves in pairs
            for name in (base + counter, f"{base}{counter}=X", f"{base}/{counter}", f"{counter}=X" * (base == "USD"))
        ]
        # The oldest series wins, so that one added later cannot change the past.
        known = [driver for driver in names if driver.factor in self.first_closes]
        return min(known, key=lambda driver: self.first_closes[driver.factor], default=names[0])

    def factors_named(self, name: str) -> list[str]:
        """The factors that a name in the settings stands for: a curve's, a currency's, or itself."""
        if name in self.model.curves:
            return list(self.model.curves[name].values())
        if name in self.first_closes and name not in self.model.fx:
            return [name]
        rate = self.exchange_rate(name).factor
        return [rate] if rate in self.first_closes else []
