"""Where things are in a book's folder."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from varsleuth.book.settings import Settings, read_settings
from varsleuth.core.calendar import TradingCalendar, trading_calendar
from varsleuth.core.errors import BadInput

SETTINGS_FILE = "varsleuth.toml"


def book_folder(path: str | Path | None) -> Path:
    return Path(path or os.environ.get("VARSLEUTH_BOOK") or "data")


@dataclass(frozen=True)
class Book:
    """A folder with `varsleuth.toml`, the input files, and what the pipeline writes beside them.

    Make one with `Book.open(path)`. That reads the settings but no input file, and raises `BadInput` if they are
    missing or wrong.

    Attributes:
        path: The folder.
        settings: Its `Settings`.
        calendar: Its trading calendar.
        warehouse, reports: The paths of `warehouse.duckdb` and of the folder of reports.

    >>> import pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> _ = (folder / "varsleuth.toml").write_text('vectors = { files = ["vectors.csv"], pnl = "pnl.csv" }')
    >>> book = Book.open(folder)
    >>> book.settings.currency, book.warehouse.name
    ('USD', 'warehouse.duckdb')
    """

    path: Path
    settings: Settings

    @classmethod
    def open(cls, path: str | Path | None = None) -> "Book":
        """Read the settings of the book at `path`; by default `$VARSLEUTH_BOOK`, else `data`."""
        folder = book_folder(path)
        if not (folder / SETTINGS_FILE).is_file():
            raise BadInput(
                f"{folder}: no {SETTINGS_FILE} here. Name a book with --book, or make one with "
                "`varsleuth init` or `varsleuth demo`."
            )
        if "?" in str(folder.resolve()):
            raise BadInput(f'{folder.resolve()}: DuckDB cannot write to a path with "?" in it. Rename the folder.')
        return cls(folder.resolve(), read_settings(folder / SETTINGS_FILE))

    @cached_property
    def calendar(self) -> TradingCalendar:
        code = self.settings.calendar
        return trading_calendar(code).with_holidays(self.settings.holidays.get(code, ()))

    @property
    def warehouse(self) -> Path:
        return self.path / "warehouse.duckdb"

    @property
    def reports(self) -> Path:
        return self.path / "reports"

    @property
    def state(self) -> Path:
        """Private state: caches, the draft warehouse, Dagster's instance."""
        return self.path / ".varsleuth"
