"""The instruments file: one row an instrument, with the terms that its type needs."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput, did_you_mean, place
from varsleuth.inputs.sheets.sheet import Sheet, SheetColumn, read_sheet
from varsleuth.valuation.instruments.future import Future
from varsleuth.valuation.instruments.instrument import Instrument
from varsleuth.valuation.instruments.kinds import KINDS
from varsleuth.valuation.market_data.conventions import HUNDREDTHS

# Percentages are read as text, to tell `2` from `2%` and a number from a factor's name.
_TERMS = (
    SheetColumn("type", "text", False, aliases=("kind", "instrument type")),
    SheetColumn("currency", "text", False, aliases=("ccy",)),
    SheetColumn("factor", "text", False, aliases=("price factor",), never=("isin", "cusip", "sedol", "wkn")),
    SheetColumn("multiplier", "number", False, aliases=("contract size", "contract multiplier", "point value", "mult")),
    SheetColumn("proxy", "text", False, aliases=("proxy factor", "proxy index", "proxy ticker")),
    SheetColumn("beta", "text", False, aliases=("proxy beta",)),
    SheetColumn("moves", "text", False),
    SheetColumn("underlying", "text", False, aliases=("underlier",)),
    SheetColumn("option_type", "text", False, aliases=("call put", "put call", "right")),
    SheetColumn("strike", "number", False, aliases=("strike price",)),
    SheetColumn("expiry", "date", False, aliases=("expiration", "expiry date", "expiration date")),
    SheetColumn("volatility", "text", False, aliases=("vol", "volatility factor", "vol factor")),
    SheetColumn("rate", "text", False, aliases=("rate factor", "interest rate", "risk free rate")),
    SheetColumn("dividend_yield", "text", False, aliases=("div yield",)),
    SheetColumn("coupon", "text", False, aliases=("coupon rate",)),
    SheetColumn("maturity", "date", False, aliases=("maturity date",)),
    SheetColumn("frequency", "text", False, aliases=("coupon frequency",)),
    SheetColumn("face", "number", False, aliases=("face value", "par", "notional")),
    SheetColumn("curve", "text", False),
    SheetColumn("spread", "text", False),
    SheetColumn("issuer", "text", False, aliases=("issuer name", "obligor")),
    SheetColumn("seniority", "text", False),
)
COLUMNS = (SheetColumn("instrument", "text"), *(replace(term, has_default=True) for term in _TERMS))
_STAND_INS = {"factor": "underlying", "underlying": "factor", "curve": "factor", "expiry": "maturity"} | {
    "maturity": "expiry"
}
"""The column in which a term is looked for when its own is empty."""

_TELLING_WORDS = {
    "currency": ("currency", "ccy", "curr", "fx"),
    "multiplier": ("multiplier",),
    "proxy": ("proxy",),
    "beta": ("beta",),
    "rate": ("rate",),
    "dividend_yield": ("dividend", "div"),
    "frequency": ("frequency", "freq"),
    "face": ("face", "nominal", "principal"),
    "spread": ("spread",),
}
"""For the terms that have a default, the words which suggest that an unknown header means the term."""

_NUMBER = re.compile(r"([-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(%?)")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_LEAST_PERCENT = {"volatility": 2.0}
"""Below this, or 0.1 for other terms, a bare number is more likely a decimal than a percentage."""


def read_instruments(
    path: str | Path, formats: FormatSettings | None = None, name: str | None = None
) -> dict[str, Instrument]:
    """The instruments by name. Raises `BadInput` with every missing or impossible term, by line and column."""
    return instruments_of(read_sheet(path, COLUMNS, formats, name))


def instruments_of(sheet: Sheet) -> dict[str, Instrument]:
    """The same from a sheet of `COLUMNS`, for a caller that also wants the sheet's issues."""
    problems: list[str] = []
    instruments: dict[str, Instrument] = {}
    for cells in sheet.frame[["line", *sheet.headers]].to_dict("records"):
        row = _Row(sheet, {column: cell for column, cell in cells.items() if pd.notna(cell)}, problems)
        instrument = _instrument(row)
        if instrument and (earlier := instruments.setdefault(row.name, instrument)) != instrument:
            row.refuse("instrument", f'"{row.name}" has other terms in {earlier.place}. Keep one of the rows.')
    if problems := _misspelt_headers(sheet, instruments.values()) + problems:
        raise BadInput(*problems)
    return {name: _on_listed_underlying(instrument, instruments) for name, instrument in instruments.items()}


def _misspelt_headers(sheet: Sheet, instruments: Collection[Instrument]) -> list[str]:
    """Other columns are the user's own business, but a misspelt term would be replaced by its default."""
    # "Issue" and "Issued" are common headers, and no misspelling of "issuer".
    absent = [column.name for column in COLUMNS if column.name not in (*sheet.headers, "issuer", "seniority")]
    # A beta means nothing without a proxy, nor a rate in a file of shares.
    in_use = {term for term in absent if any(hasattr(instrument, term) for instrument in instruments)}
    in_use -= set() if "proxy" in sheet.headers else {"beta"}
    meant = {word: term for term, words in _TELLING_WORDS.items() if term in in_use for word in words}
    if "multiplier" in absent and any(hasattr(instrument, "expiry") for instrument in instruments):
        meant |= dict.fromkeys(("lot", "size"), "multiplier")
    return [
        f'{place(sheet.name, None, header)}: not a known term. Did you mean "{nearest[0]}"? If not, rename the column.'
        for header in sheet.unused
        if (
            nearest := get_close_matches(header.casefold(), absent, n=1, cutoff=0.8)
            or [meant[word] for word in map(str.casefold, _WORD.findall(header)) if word in meant]
        )
    ]


@dataclass
class _Row:
    """The `Terms` of one line."""

    sheet: Sheet
    cells: dict[str, Any]
    """Those that are not empty."""
    problems: list[str]
    kind: str = "share"
    name: str = field(init=False)
    unread: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.name = self.cells["instrument"]
        self.unread = [column for column in self.cells if column not in ("instrument", "line")]

    def refuse(self, column: str, message: str) -> None:
        column = self._source(column)
        self.problems.append(
            f"{place(self.sheet.name, self.cells['line'], self.sheet.headers.get(column, column))}: {message}"
        )

    def has(self, column: str) -> bool:
        return self._source(column) in self.cells

    def text(self, column: str, default: str | None = None) -> str:
        return self._cell(column, default is None) or default or ""

    def choice(self, column: str, among: Sequence[str], default: str | None = None) -> str:
        word = self.text(column, default).casefold().removesuffix(".0")
        word = word.removesuffix("s") if word.removesuffix("s") in among else word
        if word and word not in among:
            hint = did_you_mean(word, among)
            self.refuse(column, f'"{self.text(column)}" is not among {", ".join(among)}.{hint}')
        return word if word in among else default or among[0]

    def positive(self, column: str, default: float | None = None) -> float:
        number = self._cell(column, default is None)
        if number is not None and number <= 0:
            self.refuse(column, f"must be above zero, not {number:g}.")
        return number or default or 1.0

    def percent(self, column: str, default: float | None = None, low: float = -100, high: float = 100) -> float:
        value = self.percent_or_factor(column, default, low, high)
        if isinstance(value, str):
            self.refuse(column, f'"{value}" is not a number. Write 2.5 for 2.5%.')
            return 0.0
        return value

    def percent_or_factor(
        self, column: str, default: float | None = None, low: float = -100, high: float = 100
    ) -> float | str:
        cell = self._cell(column, default is None)
        if cell is None:
            return default or 0.0
        if not (match := _NUMBER.fullmatch(cell)):
            return str(cell)
        number = _number(match[1])
        if not low <= number <= high:
            self.refuse(column, f"must lie from {low:g} to {high:g} percent, not {number:g}.")
        elif not match[2] and 0 < abs(number) < _LEAST_PERCENT.get(column, 0.1):
            mend = f'Write {number * 100:g} for {number * 100:g}%, or "{number:g}%" if that is what you mean.'
            self.refuse(column, f"{number:g} looks like a decimal, but this term is in percent. {mend}")
        return number

    def day(self, column: str) -> date:
        cell = self._cell(column, required=True)
        if cell is not None and not 1970 <= cell.year <= 2200:
            self.refuse(column, f"{cell.date()} is not between 1970 and 2200. Write the year in full.")
        return date.max if cell is None else cell.date()

    def _source(self, column: str) -> str:
        return _STAND_INS[column] if column not in self.cells and _STAND_INS.get(column) in self.cells else column

    def _cell(self, column: str, required: bool) -> Any:
        column = self._source(column)
        if column in self.unread:
            self.unread.remove(column)
        if required and column not in self.cells:
            mend = "Fill in the cell." if column in self.sheet.headers else "Add the column."
            self.refuse(column, f'the {self.kind} "{self.name}" needs its {column.replace("_", " ")}. {mend}')
        return self.cells.get(column)


def _number(text: str) -> float:
    """No percentage or beta is large enough to have its digits grouped, so a comma is the decimal mark."""
    return float(text.replace(",", ".").replace("−", "-"))


def _instrument(row: _Row) -> Instrument | None:
    before = len(row.problems)
    row.kind = row.choice("type", list(KINDS), "share")
    if len(row.problems) > before:
        return None
    instrument = KINDS[row.kind](
        name=row.name,
        currency=_currency(row),
        multiplier=row.positive("multiplier", 1.0),
        proxy=row.text("proxy", "") or None,
        beta=_beta(row),
        issuer=row.text("issuer", "") or None,
        seniority=row.text("seniority", "") or None,
        place=place(row.sheet.name, row.cells["line"]),
        **KINDS[row.kind].read(row, row.kind),
    )
    for column in row.unread:
        mend = "Empty the cell" + (", or give the row its type." if "type" not in row.cells else ".")
        row.refuse(column, f'the {row.kind} "{row.name}" has no such term. {mend}')
    return instrument


def _currency(row: _Row) -> str | None:
    code = row.text("currency", "")
    if code and code not in HUNDREDTHS and not re.fullmatch("[A-Z]{3}", code):
        # Never upper-cased: gbp may be pounds (GBP) or pence (GBp).
        row.refuse("currency", f'"{code}" is not a currency. Write three capitals, such as EUR, or GBp for pence.')
    return code or None


def _beta(row: _Row) -> float | None:
    cell = row.text("beta", "1")
    match = _NUMBER.fullmatch(cell)
    beta = _number(match[1]) / (100 if match[2] else 1) if match else None
    if cell.casefold() != "trailing" and (beta is None or abs(beta) > 1000):
        row.refuse("beta", f'"{cell}" is neither a number from -1000 to 1000 nor "trailing".')
    elif not row.has("proxy") and beta != 1:
        row.refuse("proxy", f'"{row.name}" has a beta, but no proxy. Name the proxy, or empty the beta.')
    return beta


def _on_listed_underlying(instrument: Any, instruments: Mapping[str, Instrument]) -> Instrument:
    """An underlying that names a row of the file has that row's factor and, unless one is given, its currency."""
    listed: Any = instruments.get(getattr(instrument, "underlying", ""))
    if not hasattr(listed, "factor"):
        return instrument
    on_future = isinstance(listed, Future) and not instrument.dividend_yield
    currency = instrument.currency or listed.currency
    return replace(instrument, underlying=listed.factor, currency=currency, on_future=on_future)
