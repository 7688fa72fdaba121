"""Turns the cells of a table into typed columns, and refuses each cell that cannot be read by its line."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.book.settings.formats import DateOrder
from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray
from varsleuth.inputs.adjustments import holds_any
from varsleuth.inputs.sheets.dates import Written, possible_orders, written_date
from varsleuth.inputs.sheets.grid import Body, Cells, Row
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.numbers import MISSING, decimal_votes, holds_numbers, matching, parse_numbers
from varsleuth.inputs.sheets.reading import PROBLEMS_LISTED, Source, quoted
from varsleuth.inputs.sheets.titles import order_by_name

# Fewer than for numbers, and in one case only: NA, NAN and NULL are tickers.
_MISSING_TEXT = {"", "-", "--", ".", "N/A", "n/a", "#N/A", "null", "NaN"}
_SAMPLE_CELLS = 20_000
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(eq=False)
class SheetTable:
    source: Source
    header: Row
    body: Body
    delimiter: str | None
    date_positions: Collection[int] = ()
    """The columns of dates, one of which may show the order of day and month for the others."""
    header_dates: Sequence[str] = ()

    used: Collection[int] = ()
    """The columns that the reader takes."""
    left_out: Sequence[Row] = ()
    """Rows under the header that are no data, such as units and footnotes."""

    def __post_init__(self) -> None:
        self.source.cells = self
        for header, wanted in self.source.formats.where.items():
            if (position := self.position_of(header)) is not None:
                self.source.applied.add(f"where.{header}")
                self._keep_rows(position, wanted)

    def position_of(self, header: str) -> int | None:
        """Where a header that a setting names stands, whatever its case and spacing."""
        cells = self.header.cells[: len(self.body.columns)]
        return next((at for at, cell in enumerate(cells) if cell and folded(cell) == folded(header)), None)

    def _keep_rows(self, position: int, wanted: Sequence[str]) -> None:
        codes, texts = self.body.columns[position].distinct()
        kept = np.array(holds_any(texts, wanted), bool)[codes]
        header, values = self.header.at(position), " or ".join(map(quoted, wanted))
        if len(kept) and not kept.any():
            held = ", ".join(quoted(text, 30) for text in texts[:8])
            cause = f"the setting `where` keeps no row: none has {values}. The column has {held}."
            raise self.source.stop(cause, self.header.line, header)
        if not kept.all():
            detail = f"Only the rows whose {quoted(header)} is {values} are read."
            self.source.note("skipped", detail, int(self.body.lines[kept.argmin()]))
            self.body = self.body.take(np.flatnonzero(kept))

    def typed(self, columns: Sequence[SheetColumn], found: Mapping[str, int]) -> pd.DataFrame:
        """The columns, each all missing if the file lacks it, and `line`."""
        frame = {column.name: self._column(column, found.get(column.name)) for column in columns}
        return pd.DataFrame({**frame, "line": self.body.lines}, copy=False)

    def _column(self, column: SheetColumn, position: int | None) -> pd.Categorical | FloatArray | DateArray:
        rows = len(self.body)
        blank = not column.required if column.blank is None else column.blank
        if column.kind == "text":
            return constant(None, rows) if position is None else self.texts(position, blank)
        if column.kind == "date":
            if position is None:
                return np.full(rows, "NaT", "datetime64[us]")
            return self.dates(position, blank, column.name)
        return np.full(rows, np.nan) if position is None else self.numbers(position, blank, column.kind == "fraction")

    def texts(self, position: int, blank: bool) -> pd.Categorical:
        codes, texts = self.body.columns[position].distinct()
        # macOS may write é as two characters, and it must still be the name that Windows wrote.
        values = recoded(codes, [None if text in _MISSING_TEXT else normalize("NFC", text) for text in texts])
        if not blank:
            self._refuse_missing(position, values.codes < 0, "a name")
        return values

    def numbers(self, position: int, blank: bool, percent: bool = False) -> FloatArray:
        given = self.source.formats.decimal
        read = parse_numbers(self.body.columns[position], given, lambda: self._usual_mark, percent)
        either = self.source.setting('decimal = "."', 'decimal = ","')
        self._refuse(
            position,
            read.ambiguous & (np.cumsum(read.ambiguous) == 1) if read.ambiguous.any() else read.ambiguous,
            lambda cell: f"{quoted(cell)} may have a decimal or a thousands mark, and no cell tells which. {either}",
        )

        def unreadable(cell: str) -> str:
            if read.mark and holds_numbers(Cells(pa.array([cell])))[0]:
                whose = "that the setting gives" if given else "of the column's other cells"
                return f'{quoted(cell)} is not a number with the decimal mark {whose} ("{read.mark}").'
            return f"{quoted(cell)} is not a number. Write it in full, such as -1234.5."

        self._refuse(position, read.unreadable, unreadable)
        if not blank:
            self._refuse_missing(position, np.isnan(read.values) & ~read.unreadable & ~read.ambiguous, "a number")
        return read.values

    def dates(self, position: int, blank: bool, name: str = "date") -> DateArray:
        """The column as dates, after any `shift` that the settings give for `name` or for its header."""
        codes, days = self._distinct_dates(position, blank)
        return self.source.shift(days, name, self.header.at(position))[codes]

    def unshifted_dates(self, position: int) -> DateArray:
        codes, days = self._distinct_dates(position, blank=False)
        return days[codes]

    def _distinct_dates(self, position: int, blank: bool) -> tuple[IntArray, DateArray]:
        codes, texts = self.body.columns[position].distinct()
        missing = matching(pa.array(texts, pa.string()), MISSING)

        def line_of(code: int) -> int:
            return int(self.body.lines[np.argmax(codes == code)])

        days, order = self.read_dates(texts, line_of, self.header.at(position))

        def unreadable(cell: str) -> str:
            if written_date(cell):
                whose = "the setting says" if self.source.formats.date_order else "in the other rows"
                return f"{quoted(cell)} is not a date with the {_ORDER_NAMES[order]}, as {whose}."
            return f"{quoted(cell)} is not a date. Write it as 2024-01-31."

        for wrong, message in ((np.isnat(days) & ~missing, unreadable), (missing & (not blank), _no("a date"))):
            if wrong.any():
                self._refuse(position, wrong[codes], message)
        return codes, days

    def read_dates(
        self, texts: Sequence[str], line_of: Callable[[int], int], column: str | None
    ) -> tuple[DateArray, DateOrder]:
        """Distinct cells as dates, NaT where they are none, and the order in which they were read."""
        cells = [written_date(text) for text in texts]
        orders = [self.source.formats.date_order or "dmy"]
        if not self.source.formats.date_order:
            orders = possible_orders([cell for cell in cells if cell])
            if len(orders) > 1:
                orders = [order for order in orders if order in self._usual_orders] or orders
            if len(orders) > 1 and (named := order_by_name(self.source.stem, texts)):
                orders = [named]
        if len(orders) > 1:
            self._refuse_order(texts, cells, orders, line_of, column)
        zone = self.source.formats.timezone
        days = [cell.under(orders[0], zone) if cell else None for cell in cells]
        if not zone:
            self._check_zone(texts, cells, orders[0], line_of, column)
        return np.array(days, "datetime64[D]").astype("datetime64[us]"), orders[0]

    def _refuse_order(
        self,
        texts: Sequence[str],
        cells: list[Written | None],
        orders: list[DateOrder],
        line_of: Callable[[int], int],
        column: str | None,
    ) -> None:
        code, cell = next((n, c) for n, c in enumerate(cells) if c and len({c.under(o) for o in orders}) > 1)
        meanings = [f"{day.day} {day:%B %Y}" for day in dict.fromkeys(map(cell.under, orders)) if day]
        if len(meanings) > 1:
            cause = f"{quoted(texts[code])} may be {' or '.join(meanings)}, and no cell tells which."
        else:
            cause = f"{quoted(texts[code])} has day and month in another order than other cells. Write all alike."
        choices = [f'date_order = "{order}"' for order in orders]
        self.source.refuse(f"{cause} {self.source.setting(*choices)}", line_of(code), column)

    def _check_zone(
        self,
        texts: Sequence[str],
        cells: list[Written | None],
        order: DateOrder,
        line_of: Callable[[int], int],
        column: str | None,
    ) -> None:
        """Midnight east of Greenwich, written in UTC, falls on the day before. Sundays without Saturdays show it."""
        stamps = {n: (cell.under(order), cell.moment) for n, cell in enumerate(cells) if cell and cell.moment}
        weekdays = {n: day.weekday() for n, (day, at) in stamps.items() if day and at.hour and not at.utcoffset()}
        if 6 in weekdays.values() and 5 not in weekdays.values():
            code = next(n for n, weekday in weekdays.items() if weekday == 6)
            advice = self.source.setting('timezone = "the market\'s zone, such as Asia/Tokyo"')
            cause = f"{quoted(texts[code])} is a Sunday in UTC, and may be Monday at the market."
            self.source.refuse(f"{cause} {advice}", line_of(code), column)

    @cached_property
    def _usual_orders(self) -> list[DateOrder]:
        """The one order that another column of dates shows, if there is one."""
        columns = [self.body.columns[position].distinct()[1] for position in self.date_positions]
        shown: set[DateOrder] = set()
        for texts in [*columns, self.header_dates]:
            cells = [cell for cell in map(written_date, texts) if cell]
            orders = possible_orders(cells)
            if len(orders) == 1 and any(not cell.under(other) for cell in cells for other in ("dmy", "mdy")):
                shown.add(orders[0])
        return list(shown) if len(shown) == 1 else []

    @cached_property
    def _usual_mark(self) -> str | None:
        """The decimal mark on which all columns' first cells agree; `convention` if they show none and need none."""
        rows = np.arange(min(len(self.body), max(5, min(200, _SAMPLE_CELLS // len(self.body.columns)))))
        samples = [cells.take(rows) for cells in self.body.columns if cells.is_text]
        if not samples:
            return None
        numeric = [np.zeros(len(rows), bool) if cells.numeric is None else cells.numeric for cells in samples]
        votes = decimal_votes(Cells(pa.concat_arrays([cells.text() for cells in samples]), np.concatenate(numeric)))
        shown = [mark for mark, count in votes.items() if count]
        if len(shown) == 1:
            return shown[0]
        return "convention" if self.delimiter == "," and not shown else None

    def _refuse_missing(self, position: int, missing: BoolArray, what: str) -> None:
        self._refuse(position, missing, _no(what))

    def _refuse(self, position: int, wrong: BoolArray, message: Callable[[str], str]) -> None:
        if wrong.any():
            rows = np.flatnonzero(wrong)
            cells = self.body.columns[position].take(rows[:PROBLEMS_LISTED]).text().to_pylist()
            found = ((line, message(cell)) for line, cell in zip(self.body.lines[rows], cells, strict=False))
            self.source.refuse_each(found, len(rows), quoted(self.header.at(position)).strip('"') or None)


def _no(what: str) -> Callable[[str], str]:
    return lambda cell: f"the cell {f'holds {quoted(cell)}' if cell else 'is empty'}, and needs {what}."


def recoded(codes: np.ndarray, texts: Sequence[str | None]) -> pd.Categorical:
    """`texts[codes]` with sorted, distinct categories. None and the code -1 are missing."""
    categories = sorted({text for text in texts if text is not None})
    number = {text: code for code, text in enumerate(categories)}
    renumbered = np.array([*(-1 if text is None else number[text] for text in texts), -1], np.int32)
    return pd.Categorical.from_codes(renumbered[codes], pd.Index(categories, dtype="str"), validate=False)


def constant(text: str | None, rows: int) -> pd.Categorical:
    return recoded(np.zeros(rows, np.int8), [text])


def table_of(source: Source) -> SheetTable | None:
    """The table that was opened in a file, if one has been."""
    return source.cells if isinstance(source.cells, SheetTable) else None
