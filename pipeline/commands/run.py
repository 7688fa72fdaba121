"""`varsleuth run`."""

from datetime import datetime
from typing import Annotated

import typer

from pipeline.commands.options import ISO_DATE, BookOption
from pipeline.process import load_blas_with_one_thread


def run(
    book: BookOption = None,
    until: Annotated[
        datetime | None,
        typer.Option(formats=ISO_DATE, metavar="DATE", help="Add no day after this one. Days already run are kept."),
    ] = None,
    since: Annotated[
        datetime | None,
        typer.Option("--from", formats=ISO_DATE, metavar="DATE", help="Recompute from this day, changed or not."),
    ] = None,
) -> None:
    """Bring the book up to date: new days, and whatever a changed input or setting reaches."""
    load_blas_with_one_thread()
    import pandas as pd

    from varsleuth.book import Book
    from varsleuth.core.calendar_files import calendars_kept_in

    opened = Book.open(book)
    from pipeline.runner import run_and_summarise

    with calendars_kept_in(opened.state / "calendars"):
        run_and_summarise(opened, since and pd.Timestamp(since), until and pd.Timestamp(until))
