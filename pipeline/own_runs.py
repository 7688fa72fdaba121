"""Which of a Dagster deployment's runs are this book's. A shared deployment has other teams' jobs too."""

import hashlib

import dagster as dg

from assets.running.stages import all_stages
from varsleuth.book import Book

BOOK_TAG = "varsleuth/book"


def book_tag(book: Book) -> dict[str, str]:
    """The tag on each run of the book's job. It is a hash of the book's folder, which may be too long for a tag."""
    return {BOOK_TAG: hashlib.sha256(bytes(book.path)).hexdigest()[:16]}


def is_own_run(run: dg.DagsterRun, book: Book) -> bool:
    """A run of the book's job, or one launched from the lineage view with some of its assets."""
    if BOOK_TAG in run.tags:
        return run.tags[BOOK_TAG] == book_tag(book)[BOOK_TAG]
    return any(dg.AssetKey(stage.name) in (run.asset_selection or ()) for stage in all_stages())
