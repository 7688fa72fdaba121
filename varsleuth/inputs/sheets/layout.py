"""Finds the table in a file: its sheet, its header, and which rows under it are not data."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from varsleuth.core.arrays import BoolArray, IntArray
from varsleuth.core.errors import did_you_mean
from varsleuth.inputs.sheets.dates import is_date, written_date
from varsleuth.inputs.sheets.files import open_grids
from varsleuth.inputs.sheets.grid import Body, CellGrid, Cells, Row
from varsleuth.inputs.sheets.headers import folded, is_account, is_known, rank
from varsleuth.inputs.sheets.numbers import holds_numbers
from varsleuth.inputs.sheets.reading import Source, quoted

Kind = Literal["text", "number", "fraction", "date"]

_FOOTER_ROWS = 200
_TOTAL = re.compile(r"(grand |sub)?(total[es]?|sum|summe|gesamt|totaal|razem|average|mean|count)\b", re.IGNORECASE)
_TOTAL_LABELS = ("total", "grand total", "totals", "totale", "totaal", "summe", "gesamt", "razem")
_PROSE = re.compile(r"\S+\s+\S+\s+\S+\s+\S|:(\s|$)|^[©*`]|^(end|eof)\b", re.IGNORECASE)
_BROKEN_DATE = re.compile(r"\d[\w./-]*( [\d:+]*)?")


@dataclass(frozen=True)
class SheetColumn:
    """One column that a reader asks for."""

    name: str
    kind: Kind
    """A `fraction` is a number that may be written as a percentage: `4%` is 0.04."""
    required: bool = True
    """Whether the file must have the column."""
    blank: bool | None = None
    """Whether a cell may be missing; by default, only in a column that is not required."""
    aliases: tuple[str, ...] = ()
    """Other headers, surest first, beyond those that `headers.py` knows for this name."""
    never: tuple[str, ...] = ()
    """Headers that `headers.py` knows for this name, but that mean something else in this kind of file."""
    has_default: bool = False
    """Whether an empty cell stands for a default, so that `#N/A` must not pass for one."""


def choose_grid(source: Source, fit: Callable[[CellGrid], int]) -> CellGrid:
    """The file's one grid, or the sheet that fits best."""
    grids = [grid for grid in open_grids(source) if grid.head]
    if not grids:
        raise source.stop("the file is empty. It needs a header and rows under it.")
    scores = [fit(grid) for grid in grids] if len(grids) > 1 else [0]
    best = [grid for grid, score in zip(grids, scores, strict=True) if score == max(scores)]
    part = "section" if best[0].delimiter else "sheet"
    if len(best) > 1 and max(scores):
        choices = [f"sheet = {quoted(grid.sheet)}" for grid in best[:5]]
        raise source.stop(f"more than one {part} holds such a table. {source.setting(*choices)}")
    if others := [quoted(grid.sheet) for grid in grids if grid is not best[0]]:
        source.note("skipped", f"Read the {part} {quoted(best[0].sheet)}, and not {', '.join(others)}.")
    return best[0]


def match_columns(source: Source, headers: Sequence[str], columns: Sequence[SheetColumn]) -> dict[str, int]:
    """The position of each column that the headers name. A header serves one column; the surest name wins."""
    candidates = []
    # Rows of data are tried as headers too, and most of their cells are numbers.
    words = [(position, header) for position, header in enumerate(headers) if header and not header[-1].isdigit()]
    for order, column in enumerate(columns):
        if (given := source.formats.columns.get(column.name)) is not None:
            ranks = [(at, -1 if cell and folded(cell) == folded(given) else None) for at, cell in enumerate(headers)]
        else:
            own = [(at, cell) for at, cell in enumerate(headers) if cell] if _has_digits(column) else words
            if column.name == "portfolio" and source.formats.portfolio:
                own = [(at, cell) for at, cell in own if not is_account(cell)]
            ranks = [
                (at, rank(cell, column.name, column.aliases)) for at, cell in own if folded(cell) not in column.never
            ]
        candidates += [(sureness, order, position) for position, sureness in ranks if sureness is not None]
    found: dict[str, int] = {}
    # An optional column does not take, by a mere alias, the header that a required one needs.
    for _, order, position in sorted(candidates, key=lambda c: (c[0] > 0 and not columns[c[1]].required, *c)):
        if position not in found.values():
            found.setdefault(columns[order].name, position)
    return found


def _has_digits(column: SheetColumn) -> bool:
    return any(name[-1].isdigit() for name in (column.name, *column.aliases))


def find_header(source: Source, grid: CellGrid, columns: Sequence[SheetColumn]) -> tuple[int, int]:
    """Which row of the head names the most columns (the first, in a tie), and how many it names."""
    candidates = grid.head[: grid.header_rows]
    counts = [len(match_columns(source, row.cells[:200], columns)) for row in candidates]
    return counts.index(max(counts)), max(counts)


def check_header(source: Source, header: Row, columns: Sequence[SheetColumn], found: Mapping[str, int]) -> None:
    """Refuse a header that lacks a required column, or has one twice."""
    known = [column.name for column in columns]
    required = [column.name for column in columns if column.required]
    if set(required) - found.keys() and is_data(header):
        raise source.stop(
            f"the file has no header: it starts with {quoted(', '.join(header.filled), 40)}. Add a first line that "
            f"names every column, with {' and '.join(map(quoted, required))} among them.",
            header.line,
        )
    spare = [cell for position, cell in enumerate(header.cells) if cell and position not in found.values()]
    for column in columns:
        given = source.formats.columns.get(column.name)
        if column.name in found:
            cell = header.at(found[column.name])
            if cell and any(folded(cell) == folded(other) for other in spare):
                source.refuse("two columns have this header. Remove or rename one.", header.line, cell)
        elif column.required or given is not None:
            listing = f" The header has {', '.join(quoted(cell, 30) for cell in header.filled[:12])}."
            source.refuse(
                f"no column {quoted(given or column.name)}.{did_you_mean(given or column.name, spare) or listing} "
                + source.setting(f'columns = {{ {column.name} = "its header" }}'),
                header.line,
            )
    for name in source.formats.columns:
        # One pattern may cover files of several kinds, so only a near miss is taken for a slip.
        if name not in known and not is_known(name) and (nearest := did_you_mean(name, known)):
            source.refuse(f"the setting `columns` names {quoted(name)}, which this kind of file lacks.{nearest}")
    source.raise_problems()


def is_data(row: Row) -> bool:
    """Whether a row has numbers and no known header, as the first row of a file without a header does."""
    cells = row.filled[:200]
    if len(cells) < 2 or any(map(is_known, cells)):
        return False
    return bool(holds_numbers(Cells(pa.array(cells, pa.string()))).any())


def skip_titles(source: Source, titles: Sequence[Row]) -> None:
    if titles:
        more = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        source.note("skipped", f"Above the header: {quoted(' '.join(titles[0].filled))}{more}.", titles[0].line)


def data_rows(source: Source, body: Body, header: Row, kinds: Mapping[int, Kind]) -> Body:
    """The body without empty rows, comments, repeated headers and the footer. Rows that do not fit are refused.

    `kinds` says what the required columns hold, by position.
    """
    keep = ~_empty(body)
    first = next((at for at in range(len(body.columns)) if header.at(at) or at in kinds), 0)
    suspects = np.flatnonzero(keep & _may_be_no_data(body.columns[first], header.at(first)))
    for position, row in zip(suspects, body.rows(suspects), strict=True):
        repeated = list(map(folded, row.filled)) == list(map(folded, header.filled))
        if repeated or (row.at(first).startswith("#") and not _holds_data(row, kinds, first)):
            keep[position] = False
            source.note("skipped", f"Not a row of the table: {quoted(' '.join(row.filled))}.", row.line)

    kept = np.flatnonzero(keep)
    if len(kept) > 1 and _gives_units(units := body.rows(kept[:1])[0], kinds):
        keep[kept[0]], kept = False, kept[1:]
        source.note("skipped", f"Under the header: {quoted(' '.join(units.filled))}.", units.line)
    last = kept[-_FOOTER_ROWS:]
    # Most tables have no footer, and the last row alone shows that.
    footer = _footer(body.rows(last[-1:]), kinds) and _footer(body.rows(last), kinds)
    if footer:
        keep[last[-len(footer) :]] = False
        more = f" and {len(footer) - 1} more" if len(footer) > 1 else ""
        source.note("skipped", f"Under the table: {quoted(' '.join(footer[0].filled))}{more}.", footer[0].line)
    body = body if keep.all() else body.take(np.flatnonzero(keep))
    _check_widths(source, body)
    return body


def _empty(body: Body) -> BoolArray:
    rows: IntArray = np.flatnonzero(body.columns[0].blank())
    for cells in body.columns[1:]:
        if len(rows):
            rows = rows[cells.take(rows).blank()]
    empty = np.zeros(len(body), bool)
    empty[rows] = ~np.isin(body.lines[rows], list(body.overflow))
    return empty


def _may_be_no_data(cells: Cells, header: str) -> BoolArray:
    if not cells.is_text:
        return np.zeros(len(cells.values), bool)
    return cells.where(lambda text: pc.or_(pc.starts_with(text, "#"), pc.equal(text, header or "#")))


def _holds_data(row: Row, kinds: Mapping[int, Kind], first: int) -> bool:
    """`#N/A` in a row's first cell is a broken row, and `#1 Fund` is a name. Neither is a comment."""
    if re.match(r"#[A-Z/0]{2,}[!?]?$|#+$", row.at(first)):
        return len(row.filled) > 1
    return kinds.get(first) != "date" and len(row.filled) > 1 and all(row.at(position) for position in kinds)


def _gives_units(row: Row, kinds: Mapping[int, Kind]) -> bool:
    """A second header row, such as `yyyy-mm-dd, , USD`. It has no digit, and no name unless dates are due."""
    named = any(kind == "text" and any(map(str.isalnum, row.at(at))) for at, kind in kinds.items())
    dated = "date" in kinds.values()
    return (dated or not named) and not any(letter.isdigit() for cell in row.cells for letter in cell)


def _footer(rows: list[Row], kinds: Mapping[int, Kind]) -> list[Row]:
    """The last rows, as far back as none of them could be a damaged row of the table."""
    dates = [position for position, kind in kinds.items() if kind == "date"]
    numbers = [position for position, kind in kinds.items() if kind in ("number", "fraction")]
    count = 0
    for row in reversed(rows):
        first = row.filled[0] if row.filled else ""
        if any(written_date(row.at(at)) or _BROKEN_DATE.fullmatch(row.at(at)) for at in dates):
            break
        if dates and any(map(is_date, row.filled[:1])):
            break
        has_number = holds_numbers(Cells(pa.array([row.at(at) for at in numbers], pa.string()))).any()
        complete = all(row.at(position) for position in kinds)
        if _TOTAL.match(first):
            # Total is also a company, whose row in a table of names would say more than numbers.
            sums = bool(numbers) or holds_numbers(Cells(pa.array(row.filled[1:], pa.string()))).all()
            is_footer = bool(dates) or (bool(sums) and first.strip(":").lower() in _TOTAL_LABELS)
        elif has_number:
            is_footer = bool(dates) and bool(_PROSE.search(first)) and (not complete or ":" in first)
        elif dates:
            is_footer = not complete or bool(_PROSE.search(" ".join(row.filled)))
            is_footer &= any(row.at(at) for at in dates) or len(row.filled) == 1
        else:
            is_footer = bool(_PROSE.search(first)) and (bool(numbers) or len(row.filled) == 1)
        if not is_footer:
            break
        count += 1
    return rows[len(rows) - count :]


def _check_widths(source: Source, body: Body) -> None:
    long = body.lines[np.isin(body.lines, list(body.overflow))].tolist() if body.overflow else []
    mend = "Put quotes around a cell that holds the delimiter."
    found = ((line, f"more cells than the header has: {quoted(body.overflow[line])}. {mend}") for line in long)
    source.refuse_each(found, len(long))
    short = body.lines[np.isin(body.lines, list(body.short))].tolist() if body.short else []
    if short == [body.unended] and len(body) > 2:
        source.refuse("the file ends in the middle of this row. Was it still being written?", body.unended)
    elif short:
        detail = "Some rows have fewer cells than the header. Their last columns were read as empty."
        source.note("assumed", detail, short[0])
