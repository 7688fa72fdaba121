"""`varsleuth demo`."""

import sys

from pipeline.commands.options import BookOption


def demo(book: BookOption = None) -> None:
    """Write the demo book as ordinary input files, then run it. Needs no network."""
    from pipeline.runner import run_and_summarise
    from varsleuth.book import Book
    from varsleuth.book.folder import book_folder
    from varsleuth.demo import write_demo

    folder = write_demo(book_folder(book))
    print(f"The demo's input files are in {folder}.", file=sys.stderr)
    run_and_summarise(Book.open(folder))
