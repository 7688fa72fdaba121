"""A table of the warehouse as a CSV, Parquet or xlsx file."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from duckdb import ColumnExpression, ConstantExpression, DuckDBPyRelation, Expression

from varsleuth.core.errors import BadInput, did_you_mean
from varsleuth.measures.settings import matches
from varsleuth.warehouse.schema import ALL_TABLES
from varsleuth.warehouse.store import Warehouse, quoted

XLSX_ROWS = 1_048_575
XLSX_CHARACTERS = 32_767
NAMES_SHOWN = 12
BATCH_ROWS = 16_384
FORMULA_START = r"^([=+\-@\t\r])"


@dataclass(frozen=True)
class Filters:
    """Which rows to export. What is None keeps them all."""

    portfolio: str | None = None
    """A whole path, in which `*` stands for any text."""
    method: str | None = None
    confidence: float | None = None
    since: date | None = None
    """With `until`, both included: the row's `date`, or in a table without one the day on which it became known."""
    until: date | None = None


def chosen_rows(warehouse: Warehouse, name: str, filters: Filters) -> DuckDBPyRelation:
    """The rows of a table or view that pass the filters, in the order of its key. They are not read yet."""
    keys = {table.name: list(table.key) for table in ALL_TABLES} | {"schema_version": ["version"]}
    keys |= {view.name: [column.name for column in view.columns] for table in ALL_TABLES for view in table.views}
    if name not in keys:
        raise BadInput(f'No table "{name}".{did_you_mean(name, keys)} There are: {", ".join(sorted(keys))}.')
    chosen = warehouse.connection.sql(f"FROM {name}")
    # A query with parameters would be run at once and held whole. Expressions leave the rows to come in batches.
    for condition in _conditions(warehouse, name, filters):
        chosen = chosen.filter(condition)
    return chosen.order(quoted(keys[name]))


def export_table(warehouse: Warehouse, name: str, path: Path, filters: Filters | None = None) -> int:
    """Write the table or view in the format that the file's ending names, and count its rows."""
    chosen = chosen_rows(warehouse, name, filters or Filters())
    if (write := WRITERS.get(path.suffix.lower())) is None:
        raise BadInput(f"{path}: end the file's name in {', '.join(WRITERS)} to choose a format.")
    if not path.parent.is_dir():
        raise BadInput(f"{path}: there is no folder {path.parent}.")
    [(rows,)] = chosen.count("*").fetchall()
    if write is _xlsx and rows > XLSX_ROWS:
        raise BadInput(f"{path}: {name} has {rows:,} rows and a sheet holds {XLSX_ROWS:,}. Use .csv or .parquet.")
    batches = chosen.to_arrow_reader(BATCH_ROWS)
    partial = path.with_name(f".{path.name}.partial")
    try:
        write(batches, partial)
        partial.replace(path)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror or error}.") from None
    finally:
        partial.unlink(missing_ok=True)
    return int(rows)


def _conditions(warehouse: Warehouse, name: str, filters: Filters) -> Iterator[Expression]:
    """What a row must meet. A filter that cannot apply, or that names nothing in the table, is refused."""
    columns = warehouse.arrow(f"FROM {name} LIMIT 0").column_names
    for column in ("portfolio", "method", "confidence"):
        if (wanted := getattr(filters, column)) is None:
            continue
        if column not in columns:
            raise BadInput(f"{name} has no column {column}, so --{column} cannot filter it.")
        sql = f"SELECT DISTINCT {column} FROM {name} WHERE {column} IS NOT NULL ORDER BY 1"
        present = warehouse.arrow(sql)[0].to_pylist()
        kept = [value for value in present if (matches(wanted, value) if column == "portfolio" else value == wanted)]
        if present and not kept:
            names = list(map(str, present))
            listing = f" It has: {', '.join(names[:NAMES_SHOWN])}{', and more' * (len(names) > NAMES_SHOWN)}."
            hint = listing if column == "confidence" else did_you_mean(wanted, names) or listing
            raise BadInput(f'{name} has no row with {column} "{wanted}".{hint}')
        yield ColumnExpression(column).isin(*map(ConstantExpression, kept or [wanted]))

    if filters.since and filters.until and filters.since > filters.until:
        raise BadInput(f"--from {filters.since} is after --until {filters.until}.")
    known = [table.known for table in ALL_TABLES if table.name == name]
    days = [column for column in ("date", *known, "as_of") if column in columns]
    if (filters.since or filters.until) and not days:
        raise BadInput(f"{name} has no dates, so --from and --until cannot filter it.")
    if filters.since:
        yield ColumnExpression(days[0]) >= ConstantExpression(filters.since)
    if filters.until:
        yield ColumnExpression(days[0]) <= ConstantExpression(filters.until)


def _parquet(batches: pa.RecordBatchReader, path: Path) -> None:
    with pq.ParquetWriter(path, batches.schema) as writer:
        for batch in batches:
            writer.write_batch(batch)


def _csv(batches: pa.RecordBatchReader, path: Path) -> None:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe. A negative number needs none."""
    with path.open("wb") as file:
        file.write(",".join(batches.schema.names).encode() + b"\n")
        for table in _flat(batches):
            for number, column in enumerate(table.columns):
                if pa.types.is_string(column.type):
                    is_number = pc.match_substring_regex(column, r"^-[\d.]+(e[+-]?\d+)?$")
                    text = pc.if_else(is_number, column, pc.replace_substring_regex(column, FORMULA_START, r"'\1"))
                    table = table.set_column(number, table.column_names[number], text)
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def _xlsx(batches: pa.RecordBatchReader, path: Path) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "nan_inf_to_errors": True, "default_date_format": "yyyy-mm-dd"}
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, batches.schema.names, workbook.add_format({"bold": True}))
        sheet.set_column(0, len(batches.schema) - 1, 16)
        sheet.freeze_panes(1, 0)
        rows = (row for table in _flat(batches) for row in table.to_pylist())
        for line, row in enumerate(rows, 1):
            for column, (name, value) in enumerate(row.items()):
                if not isinstance(value, str):
                    sheet.write(line, column, value)
                elif len(value) > XLSX_CHARACTERS:
                    raise BadInput(f'A value of "{name}" is too long for a cell. Use .csv or .parquet.')
                else:
                    sheet.write_string(line, column, value)  # never a formula or a link


def _flat(batches: pa.RecordBatchReader) -> Iterator[pa.Table]:
    """Lists become JSON text, which fits in a cell."""
    for batch in batches:
        yield pa.table([_json(c) if pa.types.is_nested(c.type) else c for c in batch.columns], batch.schema.names)


def _json(lists: pa.Array) -> pa.Array:
    return pa.array([None if row is None else json.dumps(row, default=str) for row in lists.to_pylist()], pa.string())


WRITERS: dict[str, Callable[[pa.RecordBatchReader, Path], None]] = {".csv": _csv, ".parquet": _parquet, ".xlsx": _xlsx}
