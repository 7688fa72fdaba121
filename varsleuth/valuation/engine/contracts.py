"""A book's instruments as arrays: which drivers each one reads, grouped so that a group is priced in one call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray
from varsleuth.valuation.engine.positions import Splits
from varsleuth.valuation.instruments.instrument import Instrument
from varsleuth.valuation.market_data.conventions import HUNDREDTHS, STILL, Conventions, Driver, Quote, Role


@dataclass(frozen=True)
class Family:
    """Instruments of one kind whose quotes have the same roles. Arrays are (instruments, quotes).

    If they are in a foreign currency, their last quote is the exchange rate.
    """

    instruments: tuple[Instrument, ...]
    roles: tuple[Role, ...]
    column: IntArray
    """Each quote's driver."""
    scale: FloatArray
    constant: FloatArray
    proxy: IntArray
    """The driver that the model takes in its place; 0 for none."""
    beta: FloatArray
    """NaN for a trailing beta."""
    units: FloatArray
    """(instruments,): the multiplier, in whole units of the currency."""


@dataclass(frozen=True)
class Contracts:
    conventions: Conventions
    names: list[str]
    """Sorted. An instrument's number is its place here."""
    drivers: list[Driver]
    """Sorted, `STILL` first."""
    omitted: BoolArray
    """(drivers,): the model holds it still."""
    families: list[Family]
    family: IntArray
    """(instruments,)"""
    member: IntArray
    """(instruments,): the place within the family."""
    ends: DateArray
    splits: Splits
    price_column: IntArray
    """(instruments,): the driver of its own price or its underlying's; 0 for cash and bonds."""

    @property
    def stand_in(self) -> int:
        """The driver of the proxy for short histories; 0 if there is none."""
        return self.drivers.index(_stand_in(self.conventions))

    def instrument(self, number: int) -> Instrument:
        return self.families[self.family[number]].instruments[self.member[number]]


def gather_contracts(
    instruments: Sequence[Instrument], conventions: Conventions, splits: pd.DataFrame, written: Mapping[str, date]
) -> Contracts:
    """Group instruments, which must be sorted by name, and put their terms on the prices' split basis.

    `splits` has `date, factor, split`. An instrument's terms are taken as they stood on its date in `written`.
    """
    quotes = [quotes_of(instrument, conventions) for instrument in instruments]
    proxies = [
        [proxy_of(instrument, quote) for quote in own] for instrument, own in zip(instruments, quotes, strict=True)
    ]
    read = {*(quote.driver for own in quotes for quote in own), *(proxy for own in proxies for proxy in own)}
    drivers = sorted({STILL, _stand_in(conventions), *read})
    column = {driver: number for number, driver in enumerate(drivers)}

    on_prices = [(n, q.driver.factor) for n, own in enumerate(quotes) for q in own if q.role == "price"]
    joined = pd.DataFrame(on_prices, columns=["instrument", "factor"]).merge(splits.astype({"factor": object}))
    restated = Splits(
        joined["instrument"].to_numpy(np.intp),
        joined["date"].to_numpy().astype("datetime64[D]"),
        joined["split"].to_numpy(float),
    )
    dates = np.array([written[instrument.name] for instrument in instruments], "datetime64[D]")
    ratios = restated.after(np.arange(len(instruments)), dates)

    groups: dict[tuple[str, tuple[Role, ...]], list[int]] = {}
    for number, instrument in enumerate(instruments):
        groups.setdefault((type(instrument).__name__, tuple(quote.role for quote in quotes[number])), []).append(number)
    family, member = np.zeros((2, len(instruments)), dtype=np.intp)
    families: list[Family] = []
    for (_, roles), numbers in sorted(groups.items()):
        family[numbers], member[numbers] = len(families), np.arange(len(numbers))
        members = tuple(instruments[n].after_split(float(ratios[n])) for n in numbers)
        families.append(
            Family(
                members,
                roles,
                column=np.array([[column[quote.driver] for quote in quotes[n]] for n in numbers], dtype=np.intp),
                scale=np.array([[quote.scale for quote in quotes[n]] for n in numbers]),
                constant=np.array([[quote.constant for quote in quotes[n]] for n in numbers]),
                proxy=np.array([[column[driver] for driver in proxies[n]] for n in numbers], dtype=np.intp),
                beta=np.array([[one.beta] * len(roles) for one in members], dtype=float),
                units=np.array([one.multiplier / (100 if one.currency in HUNDREDTHS else 1) for one in members]),
            )
        )

    left_out = {factor for name in conventions.model.omit for factor in conventions.factors_named(name)}
    return Contracts(
        conventions,
        [instrument.name for instrument in instruments],
        drivers,
        np.array([driver.factor in left_out for driver in drivers]),
        families,
        family,
        member,
        np.array([instrument.ends or date.max for instrument in instruments], "datetime64[D]"),
        restated,
        np.array([next((column[q.driver] for q in own if q.role == "price"), 0) for own in quotes], dtype=np.intp),
    )


def _stand_in(conventions: Conventions) -> Driver:
    setting = conventions.model.short_history
    return Driver(setting.proxy, "return") if setting else STILL


def quotes_of(instrument: Instrument, conventions: Conventions) -> list[Quote]:
    """The pricer's quotes, then the exchange rate if the currency is foreign."""
    currency = instrument.currency or conventions.currency
    currency = HUNDREDTHS.get(currency, currency)
    foreign = [] if currency == conventions.currency else [Quote("currency", conventions.exchange_rate(currency))]
    return instrument.quotes(conventions) + foreign


def proxy_of(instrument: Instrument, quote: Quote) -> Driver:
    """A price's proxy moves by returns, a yield's by differences, a currency's by returns or as `1/FACTOR`."""
    if not instrument.proxy or quote.role != instrument.proxied:
        return STILL
    if quote.role == "currency" and instrument.proxy.startswith("1/"):
        return Driver(instrument.proxy[2:].strip(), "inverse")
    return Driver(instrument.proxy, "difference" if quote.role == "rate" else "return")
