"""The three ways to lay out vectors: a row a scenario, a column a scenario, and a whole vector in one cell.

Each gives a row a scenario, with `scenario_date`, and with `scenario` if the scenarios are numbered.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray
from varsleuth.inputs.engines.export import Export
from varsleuth.inputs.sheets.dates import written_date
from varsleuth.inputs.sheets.grid import Body, Cells, Row
from varsleuth.inputs.sheets.numbers import holds_numbers
from varsleuth.inputs.sheets.reading import quoted

_NUMBERED = re.compile(r"([^\W\d]*)[-_ #\[]*(\d{1,7})(?:\.0)?\]?")
_FIRST_SERIAL = 10_000
"""From here on, a bare number may be a spreadsheet's date."""


def scenario_numbers(cells: list[str]) -> IntArray | None:
    """The numbers in `1, 2` or `S1, S2`; None if the cells are anything else, such as dates."""
    matches = [_NUMBERED.fullmatch(cell) for cell in cells]
    numbered = [match for match in matches if match]
    if not numbered or len(numbered) < len(cells) or len({match[1].lower() for match in numbered}) > 1:
        return None
    numbers = np.array([int(match[2]) for match in numbered])
    return numbers if numbered[0][1] or numbers.min() < _FIRST_SERIAL else None


def scenario_columns(header: Row) -> tuple[list[int], IntArray | None]:
    """The positions of a wide file's scenarios, and their numbers unless they are dates."""
    matches = {at: match for at, cell in enumerate(header.cells) if (match := _NUMBERED.fullmatch(cell))}
    prefixes = Counter(match[1].lower() for match in matches.values() if not match[1].lower().startswith("level"))
    for prefix, count in prefixes.most_common(1):
        positions = [at for at, match in matches.items() if match[1].lower() == prefix]
        if count > 1 and (numbers := scenario_numbers([header.at(at) for at in positions])) is not None:
            return positions, numbers
    return [position for position, cell in enumerate(header.cells) if written_date(cell)], None


def dates_in_header(export: Export, scenarios: list[int]) -> DateArray:
    source, header, table = export.source, export.header, export.table
    for position, cell in enumerate(header.cells):
        if cell[:1].isdigit() and position not in scenarios:
            source.refuse(f"{quoted(cell)} is not a date. Write it as 2024-01-31.", header.line)
    table.header_dates = [header.at(position) for position in scenarios]
    dates, _ = table.read_dates(table.header_dates, lambda _: header.line, None)
    for position in np.flatnonzero(np.isnat(dates)).tolist():
        source.refuse(f"{quoted(table.header_dates[position])} is not a date in the others' order.", header.line)
    return source.shift(dates, "scenario_date")


def within_windows(pnl: FloatArray) -> BoolArray:
    """Which cells of a wide file count. The empty ones before and after a row's window are no part of its vector."""
    given = ~np.isnan(pnl)
    within = np.logical_or.accumulate(given, axis=1) & np.logical_or.accumulate(given[:, ::-1], axis=1)[:, ::-1]
    within[~given.any(axis=1), 0] = True  # so that a row with no P&L at all is reported
    return within


def holds_lists(export: Export, position: int) -> bool:
    """Whether the first cells of a column are whole vectors, such as `1.5;-2;3` or `[1.5, -2, 3]`."""
    cells = [cell for row in export.grid.head[export.at + 1 :][:20] if (cell := row.at(position))]
    listed = [
        cell for cell in cells if re.fullmatch(r"[\[{].*[\]}]|.*\d\s*[;|, ]\s*[-+\d].*[;|, ].*|.*\d.*[;|].*", cell)
    ]
    return bool(listed) and not holds_numbers(Cells(pa.array(listed, pa.string()))).all()


def unpack_lists(export: Export, positions: list[int]) -> IntArray:
    """Give each item of these columns' lists a row of the table. Returns each new row's place in its list, from 1."""
    table, body = export.table, export.table.body
    lists = {position: _split(body.columns[position]) for position in positions}
    lengths = [pc.list_value_length(items).to_numpy() for items in lists.values()]
    for position, own in zip(positions[1:], lengths[1:], strict=True):
        uneven = np.flatnonzero(own != lengths[0])
        found = (
            (body.lines[row], f"the list has {own[row]} items, and the P&L has {lengths[0][row]}.") for row in uneven
        )
        export.source.refuse_each(found, len(uneven), export.header.at(position))
    export.source.raise_problems()
    rows = np.repeat(np.arange(len(body)), lengths[0])
    columns = [
        Cells(lists[at].flatten()) if at in lists else _repeated(cells, rows) for at, cells in enumerate(body.columns)
    ]
    table.body = Body(columns, body.lines[rows])
    return np.arange(len(rows)) - np.repeat(np.cumsum(lengths[0]) - lengths[0], lengths[0]) + 1


def _repeated(cells: Cells, rows: IntArray) -> Cells:
    values = pc.dictionary_encode(cells.values) if cells.is_text else cells.values
    return Cells(values, cells.numeric).take(rows)


def _split(cells: Cells) -> pa.ListArray:
    text = pc.utf8_trim(cells.text(), "[]{} ")
    for separator in (";", "|", ","):
        if pc.any(pc.match_substring(text, separator)).as_py():
            # Some engines end the list with its separator.
            if pc.all(pc.ends_with(text, separator)).as_py():
                text = pc.utf8_slice_codeunits(text, 0, -1)
            return _unquoted(pc.split_pattern(text, separator))
    return _unquoted(pc.utf8_split_whitespace(text))


def _unquoted(lists: pa.ListArray) -> pa.ListArray:
    return pa.ListArray.from_arrays(lists.offsets, pc.utf8_trim(lists.flatten(), " '\""))


def undated(rows: int) -> pd.Series:
    return pd.Series(np.full(rows, "NaT", "datetime64[us]"))
