"""Rewrite docs/tables.md from the declarations, and save a sample warehouse if the schema version has none.

python -m tests.warehouse.refresh
"""

import lzma
from pathlib import Path
from tempfile import TemporaryDirectory

from varsleuth.warehouse import schema

PAGE = Path(__file__).parents[2] / "docs" / "tables.md"
INTRODUCTION = """# The tables

<!-- Written by `python -m tests.warehouse.refresh` from varsleuth/warehouse/tables/. -->

All are in the schema `main` of `warehouse.duckdb`, with these descriptions as comments. A key is in **bold**. Changes to
a column marked * are recorded in `restatements`. See [dates and signs](pipeline.md#dates-and-signs).
"""


def sample_path(version):
    return Path(__file__).parent / "samples" / f"version-{version}.duckdb.xz"


def page():
    sections = {}
    for table in schema.ALL_TABLES:
        sections[table.name] = _section(table.name, table.comment, table.columns, table.key, table.published)
        for view in table.views:
            sections[view.name] = _section(view.name, f"A view of `{table.name}`. {view.comment}", view.columns)
    index = ", ".join(f"[{name}](#{name})" for name in sorted(sections))
    return "\n".join([INTRODUCTION, f"{index}\n", *sections.values()])


def _section(name, comment, columns, key=(), published=()):
    rows = [
        f"| {'**' * (c.name in key)}{c.name}{'**' * (c.name in key)}{' *' * (c.name in published)} | {c.type} | "
        + c.comment.replace("|", "\\|")
        + " |"
        for c in columns
    ]
    return "\n".join([f"## {name}", "", comment, "", "| Column | Type | Meaning |", "|---|---|---|", *rows, ""])


if __name__ == "__main__":
    PAGE.write_text(page())
    if not (sample := sample_path(schema.current_version())).exists():
        from tests.warehouse.sample_book import write_sample

        with TemporaryDirectory() as scratch:
            sample.parent.mkdir(exist_ok=True)
            sample.write_bytes(lzma.compress(write_sample(Path(scratch)).read_bytes()))
