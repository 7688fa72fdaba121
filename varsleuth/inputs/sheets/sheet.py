"""The one reader: any CSV, xlsx or Parquet file as typed columns with line numbers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import did_you_mean
from varsleuth.inputs.sheets.error_cells import refuse_errors
from varsleuth.inputs.sheets.grid import CellGrid, Row
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.layout import (
    Kind,
    SheetColumn,
    check_header,
    choose_grid,
    data_rows,
    find_header,
    match_columns,
    skip_titles,
)
from varsleuth.inputs.sheets.numbers import holds_numbers
from varsleuth.inputs.sheets.reading import Source, quoted
from varsleuth.inputs.sheets.table import SheetTable

__all__ = ["Sheet", "SheetColumn", "read_sheet"]


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    """What messages call the file."""
    frame: pd.DataFrame
    """Every column asked for, and `line`, in the file's order of rows.

    Text is categorical, numbers are float64 and dates are datetime64[us]. A missing cell is NaN or NaT.
    """
    issues: pd.DataFrame
    headers: dict[str, str]
    """For each column that the file has, its header there."""
    unused: list[str]
    """The file's other headers."""


def read_sheet(
    path: str | Path, columns: Sequence[SheetColumn], formats: FormatSettings | None = None, name: str | None = None
) -> Sheet:
    """Read `columns` from a file. Raises `BadInput` with every missing column and unreadable cell."""
    source = Source.of(path, formats, name)
    grid, at = locate(source, columns)
    header = grid.head[at]
    found = match_columns(source, header.cells, columns)
    frame = open_table(source, grid, at, columns, found).typed(columns, found)
    reading = source.reading(frame)
    headers = {column: header.at(position) for column, position in found.items()}
    unused = [cell for position, cell in enumerate(header.cells) if cell and position not in found.values()]
    return Sheet(source.name, reading.frame, reading.issues, headers, unused)


def locate(source: Source, columns: Sequence[SheetColumn]) -> tuple[CellGrid, int]:
    """The grid that holds the table, and which row of its head is the header."""
    # A sheet with more optional columns is no better a fit than one with fewer: the choice is the user's.
    enough = max(sum(column.required for column in columns), min(2, len(columns) - 1))
    grid = choose_grid(source, lambda grid: min(find_header(source, grid, columns)[1], enough))
    return grid, find_header(source, grid, columns)[0]


def open_table(
    source: Source,
    grid: CellGrid,
    at: int,
    columns: Sequence[SheetColumn],
    found: Mapping[str, int],
    numbers: Collection[int] = (),
    others: Collection[int] = (),
) -> SheetTable:
    """The rows under the header at `at`.

    `numbers` and `others` are the positions of further columns that the caller will read, as numbers or otherwise.
    """
    header = grid.head[at]
    check_header(source, header, columns, found)
    skip_titles(source, grid.head[:at])
    kinds: dict[int, Kind] = dict.fromkeys(numbers, "number")
    kinds |= {found[c.name]: c.kind for c in columns if c.name in found and (c.required or c.blank is False)}
    every_row = grid.body(at)
    body = data_rows(source, every_row, header, kinds)
    dates = [found[column.name] for column in columns if column.kind == "date" and column.name in found]
    table = SheetTable(source, header, body, grid.delimiter, dates)
    if len(body) < len(every_row):
        others_at = np.flatnonzero(~np.isin(every_row.lines, body.lines))
        table.left_out = [row for row in every_row.rows(np.union1d(others_at[:20], others_at[-20:])) if row.filled]
    refuse_errors(source, header, table.body, columns, found)
    table.used = used = {*found.values(), *numbers, *others}
    for named in (*source.formats.where, *source.formats.portfolio_columns):
        if (position := table.position_of(named)) is not None:
            used.add(position)
    check_unnamed(table, used)
    absent = [column.name for column in columns if column.name not in found]
    note_unused(source, header, [position for position in range(len(header.cells)) if position not in used], absent)
    return table


def check_unnamed(table: SheetTable, used: Collection[int]) -> None:
    """Cells to the right of the last header are usually the rest of a number that an unquoted comma has split."""
    last = max([*used, *(position for position, cell in enumerate(table.header.cells) if cell)])
    for cells in table.body.columns[last + 1 :]:
        filled = ~cells.blank()
        if not filled.any():
            continue
        split = np.flatnonzero(holds_numbers(cells)).tolist() if table.delimiter else []
        mend = "Give its column a header, or put quotes around a cell that holds the delimiter."
        found = ((table.body.lines[row], f"a number stands beyond the last header. {mend}") for row in split)
        table.source.refuse_each(found, len(split))
        table.source.note("skipped", "A column without a header.", int(table.body.lines[filled.argmax()]))


def note_unused(source: Source, header: Row, positions: Sequence[int], absent: Sequence[str] = ()) -> None:
    """Report the columns that were not read, each with the absent one that it may have been meant for."""
    if unused := [header.at(position) for position in positions if header.at(position)]:
        hints = "".join(dict.fromkeys(did_you_mean(cell, _safe_to_suggest(cell, absent)) for cell in unused[:20]))
        listing = ", ".join(quoted(cell, 30) for cell in unused[:20]) + (", ..." if len(unused) > 20 else "")
        source.note("skipped", f"Columns not used: {listing}.{hints}", header.line)


def _safe_to_suggest(header: str, absent: Sequence[str]) -> list[str]:
    """However alike the headers, a VaR is no P&L, a trade's type is no id, and a move is not dated by its start."""
    if "start" in folded(header):
        return []
    is_pnl = any(word in folded(header) for word in ("pnl", "pl"))
    return [name for name in absent if name != "trade" and (is_pnl or not name.endswith("_pnl"))]
