"""Rewrite docs/tables.md from the declarations, and save a sample warehouse if the schema version has none.

python -m tests.warehouse.refresh
"""

import lzma
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.books import run_book, table
from varsleuth.demo import write_demo
from varsleuth.warehouse import files, schema

PAGE = Path(__file__).parents[2] / "docs" / "tables.md"
INTRODUCTION = """# The tables

<!-- Written by `python -m tests.warehouse.refresh` from varsleuth/warehouse/tables/. -->

All are in the schema `main` of `warehouse.duckdb`, with these descriptions as comments. A key is in **bold**.
Changes to a column marked † are recorded in `restatements`. See [dates and signs](pipeline.md#dates-and-signs).
"""


def sample_path(version):
    return Path(__file__).parent / "samples" / f"version-{version}.duckdb.xz"


def page():
    sections = {}
    for each in schema.ALL_TABLES:
        sections[each.name] = _section(each.name, each.comment, each.columns, each.key, each.published)
        for view in each.views:
            sections[view.name] = _section(view.name, f"A view of {_sources(view)}. {view.comment}", view.columns)
    index = ", ".join(f"[{name}](#{name})" for name in sorted(sections))
    return "\n".join([INTRODUCTION, f"{index}\n", *sections.values()])


def _sources(view):
    read = set(re.findall(r"(?:FROM|JOIN)\s+(\w+)", view.sql))
    names = [each.name for declared in schema.ALL_TABLES for each in (declared, *declared.views)]
    return ", ".join(f"`{name}`" for name in names if name in read)


def _section(name, comment, columns, key=(), published=()):
    rows = [
        f"| {'**' * (c.name in key)}{c.name}{'**' * (c.name in key)}{' †' * (c.name in published)} | {c.type} | "
        + c.comment.replace("|", "\\|")
        + " |"
        for c in columns
    ]
    return "\n".join([f"## {name}", "", comment, "", "| Column | Type | Meaning |", "|---|---|---|", *rows, ""])


def _made_up(kind):
    if kind.endswith("[]"):
        return f"[{_made_up(kind[:-2])}]"
    return {"VARCHAR": "'made up'", "DATE": "'2020-03-31'", "TIMESTAMP": "'2020-03-31 18:00'"}.get(kind, "1")


def write_sample(folder):
    """Some rows of every table of the demo, after a label has restated a verdict.

    A table that the demo leaves empty gets one made-up row, so that a migration has something to lose.
    """
    run_book(book := write_demo(folder / "demo", start="2019-06-03", end="2020-03-31"))
    last = table(book, "exceptions").query("verdict == 'market_move'").tail(1)
    last[["date", "portfolio"]].assign(label="model_issue", note="A sample.").to_csv(book / "labels.csv", index=False)
    run_book(book)
    with files.connect(folder / "sample.duckdb", files.WRITING) as connection:
        schema.create(connection)
        files.attach(connection, book / "warehouse.duckdb", "demo", "READ_ONLY")
        for declared in schema.ALL_TABLES:
            name = declared.name
            simulated = "WHERE factor LIKE 'SIMULATED%'" * (name == "prices")
            connection.execute(f"INSERT INTO {name} FROM demo.{name} {simulated} ORDER BY rowid DESC LIMIT 12")
            if not connection.sql(f"FROM {name}").fetchall():
                cells = ", ".join(_made_up(column.type) for column in declared.columns)
                connection.execute(f"INSERT INTO {name} VALUES ({cells})")
    return folder / "sample.duckdb"


if __name__ == "__main__":
    PAGE.write_text(page())
    if not (sample := sample_path(schema.current_version())).exists():
        with TemporaryDirectory() as scratch:
            sample.parent.mkdir(exist_ok=True)
            sample.write_bytes(lzma.compress(write_sample(Path(scratch)).read_bytes()))
