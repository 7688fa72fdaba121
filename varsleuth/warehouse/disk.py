"""The file operations behind a publication, where operating systems differ."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

from varsleuth.core.errors import RunFailed

REPLACE_WAIT_SECONDS = 120.0
_IN_USE = (5, 32)
"""Windows' error numbers for replacing, and for moving, a file that somebody has open."""


def is_ours_alone(path: Path) -> bool:
    """Whether no other name and no open descriptor leads to the file. Only Linux can tell, by granting a lease."""
    try:
        from fcntl import F_SETLEASE, F_SETSIG, F_WRLCK, fcntl
    except ImportError:
        return False
    if path.stat().st_nlink > 1:
        return False
    with path.open("r+b") as file:
        try:
            # A broken lease is signalled, by default with SIGIO, which would end the process.
            fcntl(file, F_SETSIG, signal.SIGURG)
            fcntl(file, F_SETLEASE, F_WRLCK)
        except OSError:
            return False
    return True


def sync_file(path: Path) -> None:
    with path.open("r+b") as file:  # Windows flushes only a file that is open for writing
        os.fsync(file.fileno())


def sync_folder(path: Path) -> None:
    """Make a rename survive a power cut. Windows and some network drives cannot, and then the old file may return."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_when_free(source: Path, target: Path) -> None:
    """Rename in one step. Windows refuses while either file is open, so there a reader is given time to leave."""
    deadline = time.monotonic() + REPLACE_WAIT_SECONDS
    while True:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if time.monotonic() >= deadline:
                raise RunFailed(
                    "Another program has the warehouse open, and Windows cannot replace an open file. The warehouse "
                    "is as it was. Close that program and run again."
                ) from None
            time.sleep(0.5)
