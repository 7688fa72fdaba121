"""`reviews.csv`: each step of each exception's review, among the book's inputs. It is only ever added to."""

import csv
import datetime as dt
import io
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import pandas as pd

from varsleuth.book import Book
from varsleuth.core.errors import BadInput, did_you_mean, place
from varsleuth.inputs.appending import as_cell, as_typed, csv_line, replace_whole

FILE = "reviews.csv"
STATUSES = ("open", "explained", "reported", "closed", "disregarded")
DISREGARDED = "disregarded"
FINISHED = ("closed", DISREGARDED)


@dataclass(frozen=True)
class Step:
    """One row of the file."""

    date: dt.date
    portfolio: str
    status: str
    author: str
    owner: str
    note: str
    reference: str
    recorded_at: dt.datetime
    """In UTC."""
    as_of: dt.date

    def fault(self) -> str | None:
        if self.status not in STATUSES:
            hint = did_you_mean(self.status, STATUSES) or f" Write one of {', '.join(STATUSES)}."
            return f'"{self.status}" is not a status.{hint}'
        if not self.portfolio or not self.author.strip():
            return "a step needs its portfolio and its author."
        if self.status == DISREGARDED and not self.reference.strip():
            return "an exception can be disregarded only with the reference of its approval."
        if self.as_of < self.date:
            return "the step is dated before the exception."
        return None


COLUMNS = [column.name for column in fields(Step)]
_TEXTS = ["portfolio", "status", "author", "owner", "note", "reference"]
_DAYS = ["date", "recorded_at", "as_of"]
_RESTORE = "`varsleuth review` writes this file: restore it from a backup, or correct the line in a text editor."


def record_step(book: Book, step: Step) -> Path:
    """Add a step, and return the file. The caller holds the book's lock. A file that cannot be read is left alone."""
    path = book.path / FILE
    content = path.read_bytes() if path.exists() else b""
    _parse(content)
    if not content.strip():
        content = csv_line(COLUMNS)
    elif not content.endswith(b"\n"):
        content += b"\n"
    cells = [as_cell(value) if isinstance(value, str) else value.isoformat() for value in astuple(step)]
    replace_whole(path, content + csv_line(cells))
    return path


def load_reviews(book: Book) -> pd.DataFrame:
    """The rows of the table `reviews`, in the order in which they were recorded.

    `as_of` is a trading day, and never before that of an earlier step on the same exception. The owner is the latest
    one named, or else the step's author.
    """
    path = book.path / FILE
    rows = pd.DataFrame(map(astuple, _parse(path.read_bytes() if path.exists() else b"")), columns=COLUMNS)
    rows = rows.astype(dict.fromkeys(_TEXTS, "str") | dict.fromkeys(_DAYS, "datetime64[us]"))
    if rows.empty:
        return rows.assign(step=0)
    rows[_TEXTS] = rows[_TEXTS].mask(rows[_TEXTS] == "")
    steps = rows.groupby(["date", "portfolio"])
    return rows.assign(
        step=steps.cumcount() + 1,
        owner=steps["owner"].ffill().fillna(rows["author"]),
        as_of=book.calendar.shift_each(steps["as_of"].cummax(), 0),
    )


def _parse(content: bytes) -> list[Step]:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{place(FILE, line)}: is not UTF-8. {_RESTORE}") from None
    if not text.strip():
        return []
    reader = csv.reader(io.StringIO(text, newline=""), strict=True)
    try:
        if next(reader) != COLUMNS:
            raise BadInput(
                f"{place(FILE, 1)}: the header must be {','.join(COLUMNS)}. If this file is not one that "
                "`varsleuth review` wrote, rename it. Otherwise restore it from a backup."
            )
        return [_step(cells) for cells in reader if any(cells)]
    except (ValueError, csv.Error) as error:
        if isinstance(error, BadInput):
            raise
        raise BadInput(f"{place(FILE, reader.line_num)}: {str(error).rstrip('.')}. {_RESTORE}") from None


def _step(cells: list[str]) -> Step:
    if len(cells) != len(COLUMNS):
        raise ValueError(f"has {len(cells)} cells, not {len(COLUMNS)}")
    day, portfolio, status, author, owner, note, reference, recorded_at, as_of = map(as_typed, cells)
    step = Step(
        _moment(day).date(),
        portfolio,
        status,
        author,
        owner,
        note,
        reference,
        _moment(recorded_at),
        _moment(as_of).date(),
    )
    if fault := step.fault():
        raise ValueError(fault)
    return step


def _moment(text: str) -> dt.datetime:
    try:
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f'"{text}" is not a date such as 2020-03-16') from None
    return moment.astimezone(dt.UTC).replace(tzinfo=None) if moment.tzinfo else moment
