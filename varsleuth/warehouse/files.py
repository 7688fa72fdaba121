"""Open warehouse files."""

import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from varsleuth.core.errors import BadInput
from varsleuth.warehouse import schema
from varsleuth.warehouse.store import Warehouse

# The older format lets analysts' tools open the file. Small row groups keep a night's work off the rest of history.
WRITING = "STORAGE_VERSION 'v1.4.0', ROW_GROUP_SIZE 16384"
MOST_THREADS = 8
MEGABYTES_A_THREAD = 500
"""Each of DuckDB's threads holds a share of the rows, so the memory limit must grow with their number."""


class Locked(Exception):
    """Another process has the file open in a way that shuts this one out."""


class ForeignLog(Exception):
    """The log beside the file belongs to an earlier file of that name, which somebody still writes to."""


def attach(connection: duckdb.DuckDBPyConnection, path: Path, name: str, options: str) -> None:
    # ATTACH takes no parameter, so the path goes in as a string literal.
    literal = str(path).replace("'", "''")
    try:
        connection.execute(f"ATTACH '{literal}' AS {name} (TYPE duckdb, {options})")
    except duckdb.Error as error:
        if "lock on file" in str(error) or "file handle conflict" in str(error):
            raise Locked from error
        if "WAL" in str(error) and "does not match" in str(error):
            raise ForeignLog from error
        raise


def connect(path: Path, options: str, spill: Path | None = None) -> duckdb.DuckDBPyConnection:
    """A connection of its own, which shares no cached instance with one to an earlier file of the same name.

    What does not fit in memory goes to the folder `spill`; by default, to one beside the file.
    """
    threads = min(os.cpu_count() or 1, MOST_THREADS)
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "threads": threads,
            "memory_limit": f"{MEGABYTES_A_THREAD * max(threads, 2)}MB",
            "temp_directory": str(spill or f"{path}.tmp"),
        }
    )
    try:
        connection.execute("SET enable_progress_bar = false")
        attach(connection, path, "warehouse", options)
        return connection.execute("USE warehouse")
    except BaseException:
        connection.close()
        raise


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (duckdb.IOException, duckdb.SerializationException) as error:
        if out_of_space(error):
            raise
        raise BadInput(
            f"{path}: cannot be opened as a warehouse ({error}). Restore it from a backup, or move it away and the "
            "next run rebuilds it from the input files."
        ) from None


def out_of_space(error: BaseException) -> bool:
    return any(sign in str(error) for sign in ("No space left", "quota exceeded", "File too large", "disk is full"))


@contextmanager
def open_warehouse(path: Path | str) -> Iterator[Warehouse]:
    """The published warehouse, for reading, in the current schema.

    One of an older schema, or one that somebody holds open for writing, is read through a temporary copy.
    """
    path = Path(path)
    if not path.is_file():
        raise BadInput(f"{path}: no warehouse yet. Run `varsleuth run` first.")
    # A reader may have no right to write beside the warehouse.
    with TemporaryDirectory() as folder:
        if connection := _read_in_place(path, Path(folder, "spill")):
            with closing(connection):
                if schema.stored_version(connection, path) == schema.current_version():
                    yield Warehouse(connection)
                    return
        with closing(connect(shutil.copyfile(path, Path(folder, path.name)), WRITING)) as copy:
            schema.migrate(copy, path)
            yield Warehouse(copy)


def _read_in_place(path: Path, spill: Path) -> duckdb.DuckDBPyConnection | None:
    """A read-only connection, unless somebody else's writing is in the way."""
    try:
        with refusing_damage(path):
            return connect(path, "READ_ONLY", spill)
    except Locked:
        return None
    except ForeignLog:
        # The file is sound. Its writer keeps the log open under any name, and other readers get in once it has moved.
        with suppress(OSError):
            Path(f"{path}.wal").replace(f"{path}.wal.stray")
        return None
