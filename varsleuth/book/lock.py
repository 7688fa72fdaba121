"""One writer for each book, whether it came from the command line, the schedule or the UI."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from varsleuth.book.folder import Book
from varsleuth.core.errors import RunFailed


@contextmanager
def locked(book: Book, wait_seconds: float = 0) -> Iterator[None]:
    """Hold the book's lock. The system releases it when the process ends, however it ends."""
    book.state.mkdir(exist_ok=True)
    deadline = time.monotonic() + wait_seconds
    with (book.state / "lock").open("a+") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    file.seek(0)
                    raise RunFailed(
                        f"Another run (process {file.read() or 'unknown'}) is working on this book. "
                        "Nothing was changed. Run again when it has finished."
                    ) from None
                time.sleep(0.5)
        file.truncate(0)
        file.write(str(os.getpid()))
        file.flush()
        yield
