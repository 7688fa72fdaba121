"""Converts an engine's amounts to the book's currency, at the book's own close of each row's date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from varsleuth.book import Book
from varsleuth.book.settings.formats import series_pattern
from varsleuth.core.arrays import FloatArray
from varsleuth.core.errors import BadInput, place
from varsleuth.inputs.engines.wording import UNSURE
from varsleuth.valuation.market_data.conventions import HUNDREDTHS, Conventions


def may_be(written: str, currency: str) -> bool:
    """Whether a currency as the readers give it, such as `EUR` or `JPY|CNY?`, needs no converting to this one."""
    return written in ("", currency) or (written.endswith(UNSURE) and currency in written[:-1].split("|"))


def unsure_currency(written: str, file: str, line: int) -> str:
    """The refusal of a currency that the file only suggests."""
    if written == UNSURE:
        return f"{place(file, line)}: this row has no currency, and others have several. Give it one."
    codes = written[:-1].split("|")[:3]
    choices = " or ".join(f'currency = "{code}"' for code in codes)
    return (
        f"{file}: a title or a sign suggests that the amounts are in {' or '.join(codes)}. Say which currency they are "
        f'in. Set {choices} under [formats."{series_pattern(file)}"] in varsleuth.toml.'
    )


@dataclass(frozen=True, eq=False)
class Rates:
    book: Book
    prices: pd.DataFrame

    @cached_property
    def _conventions(self) -> Conventions:
        first = self.prices.groupby("factor", observed=True)["date"].min()
        settings = self.book.settings
        return Conventions(settings.currency, settings.model, dict(zip(first.index, first.to_numpy(), strict=True)))

    def of(self, rows: pd.DataFrame, day: str = "date") -> tuple[FloatArray, pd.DataFrame]:
        """What to multiply each row's amounts by, and an issue for each rate that is carried from an earlier day.

        `rows` needs `file` and `line`. One outside the book's `start` and `end` that has no rate gets NaN.
        """
        rates, issues = np.ones(len(rows)), []
        for currency in rows["currency"].unique() if "currency" in rows else ():
            if may_be(currency, self.book.settings.currency):
                continue
            chosen = (rows["currency"] == currency).to_numpy()
            own = rows[chosen]
            if currency.endswith(UNSURE):
                raise BadInput(unsure_currency(currency, own["file"].iloc[0], own["line"].iloc[0]))
            rates[chosen] = 0.01 if currency in HUNDREDTHS else 1.0
            if (whole := HUNDREDTHS.get(currency, currency)) != self.book.settings.currency:
                closes, carried = self._closes(whole, own, day)
                rates[chosen] *= closes
                issues.append(carried)
        return rates, pd.concat(issues) if issues else pd.DataFrame()

    def _closes(self, currency: str, rows: pd.DataFrame, day: str) -> tuple[FloatArray, pd.DataFrame]:
        settings, days = self.book.settings, self.book.calendar.days
        driver = self._conventions.exchange_rate(currency)
        known = self.prices[(self.prices["factor"] == driver.factor) & (self.prices["close"] > 0)].sort_values("date")
        if known.empty:
            raise BadInput(
                f"{place(rows['file'].iloc[0], rows['line'].iloc[0])}: the amounts are in {currency}, the book is in "
                f'{settings.currency}, and there is no rate. Add the prices of "{driver.factor}" under [prices]. Or, '
                f'if all amounts are in {currency}, put currency = "{currency}" at the top of varsleuth.toml.'
            )
        latest = known["date"].searchsorted(rows[day], side="right") - 1
        since = known["date"].to_numpy()[latest]
        age = days.searchsorted(rows[day], side="right") - days.searchsorted(since, side="right")
        usable = (latest >= 0) & (age <= settings.prices.fill_limit)
        for _, row in rows[~usable & self._needed(rows[day])].head(1).iterrows():
            raise BadInput(
                f"{place(row['file'], row['line'])}: the amounts are in {currency}, and {driver.factor} has no price "
                f"on {row[day]:%Y-%m-%d} or in the {settings.prices.fill_limit} trading days before. Add it."
            )
        closes = np.where(usable, known["close"].to_numpy()[latest], np.nan)
        detail = f"No price on this day, so imported amounts in {currency} are converted at the last one before it."
        carried = pd.DataFrame({"date": rows[day][usable & (age > 0)].unique()})
        rates = 1 / closes if driver.moves == "inverse" else closes
        return rates, carried.assign(subject=driver.factor, kind="filled", detail=detail)

    def _needed(self, dates: pd.Series) -> pd.Series:
        settings, calendar = self.book.settings, self.book.calendar
        first = (
            calendar.shift(calendar.on_or_after(pd.Timestamp(settings.start)), -1) if settings.start else dates.min()
        )
        return dates.between(first, pd.Timestamp(settings.end) if settings.end else calendar.last_closed())
