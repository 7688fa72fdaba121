"""Input files parsed once: each is kept as Parquet under the hash of its bytes, with a small index of what it holds."""

import hashlib
import json
import os
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from varsleuth.core.errors import BadInput, RunFailed

SETTLED_NS = 2 * 10**9
"""File times are coarse, so a file changed this recently may change again with the same time stamp."""
UNUSED_SECONDS = 3600
"""An unused file younger than this is kept: `check` takes no lock, and may just have made it."""
LAYOUT = "3"
"""Goes up when the cached files' columns change their types, since old and new ones could not be joined."""

Summaries = dict[str, pd.DataFrame]
Parser = Callable[[Path, str], tuple[pa.Table, Summaries]]


@dataclass(frozen=True)
class InputFile:
    name: str
    path: Path
    sha256: str
    key: str
    """Changes with the bytes, the name, the format settings and the release."""


class Cache:
    def __init__(self, folder: Path) -> None:
        if not _writable(folder):  # somebody who may only read a book can still check it
            folder = Path(tempfile.mkdtemp())
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._folder = folder
        self._release = version("varsleuth")
        self._hashes: dict[str, list[str]] = {}
        try:
            self._known = json.loads((folder / "hashes.json").read_text())
        except (OSError, ValueError):
            self._known = {}
        self._used: set[Path] = set()

    def identify(self, path: Path, name: str, reading: str) -> InputFile:
        """Hash a file, unless it stands as it did when it was last hashed. `reading` says how it will be parsed."""
        try:
            stamp = _stamp(path)
            known_stamp, sha256 = self._known.get(name, ("", ""))
            if known_stamp != stamp:
                with path.open("rb") as file:
                    sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise BadInput(f"{name}: cannot be read: {error.strerror}.") from None
        if time.time_ns() - path.stat().st_ctime_ns > SETTLED_NS:
            self._hashes[name] = [stamp, sha256]
        return InputFile(name, path, sha256, _short_hash([sha256, name, reading, self._release, LAYOUT]))

    def summaries(self, kind: str, files: Sequence[InputFile], parse: Parser, advance: Callable[[], None]) -> Summaries:
        """Each summary of all the files, with the file's name in a `file` column. Only new files are parsed."""
        self._used.update(self._rows_path(file) for file in files)
        note = self._folder / f"{kind}.json"
        try:
            stored = json.loads(note.read_text())
            kept = {file.name for file in files if stored["keys"].get(file.name) == file.key}
            kept &= {file.name for file in files if self._rows_path(file).exists()}
            # What is not kept may be an earlier release's, whose columns must not shape the new ones.
            parts = {part: [pd.read_parquet(self._folder / name)] for part, name in stored["parts"].items() if kept}
        except (OSError, ValueError):
            stored, parts, kept = {"keys": None}, {}, set()
        if len(kept) < len(files) or len(kept) != len(stored["keys"] or ()):
            parts = {part: [frame[frame["file"].isin(kept)]] for part, [frame] in parts.items()}
            problems: list[str] = []
            for file in (file for file in files if file.name not in kept):
                try:
                    for part, frame in self._parse(file, parse).items():
                        parts.setdefault(part, []).append(frame.assign(file=file.name))
                except BadInput as error:
                    problems.extend(error.problems)
                advance()
            if problems:
                raise BadInput(*problems)
            parts = {part: [_joined(frames)] for part, frames in parts.items()}
            generation = _short_hash(file.key for file in files)
            stored = {
                "keys": {file.name: file.key for file in files},
                "parts": {part: f"{kind}-{part}-{generation}.parquet" for part in parts},
            }
            for part, [frame] in parts.items():
                with _replacing(self._folder / stored["parts"][part]) as path:
                    _write_summary(frame, path)
            with _replacing(note) as path:
                path.write_text(json.dumps(stored))
        self._used.update(self._folder / name for name in stored.get("parts", {}).values())
        return {part: frame for part, [frame] in parts.items()}

    def rows(self, file: InputFile, filters: list[tuple[str, str, object]] | None = None) -> pa.Table:
        path = self._rows_path(file)
        try:
            return pq.read_table(path, filters=filters)
        except (OSError, pa.ArrowInvalid):  # as after a power cut
            with suppress(OSError):
                path.unlink()
            raise RunFailed(f"The cached copy of {file.name} is damaged. Run again, and it is read anew.") from None

    def save_hashes(self) -> None:
        if self._hashes != self._known:
            with _replacing(self._folder / "hashes.json") as path:
                path.write_text(json.dumps(self._hashes))

    def prune(self) -> None:
        """Drop what no input file leads to any more. Only under the book's lock: another run may be reading it."""
        for path in set(self._folder.glob("*.parquet*")) - self._used:
            with suppress(FileNotFoundError):
                if time.time() - path.stat().st_mtime > UNUSED_SECONDS:
                    path.unlink()

    def _rows_path(self, file: InputFile) -> Path:
        return self._folder / f"{file.key}.parquet"

    def _parse(self, file: InputFile, parse: Parser) -> Summaries:
        rows, summaries = parse(file.path, file.name)
        with file.path.open("rb") as content:
            if hashlib.file_digest(content, "sha256").hexdigest() != file.sha256:
                raise RunFailed(f"{file.name} changed while it was being read. Run again when it is complete.")
        with _replacing(self._rows_path(file)) as path:
            _write_rows(rows, path)
        return summaries


def _write_rows(rows: pa.Table, path: Path) -> None:
    """Amounts seldom repeat, so they get no dictionary. Rows are looked up by date or number, never by name."""
    plain = [field for field in rows.schema if not pa.types.is_nested(field.type)]
    lists = [f"{field.name}.list.element" for field in rows.schema if pa.types.is_nested(field.type)]
    pq.write_table(
        rows,
        path,
        row_group_size=max(256, len(rows) * 2**22 // max(rows.nbytes, 1)),
        use_dictionary=[*lists, *(field.name for field in plain if not pa.types.is_floating(field.type))],
        write_statistics=[f.name for f in plain if pa.types.is_temporal(f.type) or pa.types.is_integer(f.type)],
    )


def _write_summary(frame: pd.DataFrame, path: Path) -> None:
    """It is only ever read whole, so it needs no statistics. Numbers seldom repeat, so they get no dictionary."""
    repeating = [name for name, column in frame.items() if column.dtype.kind not in "fi"]
    frame.to_parquet(path, use_dictionary=repeating, write_statistics=False)


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """A frame with no rows has no say in the columns' types."""
    return pd.concat([frame for frame in frames if len(frame)] or frames[-1:], ignore_index=True)


def _writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _stamp(path: Path) -> str:
    stat = path.stat()
    return f"{stat.st_ino}:{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"


def _short_hash(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    partial = path.with_name(f"{path.name}.{os.getpid()}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
