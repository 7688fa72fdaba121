"""`varsleuth report`."""

from datetime import datetime
from typing import Annotated

import typer

from pipeline.commands.options import ISO_DATE, BookOption


def report(
    date: Annotated[
        datetime | None,
        typer.Option(formats=ISO_DATE, metavar="DATE", help="A past day, as it was known then. By default the last."),
    ] = None,
    portfolio: Annotated[
        str | None, typer.Option(metavar="P", help="Only this portfolio and those below it, in a file of its own.")
    ] = None,
    period: Annotated[
        str | None,
        typer.Option(
            metavar="PERIOD", help="The report for a supervisor on a month, quarter or year: 2020-03, 2020Q1, 2020."
        ),
    ] = None,
    book: BookOption = None,
) -> None:
    """Write the morning report, reports/DATE.html, or the report on a period, and print its path."""
    from varsleuth.book import Book
    from varsleuth.report import write_report

    print(write_report(Book.open(book), date, portfolio, period))
