"""`varsleuth read`."""

import os
import sys
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.commands.options import ISO_DATE, BookOption
from varsleuth.errors import BadInput, place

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


class Kind(StrEnum):
    prices = "prices"
    positions = "positions"
    vectors = "vectors"
    pnl = "pnl"
    labels = "labels"


def read(
    kind: Annotated[Kind, typer.Argument(metavar="KIND", help="prices, positions, vectors, pnl or labels.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or Parquet file.")],
    book: BookOption = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="What 01/02/03 means.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp1252.")] = None,
    delimiter: Annotated[str | None, typer.Option(metavar=",|;|tab", help="What separates cells.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=HEADER", help="The file's header for a column. Repeatable.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The zone that dates a time stamp.")] = None,
    duplicates: Annotated[
        str | None, typer.Option(metavar="refuse|sum|last", help="What to do with rows that share their key.")
    ] = None,
    factor: Annotated[str | None, typer.Option(metavar="NAME", help="The name of the file's one series.")] = None,
    portfolio: Annotated[str | None, typer.Option(metavar="PATH", help="The portfolio of all rows.")] = None,
    date: Annotated[
        datetime | None, typer.Option(formats=ISO_DATE, metavar="YYYY-MM-DD", help="The date of all rows.")
    ] = None,
) -> None:
    """Print a file as it is understood: clean CSV, ISO dates, ascending. Doubts go to standard error.

    No book is needed. If there is one, its [formats] settings apply, and the options here replace them.
    """
    import pandas as pd

    from varsleuth import inputs
    from varsleuth.inputs.doubts import doubt_prices

    flags = {
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "delimiter": "\t" if delimiter in ("tab", "\\t") else delimiter,
        "sheet": sheet,
        "columns": _columns(column) if column else None,
        "timezone": timezone,
        "duplicates": duplicates,
        "factor": factor,
        "portfolio": portfolio,
        "date": date.date() if date else None,
    }
    name, formats = _formats(book, file, {key: value for key, value in flags.items() if value is not None})
    try:
        reading = getattr(inputs, f"read_{kind}")(file, formats, name)
    except BadInput as error:
        hint = "With `varsleuth read`, a setting is also an option, such as --date-order dmy: see --help."
        raise BadInput(*error.problems, *([hint] if "[formats." in str(error) else [])) from None

    frame = reading.frame
    issues = reading.issues
    if kind == Kind.prices:
        doubts = doubt_prices(frame).merge(frame.rename(columns={"factor": "subject"}), on=["date", "subject"])
        issues = pd.concat([issues, doubts[list(issues)]])
    _print_issues(name, issues)
    if frame.empty:
        print(f"{name}: there are no rows under the header.", file=sys.stderr)
    absent = [column for column in OPTIONAL.get(kind, []) if frame[column].isna().all()]
    _print_csv(frame.drop(columns=["line", *absent]))


def _columns(pairs: list[str]) -> dict[str, str]:
    if not all("=" in pair for pair in pairs):
        raise BadInput('--column needs a column and a header, such as --column "close=Fixing".')
    return {column.strip(): header for column, _, header in (pair.partition("=") for pair in pairs)}


def _formats(folder: Path | None, file: Path, flags: dict[str, object]) -> "tuple[str, FormatSettings]":
    """What to call the file, and its settings: those of the book, if there is one, under the options."""
    from pydantic import ValidationError

    from varsleuth.book import Book
    from varsleuth.book.settings.formats import FormatSettings, format_for

    name, settings = str(file), FormatSettings()
    if folder or (Path(os.environ.get("VARSLEUTH_BOOK") or "data") / "varsleuth.toml").is_file():
        book = Book.open(folder)
        # Its folder is resolved, but not the file: a link in a book goes by its own name.
        within = file.parent.resolve() / file.name
        name = within.relative_to(book.path).as_posix() if within.is_relative_to(book.path) else name
        settings = format_for(book.settings.formats, name)
    try:
        return name, FormatSettings.model_validate(settings.model_dump() | flags)
    except ValidationError as error:
        options = [(str(problem["loc"][0]).replace("_", "-"), problem["msg"]) for problem in error.errors()]
        raise BadInput(*(f"--{option}: {why.removeprefix('Value error, ')}." for option, why in options)) from None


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
