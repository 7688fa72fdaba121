"""`varsleuth read`."""

import sys
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.commands.formats import (
    CalendarOption,
    ColumnOption,
    CurrencyOption,
    DateOrderOption,
    DecimalOption,
    DelimiterOption,
    EncodingOption,
    PortfolioColumnsOption,
    ScaleOption,
    SheetOption,
    ShiftOption,
    SignOption,
    TimezoneOption,
    WhereOption,
    format_options,
    naming_options,
)
from pipeline.commands.options import ISO_DATE, BookOption
from varsleuth.core.errors import BadInput, place

if TYPE_CHECKING:
    import pandas as pd

    from varsleuth.book.settings.formats import FormatSettings

ISSUES_SHOWN = 100
"""Of each kind."""
OPTIONAL = {
    "prices": ["adjusted_close", "split"],
    "pnl": ["var_pnl", "actual_pnl"],
    "labels": ["confidence", "note", "as_of"],
}
"""Columns that are printed only if they hold something."""


class FileKind(StrEnum):
    prices = "prices"
    positions = "positions"
    vectors = "vectors"
    pnl = "pnl"
    labels = "labels"


def read(
    kind: Annotated[FileKind, typer.Argument(metavar="KIND", help="prices, positions, vectors, pnl or labels.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or Parquet file.")],
    book: BookOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    delimiter: DelimiterOption = None,
    sheet: SheetOption = None,
    column: ColumnOption = None,
    timezone: TimezoneOption = None,
    duplicates: Annotated[
        str | None, typer.Option(metavar="refuse|sum|last", help="What to do with rows that share their key.")
    ] = None,
    factor: Annotated[str | None, typer.Option(metavar="NAME", help="The name of the file's one series.")] = None,
    portfolio: Annotated[str | None, typer.Option(metavar="PATH", help="The portfolio of all rows.")] = None,
    date: Annotated[
        datetime | None, typer.Option(formats=ISO_DATE, metavar="YYYY-MM-DD", help="The date of all rows.")
    ] = None,
    sign: SignOption = None,
    scale: ScaleOption = None,
    currency: CurrencyOption = None,
    horizon: Annotated[int | None, typer.Option(metavar="DAYS", help="The trading days that a scenario spans.")] = None,
    confidence: Annotated[float | None, typer.Option(metavar="LEVEL", help="Of an official VaR file.")] = None,
    shift: ShiftOption = None,
    calendar: CalendarOption = None,
    where: WhereOption = None,
    portfolio_columns: PortfolioColumnsOption = None,
) -> None:
    """Print a file as it is understood: clean CSV, ISO dates, ascending. Doubts go to standard error.

    No book is needed. If there is one, its [formats] settings apply, and the options here replace them.
    """
    import pandas as pd

    from varsleuth import inputs
    from varsleuth.inputs.market.doubts import doubt_prices

    name, settings = _in_book(book, file)
    formats = format_options(
        settings,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        delimiter=delimiter,
        sheet=sheet,
        column=column,
        timezone=timezone,
        duplicates=duplicates,
        factor=factor,
        portfolio=portfolio,
        date=date.date() if date else None,
        sign=sign,
        scale=scale,
        currency=currency,
        horizon=horizon,
        confidence=confidence,
        shift=shift,
        calendar=calendar,
        where=where,
        portfolio_columns=portfolio_columns,
    )
    try:
        reading = getattr(inputs, f"read_{kind}")(file, formats, name)
    except BadInput as error:
        raise BadInput(*(naming_options(problem, also_setting=True) for problem in error.problems)) from None

    frame = reading.frame
    issues = reading.issues
    if kind == FileKind.prices:
        doubts = doubt_prices(frame).merge(frame.rename(columns={"factor": "subject"}), on=["date", "subject"])
        issues = pd.concat([issues, doubts[list(issues)]])
    _print_issues(name, issues)
    if frame.empty:
        print(f"{name}: there are no rows under the header.", file=sys.stderr)
    absent = [column for column in OPTIONAL.get(kind, []) if frame[column].isna().all()]
    _print_csv(frame.drop(columns=["line", *absent]))


def _in_book(folder: Path | None, file: Path) -> "tuple[str, FormatSettings | None]":
    """What to call the file, and the book's settings for it, if there is a book."""
    from varsleuth.book.folder import SETTINGS_FILE, Book, book_folder
    from varsleuth.inputs.shelf import book_format

    if not folder and not (book_folder(None) / SETTINGS_FILE).is_file():
        return str(file), None
    book = Book.open(folder)
    # Its folder is resolved, but not the file: a link in a book goes by its own name.
    within = file.parent.resolve() / file.name
    name = within.relative_to(book.path).as_posix() if within.is_relative_to(book.path) else str(file)
    return name, book_format(book, name)


def _print_issues(name: str, issues: "pd.DataFrame") -> None:
    import pandas as pd

    ordered = issues.sort_values(["date", "subject"], na_position="first", kind="stable")
    for issue in ordered.groupby("kind").head(ISSUES_SHOWN).itertuples():
        about = "" if pd.isna(issue.date) else f"{issue.date:%Y-%m-%d} {issue.subject}: "
        line = None if pd.isna(issue.line) else issue.line
        print(f"{place(name, line)}: {about}{issue.kind}: {issue.detail}", file=sys.stderr)
    for kind, count in issues["kind"].value_counts().items():
        if count > ISSUES_SHOWN:
            print(f"{name}: {count - ISSUES_SHOWN:,} more of the kind {kind}.", file=sys.stderr)


def _print_csv(frame: "pd.DataFrame") -> None:
    """In UTF-8, whatever the terminal's encoding. Each number has the digits that read back as the same number."""
    sys.stdout.flush()
    frame.to_csv(sys.stdout.buffer, index=False, lineterminator="\n", date_format="%Y-%m-%d", encoding="utf-8")
