"""`varsleuth export`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from pipeline.commands.options import ISO_DATE, BookOption


def export(
    table: Annotated[str, typer.Argument(help="A table of the warehouse, such as exceptions.")],
    file: Annotated[Path, typer.Argument(help="Where to write it: a .csv, .parquet or .xlsx file.")],
    book: BookOption = None,
    portfolio: Annotated[
        str | None, typer.Option(metavar="PATH", help="Only this portfolio. A * stands for any text.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this VaR method, such as historical.")
    ] = None,
    confidence: Annotated[float | None, typer.Option(metavar="LEVEL", help="Only this level, such as 0.99.")] = None,
    since: Annotated[
        datetime | None, typer.Option("--from", formats=ISO_DATE, metavar="DATE", help="The first date, or as_of.")
    ] = None,
    until: Annotated[datetime | None, typer.Option(formats=ISO_DATE, metavar="DATE", help="The last one.")] = None,
) -> None:
    """Write a table as CSV, Parquet or xlsx, by the file's ending."""
    from varsleuth.book import BadInput, Book
    from varsleuth.core.wording import counted
    from varsleuth.inputs.reviews import FILE as REVIEWS_FILE
    from varsleuth.inputs.shelf import would_be_read
    from varsleuth.warehouse import open_warehouse
    from varsleuth.warehouse.export import Filters, export_table

    opened = Book.open(book)
    if would_be_read(opened, file) or file.resolve() == (opened.path / REVIEWS_FILE).resolve():
        raise BadInput(f"{file}: the next run would read it as one of the book's input files. Export it elsewhere.")
    filters = Filters(portfolio, method, confidence, since.date() if since else None, until.date() if until else None)
    with open_warehouse(opened.warehouse) as warehouse:
        rows = export_table(warehouse, table, file, filters)
    print(f"Wrote {counted(rows, 'row')} of {table} to {file}.")
