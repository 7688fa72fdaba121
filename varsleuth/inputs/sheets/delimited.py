"""Splits text into cells: with pyarrow where each line is one full row, else with the csv module."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from varsleuth.core.errors import BadInput
from varsleuth.inputs.sheets import limits
from varsleuth.inputs.sheets.grid import SPACES, Body, CellGrid, Cells, Row, trimmed
from varsleuth.inputs.sheets.headers import is_known
from varsleuth.inputs.sheets.reading import Source

_DELIMITERS = (",", ";", "\t", "|")
_DECLARED = re.compile(rb'"?sep=([,;\t|])"?\n', re.IGNORECASE)
_DATE_LIKE = re.compile(r"\d{1,4}[-./]\w{1,3}[-./]\d{1,4}")
_END = "\0"
_BATCH_ROWS = 50_000
_MAX_LINE_BYTES = 4_000_000


def delimited_grid(source: Source, content: bytes) -> CellGrid:
    """The cells of UTF-8 text whose lines end in a line feed."""
    lines = content.count(b"\n") + (not content.endswith(b"\n"))
    limits.refuse_above(source.name, lines, limits.MAX_ROWS, "rows")
    declared = _DECLARED.match(content)
    delimiter = source.formats.delimiter or (declared[1].decode() if declared else _sniffed(source, content))
    head = _head(source, content, delimiter)[bool(declared) :]

    def body(header: int) -> Body:
        row, last_line = head[header]
        width = max(len(above.cells) for above, _ in head[header : header + 2])
        limits.check_shape(source.name, lines, width)
        stream = io.BytesIO(content)
        for _ in range(last_line):
            stream.readline()
        sample = [below for below, _ in head[header + 1 :]]
        regular = _regular(content, stream.tell(), delimiter, width, sample, lines - last_line)
        if regular is not None:
            return Body(regular, np.arange(last_line + 1, lines + 1, dtype=np.int32))
        named = max(position for position, cell in enumerate(row.cells) if cell) + 1
        unended = None if content.endswith(b"\n") else lines
        return _irregular(_records(source, stream, delimiter, last_line), width, named, unended)

    return CellGrid([row for row, _ in head], body, delimiter)


def _sniffed(source: Source, content: bytes) -> str:
    """The delimiter that gives the most known headers, and then the most rows of equal width."""

    def score(delimiter: str) -> tuple[int, float]:
        try:
            rows = [row for row, _ in _head(Source(source.path, source.name, source.formats), content, delimiter)]
        except BadInput:
            return -1, 0
        rows = [row for row in rows if len(row.cells) > 1]
        known = max((sum(map(is_known, row.cells[:30])) for row in rows), default=0)
        alike = max(Counter(len(row.cells) for row in rows).values(), default=0)
        # Decimal commas make rows of equal width too; nothing but a delimiter makes them of semicolons.
        return known, alike * (1 if delimiter == "," else 1.9)

    present = [delimiter for delimiter in _DELIMITERS if content.find(delimiter.encode(), 0, 1 << 20) >= 0]
    return max(present, key=score) if len(present) > 1 else next(iter(present), ",")


def _head(source: Source, content: bytes, delimiter: str) -> list[tuple[Row, int]]:
    """The first rows that are not empty, each with its last line."""
    records = islice(_records(source, io.BytesIO(content), delimiter, 0), 100 * limits.HEAD_ROWS)
    rows = ((trimmed(line, cells), last) for line, last, cells in records)
    return list(islice(((row, last) for row, last in rows if any(row.cells)), limits.HEAD_ROWS))


def _records(source: Source, stream: io.BytesIO, delimiter: str, before: int) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's first line, last line and cells. A stray quote, which would swallow other rows, is refused."""

    def lines() -> Iterator[str]:
        while text := stream.readline(_MAX_LINE_BYTES):
            limits.refuse_above(source.name, len(text), _MAX_LINE_BYTES - 1, "bytes in a line")
            yield text.decode()

    reader = csv.reader(chain(lines(), [_END]), delimiter=delimiter, skipinitialspace=True)
    stray = 'a quote (") opens here and is not closed in its row. Close it or remove it.'
    line = before + 1
    try:
        for cells in reader:
            last = before + reader.line_num
            if cells == [_END]:
                return
            if last > line and (cells[-1].endswith(_END) or _swallows_rows(cells, delimiter)):
                raise source.stop(stray, line)
            yield line, last, cells
            line = last + 1
    except csv.Error:
        raise source.stop(f"a cell is longer than {csv.field_size_limit():,} characters, or {stray}", line) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    continued = (text.split(delimiter) for cell in cells for text in cell.split("\n")[1:])
    return any(len(parts) > 1 and any(_DATE_LIKE.fullmatch(part) for part in parts) for parts in continued)


def _regular(
    content: bytes, start: int, delimiter: str, width: int, sample: list[Row], rows: int
) -> list[Cells] | None:
    """The columns, if there are `rows` rows of `width` cells and pyarrow splits them as the csv module would."""
    if content.find(b'"', start) >= 0 and (content.count(b'"', start) % 2 or content.find(b' "', start) >= 0):
        return None
    # Dates and names repeat, so a dictionary holds them in four bytes a row. Numbers do not.
    repeating = pa.dictionary(pa.int32(), pa.string())
    types = {
        str(position): pa.string() if all(_is_number(row.at(position)) for row in sample[:5]) else repeating
        for position in range(width)
    }
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(content).slice(start),
            pyarrow.csv.ReadOptions(column_names=list(types), block_size=1 << 24, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )
        return [Cells(column.combine_chunks()) for column in table.columns] if len(table) == rows else None
    except pa.ArrowException:
        return None


def _is_number(cell: str) -> bool:
    return not cell.lstrip("-").replace(".", "", 1).strip("0123456789")


def _irregular(records: Iterator[tuple[int, int, list[str]]], width: int, named: int, unended: int | None) -> Body:
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines: list[np.ndarray] = [np.empty(0, np.int32)]
    overflow, short = {}, {}
    while batch := list(islice(records, _BATCH_ROWS)):
        for line, _, cells in batch:
            if len(cells) > width:
                if extra := " ".join(cells[width:]).strip(SPACES):
                    overflow[line] = extra
                del cells[width:]
            elif len(cells) < width:
                if 0 < len(cells) < named:
                    short[line] = len(cells)
                cells += [""] * (width - len(cells))
        lines.append(np.array([line for line, _, _ in batch], np.int32))
        for chunk, column in zip(chunks, zip(*(cells for _, _, cells in batch), strict=True), strict=True):
            chunk.append(pa.array(column, pa.string()))
    columns = [Cells(pa.chunked_array(chunk, pa.string()).combine_chunks()) for chunk in chunks]
    return Body(columns, np.concatenate(lines), overflow, short, unended)
