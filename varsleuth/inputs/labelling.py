"""Record a person's verdict among the book's input files."""

import csv
import io
from pathlib import Path

import pandas as pd

from varsleuth.book import Book
from varsleuth.book.settings.formats import FormatSettings, format_for
from varsleuth.core.errors import BadInput
from varsleuth.inputs.appending import as_cell, csv_line, replace_whole

HEADER = "date,portfolio,label,confidence,note,as_of"
"""A file keeps this header until one of its labels has an author."""
HEADER_WITH_AUTHOR = f"{HEADER},author"


def label_files(book: Book) -> list[Path]:
    """The files that `varsleuth label` may write. They are read whether or not the settings name them."""
    return [book.path / "labels.csv", book.path / "labels-recorded.csv"]


def label_format(book: Book, name: str) -> FormatSettings:
    """How to read a labels file. A `[formats]` pattern such as `*.csv` is not meant for what the command wrote."""
    formats, path = format_for(book.settings.formats, name), book.path / name
    if path in label_files(book) and _in_own_layout(path.read_bytes()):
        return FormatSettings(encoding="utf-8", delimiter=",", decimal=".", date_order=formats.date_order)
    return formats


def record_label(
    book: Book,
    date: pd.Timestamp,
    portfolio: str,
    label: str,
    confidence: float | None,
    note: str,
    as_of: pd.Timestamp,
    author: str = "",
) -> Path:
    """Append one row, and return the file. A file that somebody saved in another layout is left as it is."""
    for path in label_files(book):
        content = path.read_bytes() if path.exists() else f"{HEADER}\n".encode()
        if _in_own_layout(content):
            content = content.rstrip(b"\r\n") + b"\n"
            if author and _header(content) == HEADER:
                content = _with_author_column(content)
            cells = [date.date(), portfolio, label, confidence, as_cell(note), as_of.date()]
            if _header(content) == HEADER_WITH_AUTHOR:
                cells.append(as_cell(author))
            replace_whole(path, content + csv_line(cells))
            return path
    raise BadInput(
        f"{path.name}: is no longer UTF-8 with the header {HEADER}, so a label cannot be added to it. "
        "Rename it and list it under [labels] files."
    )


def _in_own_layout(content: bytes) -> bool:
    is_utf8 = content.decode(errors="replace").encode() == content
    return is_utf8 and _header(content) in (HEADER, HEADER_WITH_AUTHOR)


def _header(content: bytes) -> str:
    return content.partition(b"\n")[0].strip().decode()


def _with_author_column(content: bytes) -> bytes:
    """The same rows on the same lines, each with an empty author."""
    columns = HEADER_WITH_AUTHOR.split(",")
    _, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    padded = [row + [""] * (len(columns) - len(row)) if row else row for row in rows]
    return b"".join(map(csv_line, [columns, *padded]))
