"""The error and percent cells of an xls workbook, and how far each sheet reaches.

The layouts are those of Microsoft's specifications [MS-CFB], for the container, and [MS-XLS], for the records in it.
"""

import struct
from collections.abc import Iterator, Sequence

from varsleuth.inputs.sheets.cell_marks import PERCENT_FORMATS, CellMarks, shows_percent

_BEGIN, _END, _PASSWORD, _SHEET, _NUMBER_FORMAT, _STYLE = 0x809, 0x0A, 0x2F, 0x85, 0x41E, 0xE0
_FORMULA, _BOOLEAN_OR_ERROR, _NUMBER, _SHORT_NUMBER, _SHORT_NUMBERS = 0x06, 0x205, 0x203, 0x27E, 0xBD
_TEXTS = (0xFD, 0x204)
_EXCEL_97 = b"\x00\x06"
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_STREAM, _SMALL_SECTOR, _DIRECTORY_ENTRY = 4096, 64, 128


class Locked(Exception):
    """The workbook is protected by a password."""


def xls_marks(content: bytes) -> list[CellMarks]:
    """For each sheet, in the workbook's order."""
    stream = _workbook_stream(content)
    percent = dict.fromkeys(PERCENT_FORMATS, True)
    starts, style_formats = [], []
    for kind, data in _records(stream, 0):
        if kind == _PASSWORD:
            raise Locked
        if kind == _SHEET:
            starts.append(struct.unpack_from("<I", data)[0])
        elif kind == _STYLE:
            style_formats.append(struct.unpack_from("<H", data, 2)[0])
        elif kind == _NUMBER_FORMAT:
            text = data[3:].decode("latin-1")
            if stream[4:6] == _EXCEL_97:
                text = data[5:].decode("utf-16-le" if data[4] & 1 else "latin-1", "replace")
            percent[struct.unpack_from("<H", data)[0]] = shows_percent(text)
    percent_styles = {style for style, number in enumerate(style_formats) if percent.get(number)}
    return [_sheet_marks(stream, start, percent_styles) for start in starts]


def _sheet_marks(stream: bytes, start: int, percent_styles: set[int]) -> CellMarks:
    marks, height, width = CellMarks(), 0, 0
    for kind, data in _records(stream, start):
        if kind not in (_FORMULA, _BOOLEAN_OR_ERROR, _NUMBER, _SHORT_NUMBER, _SHORT_NUMBERS, *_TEXTS):
            continue
        row, column, style = struct.unpack_from("<HHH", data)
        styles = [style]
        if kind == _SHORT_NUMBERS:
            styles = [style for style, _ in struct.iter_unpack("<HI", data[4:-2])]
        height, width = max(height, row + 1), max(width, column + len(styles))
        if kind == _BOOLEAN_OR_ERROR and data[7]:
            marks.errors[row, column] = _ERRORS.get(data[6], "#VALUE!")
        elif kind == _FORMULA and data[12:14] == b"\xff\xff" and data[6] == 2:
            marks.errors[row, column] = _ERRORS.get(data[8], "#VALUE!")
        else:
            marks.percents.update((row, at) for at, style in enumerate(styles, column) if style in percent_styles)
    marks.extent = height * width
    return marks


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that begins at `start`, without those of the charts within it."""
    depth = 0
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[start + 4 : start + 4 + size]
        start += 4 + size


def _workbook_stream(content: bytes) -> bytes:
    """The container is a small file system. A table gives each sector's successor, and a directory the first."""
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    directory_start, _, _, small_table_start, _, index_start, index_count = struct.unpack_from("<7I", content, 48)
    sectors = content[size:]
    table_sectors = list(struct.unpack_from("<109I", content, 76))
    for _ in range(min(index_count, len(content) // size)):
        *more, index_start = _numbers(sectors[index_start * size : (index_start + 1) * size])
        table_sectors += more
    table = _numbers(b"".join(sectors[n * size : (n + 1) * size] for n in dict.fromkeys(table_sectors)))

    directory = _chain(sectors, size, table, directory_start)
    entries: dict[str, tuple[int, ...]] = {}
    for at in range(0, len(directory), _DIRECTORY_ENTRY):
        name = directory[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        entries.setdefault(name.lower(), struct.unpack_from("<II", directory, at + 116))
    if "encryptedpackage" in entries:
        raise Locked
    if not (entry := entries.get("workbook") or entries.get("book")):
        raise ValueError("it holds no workbook")
    start, length = entry
    if length >= _SMALL_STREAM:
        return _chain(sectors, size, table, start)[:length]
    small_sectors = _chain(sectors, size, table, struct.unpack_from("<I", directory, 116)[0])
    small_table = _numbers(_chain(sectors, size, table, small_table_start))
    return _chain(small_sectors, _SMALL_SECTOR, small_table, start)[:length]


def _chain(sectors: bytes, size: int, successors: Sequence[int], sector: int) -> bytes:
    pieces: dict[int, bytes] = {}
    while sector <= _LAST_SECTOR:
        if sector in pieces:
            raise ValueError("its sectors form a loop")
        pieces[sector] = sectors[sector * size : (sector + 1) * size]
        sector = successors[sector]
    return b"".join(pieces.values())


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)
