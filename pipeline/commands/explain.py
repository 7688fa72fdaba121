"""`varsleuth explain`."""

import shutil
import sys
from datetime import datetime
from typing import Annotated

import typer

from pipeline.commands.options import ISO_DATE, BookOption, DateArgument

WIDEST = 110


def explain(
    date: DateArgument,
    portfolio: Annotated[
        str | None, typer.Option(metavar="P", help="Only this portfolio, with all its evidence, and those below it.")
    ] = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(formats=ISO_DATE, metavar="DATE", help="Use only what was known then. By default, all."),
    ] = None,
    book: BookOption = None,
) -> None:
    """Explain a day's exceptions: verdict, evidence, cause and drivers."""
    from pipeline.summary import book_option
    from varsleuth.book import BadInput, Book
    from varsleuth.report.explanation import explain_day
    from varsleuth.report.news import News
    from varsleuth.report.selection import chosen_day, chosen_portfolio
    from varsleuth.warehouse import open_warehouse

    opened = Book.open(book)
    with open_warehouse(opened.warehouse) as warehouse:
        day, known = chosen_day(opened, warehouse, date), chosen_day(opened, warehouse, as_of)
        if known < day:
            raise BadInput(f"--as-of {known:%Y-%m-%d} is before the day to explain, {day:%Y-%m-%d}.")
        width = min(WIDEST, max(60, shutil.get_terminal_size((WIDEST, 0)).columns - 1))
        news = News(opened, warehouse, day, chosen_portfolio(warehouse, day, portfolio))
        text = explain_day(news, known, width, f" --as-of {known:%Y-%m-%d}" * bool(as_of) + book_option(opened.path))
    # Spreadsheets, grep and legacy code pages know no minus sign but the hyphen.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.replace("−", "-").encode(encoding, "replace").decode(encoding))
