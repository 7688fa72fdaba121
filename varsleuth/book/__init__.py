"""A book: its folder, settings, trading calendar and portfolio tree."""

from varsleuth.book.folder import Book
from varsleuth.core.errors import BadInput, RunFailed

__all__ = ["BadInput", "Book", "RunFailed"]
