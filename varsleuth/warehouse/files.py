"""Open warehouse files."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from varsleuth.core.errors import BadInput
from varsleuth.warehouse import schema
from varsleuth.warehouse.store import Warehouse

# The older format lets analysts' tools open the file. Small row groups keep a night's work off the rest of history.
WRITING = "STORAGE_VERSION 'v1.4.0', ROW_GROUP_SIZE 16384"
MEMORY_LIMIT = "1GB"


class Locked(Exception):
    """Another process has the file open in a way that shuts this one out."""


def attach(connection: duckdb.DuckDBPyConnection, path: Path, name: str, options: str) -> None:
    # ATTACH takes no parameter, so the path goes in as a string literal.
    literal = str(path).replace("'", "''")
    try:
        connection.execute(f"ATTACH '{literal}' AS {name} (TYPE duckdb, {options})")
    except duckdb.Error as error:
        if "lock on file" in str(error) or "file handle conflict" in str(error):
            raise Locked from error
        raise


def connect(path: Path, options: str) -> duckdb.DuckDBPyConnection:
    """A connection of its own, which shares no cached instance with one to an earlier file of the same name."""
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "memory_limit": MEMORY_LIMIT,
            "temp_directory": f"{path}.tmp",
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
    try:
        with refusing_damage(path):
            connection = connect(path, "READ_ONLY")
    except Locked:
        pass
    else:
        with closing(connection):
            if schema.stored_version(connection, path) == schema.current_version():
                yield Warehouse(connection)
                return
    with (
        TemporaryDirectory() as folder,
        closing(connect(shutil.copyfile(path, Path(folder, path.name)), WRITING)) as copy,
    ):
        schema.migrate(copy, path)
        yield Warehouse(copy)
