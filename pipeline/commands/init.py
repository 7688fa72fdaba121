"""`varsleuth init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from pipeline.commands.options import BookOption


def init(
    book: BookOption = None,
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FOLDER", help="Write the settings for the files in this folder."),
    ] = None,
) -> None:
    """Write a commented starter book, or the settings for your own files. No file that exists is touched.

    With --from, the folder may hold another engine's exports, or positions and prices. It becomes the book, unless
    --book names another. The command says what it assumed and what it could not tell.
    """
    from varsleuth.book.folder import book_folder
    from varsleuth.book.starter import write_starter

    if source is not None:
        _from_folder(source, book_folder(book) if book or os.environ.get("VARSLEUTH_BOOK") else source)
        return
    folder = book_folder(book)
    for path in write_starter(folder):
        print(f"Wrote {path}")
    print(f"Put your own prices and positions in, then: varsleuth check --book {shlex.quote(str(folder))}")


def _from_folder(source: Path, book: Path) -> None:
    from varsleuth.book.folder import SETTINGS_FILE
    from varsleuth.inputs.survey.proposal import propose
    from varsleuth.inputs.survey.writing import account, refuse_existing, write_settings

    refuse_existing(book / SETTINGS_FILE)
    proposal = propose(source, book)
    write_settings(book / SETTINGS_FILE, proposal)
    print(f"Wrote {book / SETTINGS_FILE}", *account(proposal), sep="\n")
    print(f"Only a few files of each series were read. To read all: varsleuth check --book {shlex.quote(str(book))}")
