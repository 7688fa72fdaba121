"""What every kind of instrument provides: its terms, its quotes, and a pricer for many instrument-days at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from varsleuth.core.arrays import DateArray, FloatArray, IntArray
from varsleuth.valuation.market_data.conventions import Conventions, Quote, Role

DAYS_A_YEAR = 365


class Terms(Protocol):
    """One row of the instruments file. A missing or impossible term is noted there, and a stand-in returned.

    A term without a default is required.
    """

    name: str

    def has(self, column: str) -> bool: ...
    def text(self, column: str, default: str | None = None) -> str: ...
    def choice(self, column: str, among: Sequence[str], default: str | None = None) -> str: ...
    def positive(self, column: str, default: float | None = None) -> float: ...
    def percent(self, column: str, default: float | None = None, low: float = -100, high: float = 100) -> float: ...
    def percent_or_factor(
        self, column: str, default: float | None = None, low: float = -100, high: float = 100
    ) -> float | str: ...
    def day(self, column: str) -> date: ...


@dataclass(frozen=True)
class Rows:
    """Arrays whose first axis is the same rows."""

    def take(self, rows: IntArray | slice) -> Self:
        values = ((column.name, getattr(self, column.name)) for column in fields(self))
        return replace(
            self,
            **{
                name: value.take(rows) if isinstance(value, Rows) else value[rows]
                for name, value in values
                if isinstance(value, Rows | np.ndarray)
            },
        )


@dataclass(frozen=True)
class Pricer(Rows):
    """Values instruments of one kind, one row an instrument and day, in their own currency.

    Amounts are multiples of `size`. Moves are (rows, quotes, scenarios): returns, or differences as decimals. This
    class itself prices whatever is linear in its quotes.
    """

    size: FloatArray
    value: FloatArray
    """What the holder owns, and so what is exposed to the exchange rate."""
    notional: FloatArray
    """The size of the terms that cancel in a P&L, which bounds its rounding error."""
    delta: FloatArray
    """(rows, quotes): the first derivatives by each move."""

    linear: ClassVar[bool] = True

    def change(self, moves: FloatArray, days: FloatArray | None = None) -> FloatArray:
        """(rows, scenarios): the fully revalued P&L, with any payment, after `days` calendar days or at once."""
        return first_order(self.delta, moves)

    def curvature(self, moves: FloatArray) -> FloatArray:
        """(rows, scenarios): the second-order term ½·x'Γx, cross terms included."""
        return np.zeros((len(moves), moves.shape[2]))

    def cells(self) -> int:
        """About how many numbers a row and scenario take while they are priced."""
        return 1 + self.delta.shape[1]


def first_order(delta: FloatArray, moves: FloatArray) -> FloatArray:
    """(rows, scenarios): δ'x, added quote by quote so that a row's bits do not depend on the other rows."""
    total = np.zeros((len(moves), moves.shape[2]))
    for quote in range(delta.shape[1]):
        total += delta[:, quote, None] * moves[:, quote]
    return total


@dataclass(frozen=True)
class Closes:
    """The instrument-days that a pricer is to value."""

    which: IntArray
    """(rows,): each row's instrument."""
    days: DateArray
    """(rows,), as datetime64[D]."""
    levels: FloatArray
    """(rows, quotes), with rates and volatilities as decimals."""

    def spread(self, terms: Sequence[Any], dtype: Any = float) -> Any:
        """One term of each instrument, repeated for its rows."""
        return np.array(terms, dtype=dtype)[self.which]


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """The terms that all kinds share."""

    name: str
    currency: str | None = None
    """None for the book's."""
    multiplier: float = 1.0
    proxy: str | None = None
    beta: float | None = 1.0
    """None for a regression over the look-back."""
    issuer: str | None = None
    """Whose default it would suffer from. Only `[credit]` reads this and the seniority."""
    seniority: str | None = None
    place: str = field(default="", repr=False, compare=False)
    """Its file and line, for messages."""

    proxied: ClassVar[Role] = "price"
    """The quotes that a proxy stands in for."""
    linear: ClassVar[bool] = True
    """Whether its pricer is, so that it has no Greeks to speak of."""

    @classmethod
    def read(cls, terms: Terms, kind: str) -> dict[str, Any]:
        """The kind's own fields, from a row whose `type` is `kind`."""
        raise NotImplementedError

    def quotes(self, conventions: Conventions) -> list[Quote]:
        """The pricer's inputs, in its order. The exchange rate is not among them."""
        raise NotImplementedError

    @classmethod
    def pricer(cls, instruments: Sequence[Self], closes: Closes, conventions: Conventions) -> Pricer:
        """A pricer for instruments that have equally many quotes."""
        raise NotImplementedError

    @classmethod
    def closing_prices(cls, instruments: Sequence[Self], closes: Closes, conventions: Conventions) -> FloatArray:
        """(rows,): what one unit would trade for at the close, in its currency and before its multiplier."""
        pricer = cls.pricer(instruments, closes, conventions)
        return pricer.size * pricer.value

    def paid(self, price: float, day: date) -> float:
        """What one unit costs at a trade's price, on the footing of `closing_prices`."""
        return price

    @property
    def ends(self) -> date | None:
        """The day on which it is settled. From that close on it carries no risk."""
        return None

    def after_split(self, ratio: float) -> Self:
        """The same contract on a price that has been divided by `ratio`."""
        return self
