"""`varsleuth demo`."""

import os
import sys
from pathlib import Path

from pipeline.commands.options import BookOption


def demo(book: BookOption = None) -> None:
    """Write the demo book as ordinary input files, then run it. Needs no network."""
    from pipeline.runner import run_and_summarise
    from varsleuth.book import Book
    from varsleuth.demo import write_demo

    folder = write_demo(Path(book or os.environ.get("VARSLEUTH_BOOK") or "data"))
    print(f"The demo's input files are in {folder}.", file=sys.stderr)
    run_and_summarise(Book.open(folder))
