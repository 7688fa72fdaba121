"""`varsleuth ui`."""

from typing import Annotated

import typer

from pipeline.commands.options import BookOption


def ui(
    book: BookOption = None,
    port: Annotated[int, typer.Option(min=1, max=65_535, metavar="N", help="The port on 127.0.0.1.")] = 3000,
) -> None:
    """Serve Dagster's web UI on this machine, and run the nightly schedule, until interrupted."""
    from varsleuth.book import Book

    opened = Book.open(book)
    from pipeline.deployment.services import serve

    serve(opened, port)
