"""Fixed-coupon bonds."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, Self

import numpy as np
from scipy.sparse import csr_array

from varsleuth.core.arrays import DateArray, FloatArray, IntArray
from varsleuth.valuation.instruments.instrument import DAYS_A_YEAR, Closes, Instrument, Pricer, Terms
from varsleuth.valuation.market_data.conventions import Conventions, Quote, Role


@dataclass(frozen=True)
class BondPricer(Pricer):
    """The dirty price Σ c·exp(−(y(t) + spread)·t), with y linear between tenors and flat beyond them."""

    days_left: FloatArray
    """(rows, payments): calendar days to each payment."""
    amounts: FloatArray
    """(rows, payments), per unit of face; 0 where a row has fewer payments."""
    tenors: FloatArray
    """(rows, tenors), in years."""
    levels: FloatArray
    """(rows, tenors + 1): the yields, then the spread."""

    linear: ClassVar[bool] = False

    @classmethod
    def of(
        cls, face: FloatArray, days_left: FloatArray, amounts: FloatArray, tenors: FloatArray, levels: FloatArray
    ) -> Self:
        present, durations = _discounted(days_left, amounts, tenors, levels)
        value = present @ np.ones(present.shape[1])
        delta = -(durations.T @ present.data).reshape(levels.shape)
        return cls(face, value, value, delta, days_left, amounts, tenors, levels)

    def change(self, moves: FloatArray, days: FloatArray | None = None) -> FloatArray:
        if days is None and not moves.any():
            return np.zeros((len(moves), moves.shape[2]))
        # A payment that falls due meanwhile has no time left, and so counts in full.
        days_left = self.days_left if days is None else np.maximum(self.days_left - days[:, None], 0)
        present, durations = _discounted(days_left, self.amounts, self.tenors, self.levels)
        growth = -durations @ moves.reshape(-1, moves.shape[2])
        ageing = present @ np.ones(present.shape[1]) - self.value
        return present @ np.expm1(growth, out=growth) + ageing[:, None]

    def curvature(self, moves: FloatArray) -> FloatArray:
        present, durations = _discounted(self.days_left, self.amounts, self.tenors, self.levels)
        growth = durations @ moves.reshape(-1, moves.shape[2])
        return present @ np.square(growth, out=growth) / 2

    def cells(self) -> int:
        return super().cells() + self.amounts.shape[1]


def _discounted(
    days_left: FloatArray, amounts: FloatArray, tenors: FloatArray, levels: FloatArray
) -> tuple[csr_array, csr_array]:
    """Present values (rows, payments), and how each one's logarithm falls with the levels (payments, all levels)."""
    row, payment = np.nonzero(amounts)
    years = days_left[row, payment] / DAYS_A_YEAR
    last = tenors.shape[1] - 1
    reached = (tenors[row] <= years[:, None]).sum(axis=1)
    below, above = np.maximum(reached - 1, 0), np.minimum(reached, last)
    span = tenors[row, above] - tenors[row, below]
    along = np.divide(years - tenors[row, below], span, out=np.zeros(len(row)), where=span > 0)
    weights = years[:, None] * np.column_stack([1 - along, along, np.ones(len(row))])
    columns = row[:, None] * levels.shape[1] + np.column_stack([below, above, np.full(len(row), last + 1)])
    durations = csr_array((weights.ravel(), columns.ravel(), 3 * np.arange(len(row) + 1)), (len(row), levels.size))
    values = amounts[row, payment] * np.exp(-(durations @ levels.ravel()))
    starts = np.searchsorted(row, np.arange(len(levels) + 1))
    return csr_array((values, np.arange(len(row)), starts), (len(levels), len(row))), durations


@dataclass(frozen=True, kw_only=True)
class Bond(Instrument):
    """Pays `coupon` percent of `face` a year, in `frequency` equal parts, and `face` at maturity."""

    coupon: float
    maturity: date
    curve: str
    frequency: int = 2
    face: float = 100.0
    spread: str | float = 0.0

    proxied: ClassVar[Role] = "rate"
    linear: ClassVar[bool] = BondPricer.linear

    @classmethod
    def read(cls, terms: Terms, kind: str) -> dict[str, Any]:
        return {
            "coupon": terms.percent("coupon", low=0),
            "maturity": terms.day("maturity"),
            "curve": terms.text("curve"),
            "frequency": int(terms.choice("frequency", ["1", "2", "4", "12"], "2")),
            "face": terms.positive("face", 100.0),
            "spread": terms.percent_or_factor("spread", 0.0, high=50),
        }

    def quotes(self, conventions: Conventions) -> list[Quote]:
        yields = [conventions.percent("rate", factor) for factor in conventions.curve(self.curve).values()]
        return [*yields, conventions.percent("spread", self.spread)]

    @classmethod
    def pricer(cls, instruments: Sequence[Self], closes: Closes, conventions: Conventions) -> Pricer:
        maturity = closes.spread([bond.maturity for bond in instruments], "datetime64[D]")
        frequency = closes.spread([bond.frequency for bond in instruments], int)
        days_left = _days_to_payments(closes.days, maturity, 12 // frequency)
        coupon = closes.spread([bond.coupon for bond in instruments]) / 100 / frequency
        amounts = coupon[:, None] * (days_left > 0)
        amounts[:, 0] += 1
        tenors = closes.spread([list(conventions.curve(bond.curve)) for bond in instruments])
        face = closes.spread([bond.face for bond in instruments])
        return BondPricer.of(face, days_left, amounts, tenors, closes.levels)

    def paid(self, price: float, day: date) -> float:
        """A bond trades at a clean price in percent of its face, and the buyer adds the accrued interest."""
        # Counting from a year earlier takes in the last coupon before the day.
        year_before = np.array([day], "datetime64[D]") - 366
        maturity = np.array([self.maturity], "datetime64[D]")
        days = _days_to_payments(year_before, maturity, np.array([12 // self.frequency]))[0] - 366
        since, until = -days[days <= 0].max(), days[days > 0].min(initial=np.inf)
        return float(self.face * (price + self.coupon / self.frequency * since / (since + until)) / 100)

    @property
    def ends(self) -> date:
        return self.maturity


def _days_to_payments(days: DateArray, maturity: DateArray, months_apart: IntArray) -> FloatArray:
    """(rows, payments), from maturity back: on maturity's day of the month, or on the last of a shorter month."""
    final = maturity.astype("datetime64[M]")
    day_of_month = (maturity - final).astype(int)
    count = ((final - days.astype("datetime64[M]")).astype(int) // months_apart).max() + 1
    months = final.astype(int)[:, None] - months_apart[:, None] * np.arange(count)
    earliest = months.min()
    firsts = np.arange(earliest, months.max() + 2).astype("datetime64[M]").astype("datetime64[D]").astype(int)
    paid = np.minimum(firsts[months - earliest] + day_of_month[:, None], firsts[months - earliest + 1] - 1)
    return (paid - days.astype(int)[:, None]).astype(float)
