"""Create the schema, and bring an older one forward."""

from collections.abc import Callable
from pathlib import Path

import duckdb

from varsleuth.core.errors import BadInput
from varsleuth.warehouse import tables
from varsleuth.warehouse.table import Column, Table
from varsleuth.warehouse.tables import record

Connection = duckdb.DuckDBPyConnection


def _add_new_columns(connection: Connection) -> None:
    """Give each stored table the declared columns that it lacks. They are null in the rows that it has."""
    listing = "SELECT table_name, column_name FROM duckdb_columns() WHERE database_name = current_database()"
    stored = set(connection.execute(listing).fetchall())
    names = {name for name, _ in stored}
    for table in (table for table in ALL_TABLES if table.name in names):
        for column in (column for column in table.columns if (table.name, column.name) not in stored):
            connection.execute(f'ALTER TABLE {table.name} ADD COLUMN "{column.name}" {column.type}')


MIGRATIONS: list[Callable[[Connection], None]] = [_add_new_columns]
"""Entry i takes a warehouse from version i + 1 to i + 2, keeping its rows. Views and comments are redone afterwards.

Any change to a table or a view needs an entry, and a sample warehouse of the new version among the tests.
"""

ALL_TABLES: tuple[Table, ...] = (*tables.TABLES, *record.TABLES)


def current_version() -> int:
    return len(MIGRATIONS) + 1


def create(connection: Connection) -> None:
    connection.execute("CREATE TABLE schema_version AS SELECT ?::INTEGER AS version", [current_version()])
    version = Column("version", "INTEGER", "Raised by each release that changes a table.")
    connection.execute(_comments("TABLE", "schema_version", "The version of this warehouse's layout.", (version,)))
    _declare(connection)


def stored_version(connection: Connection, path: Path) -> int:
    """The version of an open warehouse. One that this release cannot read is refused."""
    try:
        [(version,)] = connection.execute("SELECT version FROM schema_version").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException, ValueError):
        raise BadInput(f"{path}: not a varsleuth warehouse. Move it away, and the next run builds one.") from None
    if version > current_version():
        raise BadInput(
            f"{path}: written by a later release of varsleuth (schema version {version}; this release reads up to "
            f"{current_version()}). Upgrade varsleuth. The file was not changed."
        )
    return int(version)


def migrate(connection: Connection, path: Path) -> bool:
    """Bring a private copy of the warehouse at `path` to the current version, and say whether it was older."""
    pending = MIGRATIONS[stored_version(connection, path) - 1 :]
    for migration in pending:
        migration(connection)
    if pending:
        _declare(connection)
        connection.execute("UPDATE schema_version SET version = ?", [current_version()])
    return bool(pending)


def _declare(connection: Connection) -> None:
    statements = []
    for table in ALL_TABLES:
        columns = ", ".join(f'"{column.name}" {column.type}' for column in table.columns)
        statements.append(f"CREATE TABLE IF NOT EXISTS {table.name} ({columns})")
        statements.append(_comments("TABLE", table.name, table.comment, table.columns))
    for view in (view for table in ALL_TABLES for view in table.views):
        statements.append(f"CREATE OR REPLACE VIEW {view.name} AS {view.sql}")
        statements.append(_comments("VIEW", view.name, view.comment, view.columns))
    connection.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


def _comments(kind: str, name: str, comment: str, columns: tuple[Column, ...]) -> str:
    comments = {f"{kind} {name}": comment} | {f'COLUMN {name}."{column.name}"': column.comment for column in columns}
    return ";\n".join("COMMENT ON {} IS '{}'".format(on, text.replace("'", "''")) for on, text in comments.items())
