"""Exchange calendars kept in files, since working one out from its holiday rules is a twentieth of a night's run."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import date
from importlib.metadata import version
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from varsleuth import __version__

Arrays = dict[str, np.ndarray]

_folder: ContextVar[Path | None] = ContextVar("calendar folder", default=None)


@contextmanager
def calendars_kept_in(folder: Path) -> Iterator[None]:
    """Outside this block, no calendar is read from a file or written to one."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def kept_or_built(code: str, build: Callable[[str], Arrays]) -> Arrays:
    """`build(code)`, from its file if that is still good."""
    if (folder := _folder.get()) is None:
        return build(code)
    path = folder / f"{hashlib.sha256(code.encode()).hexdigest()[:16]}.npz"  # "24/7" is a code, but no file name
    # The month is there for the machine's time zones, which have no version, and for the calendar's last year.
    made_by = f"{__version__} {version('exchange_calendars')} {version('pandas')} {date.today():%Y-%m}"
    # Whoever has imported the library may have registered a calendar of their own under this code.
    if "exchange_calendars" not in sys.modules:
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), path.open("rb") as file:
            kept = dict(np.load(file))
            if kept.pop("made_by") == made_by:
                return kept
    arrays = build(code)
    partial = path.with_suffix(f".{os.getpid()}.npz")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            np.savez(partial, allow_pickle=False, made_by=made_by, **arrays)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return arrays
