"""`varsleuth export`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.commands.options import BookOption


def export(
    table: Annotated[str, typer.Argument(help="A table of the warehouse, such as exceptions.")],
    file: Annotated[Path, typer.Argument(help="Where to write it: a .csv, .parquet or .xlsx file.")],
    book: BookOption = None,
) -> None:
    """Write a table as CSV, Parquet or xlsx, by the file's ending."""
    from pipeline.summary import counted
    from varsleuth.book import BadInput, Book
    from varsleuth.inputs.shelf import would_be_read
    from varsleuth.warehouse import open_warehouse
    from varsleuth.warehouse.export import export_table

    opened = Book.open(book)
    if would_be_read(opened, file):
        raise BadInput(f"{file}: the next run would read it as one of the book's input files. Export it elsewhere.")
    with open_warehouse(opened.warehouse) as warehouse:
        rows = export_table(warehouse, table, file)
    print(f"Wrote {counted(rows, 'row')} of {table} to {file}.")
