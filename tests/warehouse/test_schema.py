import lzma
import shutil

import duckdb
import pytest

from benchmarks.books import run_book, table
from tests.warehouse import refresh
from varsleuth.core.errors import BadInput
from varsleuth.warehouse import open_warehouse, schema

LAYOUT = """
    SELECT table_name, column_name, data_type FROM duckdb_columns()
    WHERE database_name = current_database() AND NOT internal
"""


@pytest.fixture
def book(tmp_path, mixed_book):
    return shutil.copytree(mixed_book, tmp_path / "book")


def sample(version, path):
    path.write_bytes(lzma.decompress(refresh.sample_path(version).read_bytes()))
    return path


@pytest.mark.parametrize("version", range(1, schema.current_version() + 1))
def test_a_warehouse_of_each_version_opens_whole(tmp_path, mixed_book, version):
    with duckdb.connect(sample(version, tmp_path / "as-saved.duckdb"), read_only=True) as saved:
        columns = saved.sql(LAYOUT).df().groupby("table_name")["column_name"].agg('", "'.join)
        queries = [
            f'SELECT "{names}" FROM {name} ORDER BY ALL' for name, names in columns.items() if name != "schema_version"
        ]
        rows = [saved.sql(query).fetchall() for query in queries]
    with (
        open_warehouse(sample(version, tmp_path / "w.duckdb")) as old,
        open_warehouse(mixed_book / "warehouse.duckdb") as new,
    ):
        assert set(old.connection.sql(LAYOUT).fetchall()) == set(new.connection.sql(LAYOUT).fetchall())
        for query, expected in zip(queries, rows, strict=True):
            assert expected, query
            assert old.connection.sql(query).fetchall() == expected


def test_the_tables_page_matches_the_declarations():
    assert refresh.PAGE.read_text() == refresh.page(), "run: python -m tests.warehouse.refresh"


def test_a_run_migrates_an_older_warehouse_and_keeps_its_rows(book, monkeypatch):
    before, version = table(book, "pnl"), schema.current_version()
    step = "CREATE TABLE migrated AS SELECT count(*) AS n FROM pnl"
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, lambda connection: connection.execute(step)])
    untouched = (book / "warehouse.duckdb").read_bytes()
    assert table(book, "migrated")["n"].item() == len(before)
    assert (book / "warehouse.duckdb").read_bytes() == untouched
    run_book(book)
    run_book(book)
    with duckdb.connect(book / "warehouse.duckdb", read_only=True) as published:
        assert published.sql("SELECT version, n FROM schema_version, migrated").fetchall() == [
            (version + 1, len(before))
        ]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("UPDATE schema_version SET version = 99", "later release"),
        ("DROP TABLE schema_version", "not a varsleuth warehouse"),
        (None, "cannot be opened as a warehouse"),
    ],
)
def test_a_warehouse_that_cannot_be_read_is_refused_and_left_alone(book, damage, message):
    path = book / "warehouse.duckdb"
    if damage:
        with duckdb.connect(path) as connection:
            connection.execute(damage)
    else:
        path.write_text("not a database")
    before = path.read_bytes()
    for use in (run_book, lambda book: table(book, "pnl")):
        with pytest.raises(BadInput, match=message):
            use(book)
    assert path.read_bytes() == before


def test_every_table_and_column_has_a_comment_in_a_format_that_older_tools_open(mixed_book):
    with duckdb.connect(mixed_book / "warehouse.duckdb", read_only=True) as connection:
        for kind in ("tables", "views", "columns"):
            comments = connection.sql(f"SELECT comment FROM duckdb_{kind}() WHERE NOT internal").fetchall()
            assert comments
            assert all(comment for (comment,) in comments), kind
        [(tags,)] = connection.sql("SELECT tags FROM duckdb_databases() WHERE path IS NOT NULL").fetchall()
    assert tags["storage_version"].startswith("v1.4")
