"""Record a person's verdict among the book's input files."""

import csv
import io
import shutil
from pathlib import Path

import pandas as pd

from varsleuth.book import Book
from varsleuth.book.settings.formats import FormatSettings, format_for
from varsleuth.core.errors import BadInput

HEADER = "date,portfolio,label,confidence,note,as_of"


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
    book: Book, date: pd.Timestamp, portfolio: str, label: str, confidence: float | None, note: str, as_of: pd.Timestamp
) -> Path:
    """Append one row, and return the file. A file that somebody saved in another layout is left as it is."""
    for path in label_files(book):
        content = path.read_bytes() if path.exists() else f"{HEADER}\n".encode()
        if _in_own_layout(content):
            row = io.StringIO()
            csv.writer(row, lineterminator="\n").writerow(
                [date.date(), portfolio, label, confidence, note, as_of.date()]
            )
            partial = path.with_name(f".{path.name}.new")
            partial.write_bytes(content.rstrip(b"\r\n") + b"\n" + row.getvalue().encode())
            if path.exists():
                shutil.copymode(path, partial)
            return partial.replace(path)
    raise BadInput(
        f"{path.name}: is no longer UTF-8 with the header {HEADER}, so a label cannot be added to it. "
        "Rename it and list it under [labels] files."
    )


def _in_own_layout(content: bytes) -> bool:
    is_utf8 = content.decode(errors="replace").encode() == content
    return is_utf8 and content.partition(b"\n")[0].strip() == HEADER.encode()
