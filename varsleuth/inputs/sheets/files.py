"""Opens a file by what its bytes say it is, whatever its name ends in."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from varsleuth.core.errors import BadInput
from varsleuth.inputs.sheets import limits
from varsleuth.inputs.sheets.delimited import delimited_grid
from varsleuth.inputs.sheets.encoding import as_utf8
from varsleuth.inputs.sheets.grid import CellGrid
from varsleuth.inputs.sheets.parquet import parquet_grid
from varsleuth.inputs.sheets.reading import Source
from varsleuth.inputs.sheets.sections import has_sections, section_grids
from varsleuth.inputs.sheets.workbook import workbook_grids, workbook_kind

_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"7z\xbc\xaf": "a 7z archive",
    b"<!doctype": "a web page",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b'{"': "JSON",
    b"[{": "JSON",
}
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def open_grids(source: Source) -> list[CellGrid]:
    """The file's cells: one grid, or one for each visible sheet of a workbook or each section of a statement."""
    content = _content(source)
    try:
        content = _decompressed(source, content)
        if kind := workbook_kind(content):
            return workbook_grids(source, content, kind)
    except BadInput:
        raise
    except _DAMAGED as error:
        raise source.stop(f"the file is damaged or incomplete ({error}). Save or copy it again.") from None
    if content.startswith(b"PAR1"):
        return [parquet_grid(source, content)]
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise source.stop(f"this is {what}. Save the table as CSV, xlsx or Parquet.")
    content = as_utf8(source, content)
    grid = delimited_grid(source, content)
    return section_grids(source, content) if has_sections(grid) else [grid]


def _content(source: Source) -> bytes:
    try:
        if not source.path.is_file():
            raise source.stop("this is not a file." if source.path.exists() else "no such file.")
        limits.refuse_above(source.name, source.path.stat().st_size, limits.MAX_BYTES, "bytes")
        return source.path.read_bytes()
    except OSError as error:
        raise source.stop(f"cannot be read: {error.strerror}.") from None


def _decompressed(source: Source, content: bytes) -> bytes:
    """The content of a compressed file or of a zip with one file; anything else as it is."""
    for start, opener in _COMPRESSED.items():
        if content.startswith(start):
            return _drained(source, opener(io.BytesIO(content)), len(content))
    if not content.startswith(b"PK\x03\x04") or workbook_kind(content):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
        if len(names) != 1:
            raise source.stop("this is neither an xlsx or ods workbook nor a zip of one file. Save it as CSV or xlsx.")
        limits.check_expansion(source.name, len(content), archive.getinfo(names[0]).file_size)
        return _drained(source, archive.open(names[0]), len(content))


def _drained(source: Source, stream: Any, packed: int) -> bytes:
    expanded = io.BytesIO()
    with stream:
        while piece := stream.read(1 << 22):
            limits.check_expansion(source.name, packed, expanded.tell() + len(piece))
            expanded.write(piece)
    return expanded.getvalue()
