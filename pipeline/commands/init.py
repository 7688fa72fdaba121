"""`varsleuth init`."""

import shlex

from pipeline.commands.options import BookOption


def init(book: BookOption = None) -> None:
    """Write a commented starter book. No file that exists is touched."""
    from varsleuth.book.folder import book_folder
    from varsleuth.book.starter import write_starter

    folder = book_folder(book)
    for path in write_starter(folder):
        print(f"Wrote {path}")
    print(f"Put your own prices and positions in, then: varsleuth check --book {shlex.quote(str(folder))}")
