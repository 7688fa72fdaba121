"""Reads and writes on one open warehouse. Values travel as parameters or Arrow tables, never as SQL text."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.warehouse.table import Table

Day: TypeAlias = pd.Timestamp


def quoted(names: Sequence[str]) -> str:
    """Column names from a table's declaration, ready for SQL."""
    return ", ".join(f'"{name}"' for name in names)


def to_frame(table: pa.Table) -> pd.DataFrame:
    """Dates become datetime64[us], as in the calendar. A null number becomes NaN, and a list an array."""
    fields = [field.with_type(pa.timestamp("us")) if field.type == pa.date32() else field for field in table.schema]
    return table.cast(pa.schema(fields)).to_pandas(use_threads=False)


class Warehouse:
    """One connection to a warehouse: the draft of a run, or the published file opened for reading."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def arrow(self, sql: str, parameters: Sequence[Any] | Mapping[str, Any] = ()) -> pa.Table:
        """For this package's own modules: the only place with SQL."""
        return self.connection.sql(sql, params=parameters or None).to_arrow_table()

    def query(self, sql: str, parameters: Sequence[Any] | Mapping[str, Any] = ()) -> pd.DataFrame:
        """As `arrow`, giving a frame."""
        return to_frame(self.arrow(sql, parameters))

    def read(
        self,
        table: Table,
        since: Day | None = None,
        until: Day | None = None,
        columns: Sequence[str] | None = None,
        **where: object,
    ) -> pd.DataFrame:
        """The rows that became known from `since` to `until`, both included, in the order of the table's key.

        Each keyword names a column and gives a value that it must equal, or a list of values to be among.
        """
        condition, parameters = conditions(table, since, until, where)
        sql = (
            f"SELECT {quoted(columns or table.names)} FROM {table.name} WHERE {condition} ORDER BY {quoted(table.key)}"
        )
        return self.query(sql, parameters)

    def last_known(self, table: Table, until: Day | None = None, **where: object) -> Day | None:
        """The latest day up to `until` on which a matching row became known."""
        condition, parameters = conditions(table, None, until, where)
        day = self.arrow(f"SELECT max({table.known}) FROM {table.name} WHERE {condition}", parameters)[0][0].as_py()
        return None if day is None else Day(day).as_unit("us")

    def append(self, table: Table, rows: pd.DataFrame | pa.Table) -> int:
        """Add rows that have exactly the table's columns, and count them. NaN in a frame is stored as null."""
        if len(rows) == 0:
            return 0
        if isinstance(rows, pd.DataFrame):
            rows = pa.Table.from_pandas(rows, preserve_index=False)
        if sorted(rows.column_names) != sorted(table.names):
            raise ValueError(f"{table.name} has the columns {table.names}, but the rows have {rows.column_names}")
        self.connection.register("new_rows", rows)
        try:
            self.connection.execute(f"INSERT INTO {table.name} BY NAME FROM new_rows")
        finally:
            self.connection.unregister("new_rows")
        return len(rows)

    def delete(self, table: Table, since: Day | None = None, **where: object) -> None:
        """Remove the matching rows that became known from `since` on."""
        condition, parameters = conditions(table, since, None, where)
        self.connection.execute(f"DELETE FROM {table.name} WHERE {condition}", parameters)


def conditions(table: Table, since: Day | None, until: Day | None, where: Mapping[str, Any]) -> tuple[str, list[Any]]:
    """A WHERE clause and its parameters."""
    clauses, parameters = ["true"], []
    for comparison, day in ((">=", since), ("<=", until)):
        if day is not None:
            clauses.append(f"{table.known} {comparison} ?")
            parameters.append(_plain(day))
    types = {column.name: column.type for column in table.columns}
    for name, value in where.items():
        if isinstance(value, list | tuple | set | np.ndarray | pd.Index | pd.Series):
            clauses.append(f'"{name}" IN (SELECT unnest(?::{types[name]}[]))')
            parameters.append([_plain(item) for item in value])
        else:
            clauses.append(f'"{name}" = ?::{types[name]}')
            parameters.append(_plain(value))
    return " AND ".join(clauses), parameters


def _plain(value: Any) -> Any:
    if isinstance(value, Day | np.datetime64):
        return Day(value).date()
    return value.item() if isinstance(value, np.generic) else value
