"""Add a person's words to a CSV file of the book, safely."""

import csv
import io
import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def as_cell(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. `as_typed` takes it off again."""
    return f"'{text}" if _FORMULA.match(text) else text


def as_typed(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_line(cells: Iterable[object]) -> bytes:
    line = io.StringIO()
    # The writer quotes a cell only for the line breaks that are in its terminator, so it gets both.
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue().removesuffix("\r\n").encode(errors="replace") + b"\n"


def replace_whole(path: Path, content: bytes) -> None:
    """Give the file its new content in one step, so that a kill leaves either the old or the new, never half a row."""
    path = path.resolve()  # a link to a shared folder stays a link
    partial = path.with_name(f".{path.name}.new")
    partial.unlink(missing_ok=True)
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if path.exists():
        shutil.copymode(path, partial)
    partial.replace(path)
