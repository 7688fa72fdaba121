"""The sheets of an xlsx, xls or ods workbook as grids. A line is a row's number in the sheet."""

import io
import re
import zipfile
from datetime import datetime, time
from decimal import Decimal
from itertools import islice
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from varsleuth.core.errors import BadInput, did_you_mean
from varsleuth.inputs.sheets import limits
from varsleuth.inputs.sheets.cell_marks import CellMarks
from varsleuth.inputs.sheets.grid import Body, CellGrid, Cells, trimmed
from varsleuth.inputs.sheets.ods_marks import ods_marks
from varsleuth.inputs.sheets.reading import Source, quoted
from varsleuth.inputs.sheets.xls_marks import Locked, xls_marks
from varsleuth.inputs.sheets.xlsx_marks import xlsx_marks

WorkbookKind = Literal["xlsx", "xls", "ods"]

_MARKS = {"xlsx": xlsx_marks, "xls": xls_marks, "ods": ods_marks}
_CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_PIECE_BYTES = 1 << 22


class _Percent(float):
    """A number that its cell shows as a percentage."""


def workbook_kind(content: bytes) -> WorkbookKind | None:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if not content.startswith(b"PK\x03\x04"):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = set(archive.namelist())
    return "xlsx" if "xl/workbook.xml" in members else "ods" if {"mimetype", "content.xml"} <= members else None


def workbook_grids(source: Source, content: bytes, kind: WorkbookKind) -> list[CellGrid]:
    """The sheet that the settings name, or else every visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if kind != "xls":
        _check_size(source, content)
    wanted = source.formats.sheet
    try:
        marks = _MARKS[kind](content)
        cells = sum(sheet.extent for sheet in marks)
        limits.refuse_above(source.name, cells, limits.MAX_WORKBOOK_CELLS, "cells up to its sheets' last values")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        by_name = dict(zip(workbook.sheet_names, marks, strict=True))
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets]
        if wanted is not None and wanted not in names:
            listing = f" It has {', '.join(map(quoted, names))}."
            raise source.stop(f"the workbook has no sheet {quoted(wanted)}.{did_you_mean(wanted, names) or listing}")
        names = [wanted] if wanted else [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        values = {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
        return [_grid(name, _marked(rows, by_name[name])) for name, rows in values.items()]
    except Locked:
        raise source.stop("the workbook is protected by a password. Save it without one.") from None
    except (BadInput, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        if kind == "xls":
            raise source.stop("this is an old (xls) workbook that cannot be read. Save it again as xlsx.") from None
        raise source.stop(f"the workbook is damaged ({quoted(error, 120)}). Save it again.") from None


def _check_size(source: Source, content: bytes) -> None:
    """calamine allocates the whole rectangle up to a sheet's farthest cell, so that is measured first."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
        limits.check_expansion(source.name, len(content), expanded)
        limits.refuse_above(source.name, expanded, limits.MAX_WORKBOOK_BYTES, "bytes in a workbook when decompressed")
        cells = 0
        for member in archive.infolist():
            with archive.open(member) as stream:
                cells += _extent(stream, is_sheet="worksheets/" in member.filename)
            limits.refuse_above(source.name, cells, limits.MAX_WORKBOOK_CELLS, "cells up to its sheets' last values")


def _extent(stream: Any, is_sheet: bool) -> int:
    """Rows times columns. Reading to the end also makes zipfile check the size that the archive declares."""
    rows, last_column, tail = 0, b"", b""
    while piece := stream.read(_PIECE_BYTES):
        addresses = [found for found in _CELL_ADDRESS.findall(tail + piece) if found[0]] if is_sheet else []
        if addresses:
            letters, numbers = map(set, zip(*addresses, strict=True))
            rows = max(rows, *(int(number[:12]) for number in numbers))
            last_column = max(last_column, *(letter.upper() for letter in letters), key=lambda c: (len(c), c))
        tail = piece[-64:]
    return rows * sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(last_column[:8][::-1]))


def _marked(rows: list[list[Any]], marks: CellMarks) -> list[list[Any]]:
    """calamine gives an error as an empty cell, and 10.5% as 0.105."""
    if marks.errors:
        height = max(len(rows), 1 + max(row for row, _ in marks.errors))
        width = max(len(rows[0]) if rows else 0, 1 + max(column for _, column in marks.errors))
        rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), error in marks.errors.items():
        rows[row][column] = error
    for row, column in marks.percents:
        if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
            rows[row][column] = _Percent(rows[row][column])
    return rows


def _grid(name: str, rows: list[list[Any]]) -> CellGrid:
    every_row = (trimmed(line, [_text(cell) for cell in row]) for line, row in enumerate(rows, start=1))
    head = list(islice((row for row in every_row if any(row.cells)), limits.HEAD_ROWS))

    def body(header: int) -> Body:
        line = head[header].line
        below = rows[line:]
        columns = [_cells([row[position] for row in below]) for position in range(len(rows[0]))]
        return Body(columns, np.arange(line + 1, len(rows) + 1, dtype=np.int32))

    return CellGrid(head, body, sheet=name)


def _cells(values: list[Any]) -> Cells:
    numeric = np.array([type(value) in (int, float, _Percent) for value in values], bool)
    return Cells(pa.array([_text(value) for value in values], pa.string()), numeric)


def _text(value: Any) -> str:
    if isinstance(value, _Percent):
        return f"{Decimal(repr(float(value))).scaleb(2):f}%"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return str(value)
