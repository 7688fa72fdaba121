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

    from varsleuth.book import Book
    from varsleuth.book.settings.formats import FormatSettings

ISSUES_SHOWN = 100
"""Of each kind."""
OPTIONAL = {
    "prices": ["adjusted_close", "split"],
    "pnl": ["var_pnl", "actual_pnl"],
    "trades": ["reference_price"],
    "var": ["es"],
    "labels": ["confidence", "note", "author", "as_of"],
}
"""Columns that are printed only if they hold something."""


class FileKind(StrEnum):
    prices = "prices"
    positions = "positions"
    vectors = "vectors"
    pnl = "pnl"
    labels = "labels"
    trades = "trades"
    var = "var"


def read(
    kind: Annotated[
        FileKind, typer.Argument(metavar="KIND", help="prices, positions, trades, vectors, pnl, var or labels.")
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV file, a workbook or a Parquet file.")],
    book: BookOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    delimiter: DelimiterOption = None,
    sheet: SheetOption = None,
    column: ColumnOption = None,
    timezone: TimezoneOption = None,
    duplicates: Annotated[
        str | None,
        typer.Option(metavar="refuse|sum|last|antithetic", help="What to do with rows that share their key."),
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
    portfolios: Annotated[Path | None, typer.Option(metavar="FILE", help="As [vectors] portfolios.")] = None,
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="As [vectors] scenarios.")] = None,
) -> None:
    """Print a file as it is understood: clean CSV, ISO dates, ascending. Doubts go to standard error.

    No book is needed. If there is one, its [formats] settings apply, and the options here replace them. Its
    mapping of trades, scenario dates and exchange rates apply to vectors, pnl and var, an engine's official VaR.
    """
    import pandas as pd

    from varsleuth.inputs.engines.one_file import Surroundings
    from varsleuth.inputs.kinds import KINDS
    from varsleuth.inputs.market.doubts import doubt_prices

    opened, name, settings = _in_book(book, file)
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
        if kind in (FileKind.vectors, FileKind.pnl, FileKind.var):
            reading = Surroundings(opened, portfolios, scenarios).read(kind, file, formats, name)
        else:
            reading = KINDS[kind].read(file, formats, name)
        _refuse_idle_options(name, reading.issues, settings, formats)
    except BadInput as error:
        raise BadInput(*(naming_options(problem, also_setting=True) for problem in error.problems)) from None

    frame = reading.frame
    issues = reading.issues[reading.issues["kind"] != "no_effect"]
    if kind == FileKind.prices:
        doubts = doubt_prices(frame).merge(frame.rename(columns={"factor": "subject"}), on=["date", "subject"])
        issues = pd.concat([issues, doubts[list(issues)]])
    _print_issues(name, issues)
    if frame.empty:
        print(f"{name}: there are no rows under the header that can be used.", file=sys.stderr)
    absent = [column for column in OPTIONAL.get(kind, []) if column in frame and frame[column].isna().all()]
    _print_csv(frame.drop(columns=["line", "horizon", *absent], errors="ignore"))


def _refuse_idle_options(
    name: str, issues: "pd.DataFrame", settings: "FormatSettings | None", formats: "FormatSettings"
) -> None:
    """A book's pattern may be meant for other files too, but an option is meant for this one."""
    from varsleuth.inputs.adjustments import no_effect, stated_settings

    options = set(stated_settings(formats)) - set(stated_settings(settings) if settings else ())
    for option in sorted(option for option in options if no_effect(option) in set(issues["detail"])):
        written = option.partition(".")
        given = f"--{written[0].replace('_', '-')} {written[2]}".strip()
        raise BadInput(f"{name}: {given} has no effect, since the file has no such column. Correct it or leave it out.")


def _in_book(folder: Path | None, file: Path) -> "tuple[Book | None, str, FormatSettings | None]":
    """The book, if there is one; what to call the file; and the book's settings for it."""
    from varsleuth.book.folder import SETTINGS_FILE, Book, book_folder
    from varsleuth.inputs.shelf import book_format

    if not folder and not (book_folder(None) / SETTINGS_FILE).is_file():
        return None, str(file), None
    book = Book.open(folder)
    # Its folder is resolved, but not the file: a link in a book goes by its own name.
    within = file.parent.resolve() / file.name
    name = within.relative_to(book.path).as_posix() if within.is_relative_to(book.path) else str(file)
    return book, name, book_format(book, name)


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
