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
    from varsleuth.book import BadInput, Book
    from varsleuth.warehouse import open_warehouse
    from varsleuth.warehouse.export import export_table
    from varsleuth.warehouse.runs import input_files

    opened = Book.open(book)
    with open_warehouse(opened.warehouse) as warehouse:
        if file.resolve() in {(opened.path / name).resolve() for name in input_files(warehouse)}:
            raise BadInput(f"{file}: is one of the book's input files. Export under another name.")
        rows = export_table(warehouse, table, file)
    print(f"Wrote {rows:,} rows of {table} to {file}.")
