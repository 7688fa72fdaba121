"""One writer for each book, whether it came from the command line, the schedule or the UI."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from varsleuth.book.folder import Book
from varsleuth.core.errors import RunFailed


@contextmanager
def locked(book: Book, wait_seconds: float = 0) -> Iterator[None]:
    """Hold the book's lock. The system releases it when the process ends, however it ends."""
    book.state.mkdir(exist_ok=True)
    # The holder's number has a file of its own, since Windows lets nobody else read a locked file.
    lock, holder = FileLock(book.state / "lock"), book.state / "lock.pid"
    try:
        lock.acquire(timeout=wait_seconds, poll_interval=0.5)
    except Timeout:
        process = holder.read_text() if holder.exists() else ""
        raise RunFailed(
            f"Another run (process {process or 'unknown'}) is working on this book. "
            "Nothing was changed. Run again when it has finished."
        ) from None
    try:
        holder.write_text(str(os.getpid()))
        yield
    finally:
        lock.release()
