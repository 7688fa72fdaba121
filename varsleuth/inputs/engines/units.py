"""Honours the scale, sign, currency and horizon that a file states, or refuses it by name. None is dropped.

The amounts come out in whole units with losses negative, but for the `scale` setting, which `Source.reading` applies.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.engines.wording import UNSURE, Unit, currency_of, split_header, unit_in_prose
from varsleuth.inputs.sheets.grid import Cells, Row
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.reading import quoted
from varsleuth.inputs.sheets.table import SheetTable, constant, recoded

UNIT_HEADERS = (
    "unit",
    "units",
    "scale",
    "denomination",
    "pnlunit",
    "unitofmeasure",
    "einheit",
    "sign",
    "signconvention",
)
_IN_CELL = r"(?P<currency>(?:US|HK|NZ|CA|AU|[ACRS])?\p{Sc}|[A-Z][A-Z][A-Zp]|kr\.?|zł|Kč|Fr\.)"


@dataclass(frozen=True)
class Statement:
    """One place at which a file says what its amounts are."""

    place: str
    unit: Unit
    line: int


@dataclass(frozen=True)
class Units:
    table: SheetTable
    titles: Sequence[Row]
    headers: Mapping[int, Unit]
    """What the header of each column of amounts says, by position."""

    def scale(self, name: str, position: int) -> float | FloatArray:
        """What the file says to multiply a column by, unless the setting does it."""
        source, given = self.table.source, self.table.source.formats.scale
        if isinstance(given, dict) and name in given:
            return 1.0
        given = None if isinstance(given, dict) else given
        said = [one for one in self._statements(position) if one.unit.scale is not None]
        if given is None:
            self._refuse_unknown_unit(position)
        by_row = self._scale_by_row if given is None and not said else None
        said += [] if by_row is not None else [one for one in self._in_column if one.unit.scale is not None]
        scales = {one.unit.scale for one in said} | ({given} if given else set())
        if len(scales) > 1:
            places = [one.place for one in said] + ([f"the setting scale = {given:g}"] if given else [])
            choices = [f"scale = {{ {name} = {scale:.10g} }}" for scale in sorted(filter(None, scales))]
            cause = f"{' and '.join(places[:3])} give different units. Say which is right."
            source.refuse(f"{cause} {source.setting(*choices)}", said[0].line)
        if by_row is not None:
            return by_row
        if given or not said:
            return 1.0
        source.note("assumed", f"Amounts are multiplied by {said[0].unit.scale:,.10g}, as {said[0].place} says.")
        return said[0].unit.scale or 1.0

    def sign(self, position: int) -> float:
        """-1 if a loss is positive in this column of P&L."""
        source = self.table.source
        if source.formats.sign:
            source.applied.add("sign")
            return -1.0 if source.formats.sign == "loss_positive" else 1.0
        said = [one for one in (*self._statements(position), *self._in_column) if one.unit.loss_positive is not None]
        if len({one.unit.loss_positive for one in said}) > 1:
            advice = source.setting('sign = "loss_positive"', 'sign = "loss_negative"')
            source.refuse(
                f"{said[0].place} and {said[-1].place} disagree on the sign of a loss. {advice}", said[0].line
            )
        if said and said[0].unit.loss_positive:
            advice = source.setting('sign = "loss_negative"')
            source.note("assumed", f"A positive amount is a loss, as {said[0].place} says. If it is a gain: {advice}")
            return -1.0
        return 1.0

    def horizon(self, position: int) -> int | None:
        """The days that the column's header, or else a title, says that each amount spans."""
        own = self.headers.get(position, Unit()).horizon
        # A title's "250 days" is the look-back.
        titled = (one.unit.horizon for one in self._in_prose if one.unit.horizon in (1, 10))
        return own or next(titled, None)

    def currency(self, positions: Sequence[int], column: int | None) -> pd.Categorical | None:
        """Each row's currency, or None if neither the file nor the settings name one.

        A header that names the currency of its amounts outranks a column, which is then the trade's own currency.
        A title counts only if the amounts and their header say nothing.
        """
        source, rows = self.table.source, len(self.table.body)
        said: dict[str, pd.Categorical] = {}
        for position in positions:
            header = quoted(self.table.header.at(position))
            if stated := self.headers.get(position, Unit()).currency:
                said[f"the header {header}"] = constant(stated, rows)
            if (cells := _in_cells(self.table.body.columns[position])) is not None:
                said[f"the cell under {header}"] = cells
        beside_amounts = bool(said)
        column_speaks = column is not None and not any(self.headers.get(at, Unit()).currency for at in positions)
        if column is not None and column_speaks:
            said[f"the column {quoted(self.table.header.at(column))}"] = self._currency_column(column)
        if any(one.unit.currency for one in self._in_column):
            codes, units = self._unit_cells
            said["the column of units"] = recoded(codes, [unit.currency for unit in units])
        if source.formats.currency:
            source.applied.add("currency")
            said["the setting `currency`"] = constant(source.formats.currency, rows)
        elif not beside_amounts:
            said |= {one.place: constant(one.unit.currency, rows) for one in self._in_prose if one.unit.currency}
        return self._agreed(said, column_speaks) if said and rows else None

    def _agreed(self, said: dict[str, pd.Categorical], by_column: bool) -> pd.Categorical:
        source, lines = self.table.source, self.table.body.lines
        cases = np.zeros(len(lines), np.int64)
        for values in said.values():
            cases = pd.factorize(cases * (len(values.categories) + 1) + values.codes + 1)[0]
        first_rows = np.unique(cases, return_index=True)[1]
        currencies: list[str | None] = []
        for row in first_rows:
            named = {place: values[row] for place, values in said.items() if pd.notna(values[row])}
            sure = {place: code for place, code in named.items() if not code.endswith(UNSURE)}
            if len(set(sure.values())) > 1:
                cause = ", but ".join(f"{place} says {code}" for place, code in sure.items())
                advice = source.setting('columns = { currency = "" }')
                otherwise = f" If the column is not the currency of the amounts: {advice}" if by_column else ""
                raise source.stop(f"{cause}. Correct one.{otherwise}", int(lines[row]))
            currencies.append(next(iter((sure or named).values()), None))
        stated = set(filter(None, currencies))
        if None in currencies and len(stated) > 1:
            # A row with no amount needs no currency. The others are refused when they are converted.
            return recoded(cases, [code or UNSURE for code in currencies])
        return recoded(cases, [code or next(iter(stated), None) for code in currencies])

    def _currency_column(self, position: int) -> pd.Categorical:
        cells = self.table.texts(position, blank=True)
        codes = [currency_of(cell) or (cell if re.fullmatch("[A-Z]{3}", cell) else None) for cell in cells.categories]
        for number in (number for number, code in enumerate(codes) if code is None):
            advice = self.table.source.setting('columns = { currency = "" }')
            cause = f"{quoted(cells.categories[number])} is not a currency, such as EUR. To ignore the column: {advice}"
            line = int(self.table.body.lines[np.argmax(cells.codes == number)])
            raise self.table.source.stop(cause, line, self.table.header.at(position))
        return recoded(cells.codes, codes)

    def _statements(self, position: int) -> list[Statement]:
        header = self.table.header
        own = Statement(f"the header {quoted(header.at(position))}", self.headers.get(position, Unit()), header.line)
        return [own, *self._in_prose]

    @cached_property
    def _in_prose(self) -> list[Statement]:
        """Titles, a row of units, comments and footnotes."""
        texts = [(" ".join(row.filled), row.line) for row in (*self.titles, *self.table.left_out)]
        header = " ".join(self.table.header.filled)
        said = [
            Statement(f"the line {quoted(text)}", unit_in_prose(text), line) for text, line in texts if text != header
        ]
        for row in self.table.left_out[:1]:
            cells = [row.at(position) for position in self.headers if not split_header(row.at(position))[0]]
            said += [Statement(f"the cell {quoted(cell)}", split_header(cell)[1], row.line) for cell in cells]
        return [one for one in said if one.unit != Unit()]

    @cached_property
    def _unit_cells(self) -> tuple[np.ndarray, list[Unit]]:
        """For each row, the place of its unit among those in a column such as `Unit`."""
        table, source = self.table, self.table.source
        for position, header in enumerate(table.header.cells[: len(table.body.columns)]):
            if folded(header) not in UNIT_HEADERS:
                continue
            codes, texts = table.body.columns[position].distinct()
            filled = [text for text in texts if text]
            numeric = all(re.fullmatch(r"[-+\d.,]+", text) for text in filled)
            # Numbers may be a trade's size or a scenario's volatility scaling, so they are never taken for a unit.
            suspect = [text for text in filled if re.fullmatch(r"1(,?000)+(\.0)?", text)]
            if numeric and (not suspect or set(filled) - {*suspect, "1"}):
                continue
            unknown = suspect if numeric else [t for t in filled if split_header(t)[0] or split_header(t)[1].relative]
            if unknown and source.formats.scale is None:
                advice = source.setting("scale = 1000", "scale = 1")
                cause = f"is {quoted(unknown[0])} the unit of the amounts? Say what to multiply them by. {advice}"
                raise source.stop(cause, table.header.line, header)
            if not unknown:
                return codes, [split_header(text)[1] for text in texts]
        return np.zeros(0, np.int32), []

    @cached_property
    def _in_column(self) -> list[Statement]:
        codes, units = self._unit_cells
        lines = [int(self.table.body.lines[np.argmax(codes == code)]) for code in range(len(units))]
        return [Statement("the column of units", unit, line) for unit, line in zip(units, lines, strict=True)]

    @cached_property
    def _scale_by_row(self) -> FloatArray | None:
        codes, units = self._unit_cells
        if not any(unit.scale for unit in units):
            return None
        self.table.source.note("assumed", "Amounts are multiplied as the column of units says.")
        return np.array([unit.scale or 1.0 for unit in units])[codes]

    def _refuse_unknown_unit(self, position: int) -> None:
        source, header = self.table.source, self.table.header
        if self.headers.get(position, Unit()).relative:
            cause = "this is a share of something, and not an amount of money. Export amounts, or give the money"
            source.refuse(
                f"{cause} that 1 stands for. {source.setting('scale = 10000')}", header.line, header.at(position)
            )


def _in_cells(cells: Cells) -> pd.Categorical | None:
    """The currency that is written beside each number, if any is."""
    if not cells.is_text:
        return None
    try:
        cells.values.cast(pa.string()).cast(pa.float64())
    except pa.ArrowInvalid:
        text = cells.text()
        marks = pc.struct_field(pc.extract_regex(text, _IN_CELL), 0)
        marks = pc.if_else(pc.match_substring_regex(text, r"\d"), marks, None)
        codes, written = Cells(marks).distinct()
        if any(currencies := [currency_of(mark) for mark in written]):
            return recoded(codes, currencies)
    return None
