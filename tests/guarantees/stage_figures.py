"""Note what each stage gives for the tests' demo book, with its version.

python -m tests.guarantees.stage_figures
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from assets.running.stages import all_stages
from benchmarks.books import run_book
from varsleuth.demo import write_demo
from varsleuth.warehouse import open_warehouse

NOTED = Path(__file__).with_suffix(".json")
UNSTEADY = {"embeddings", "perceptrons"}
"""t-SNE turns another processor's rounding into another map."""


def stage_figures(book):
    """For each stage its version, and for each of its tables the number of rows and the sum of its figures' sizes."""
    figures = {}
    with open_warehouse(book / "warehouse.duckdb") as warehouse:
        for stage in sorted(all_stages(), key=lambda stage: stage.name):
            figures[stage.name] = {"version": stage.version}
            for table in (table for table in stage.tables if table.name not in UNSTEADY):
                # asinh keeps a column of millions from hiding one of probabilities.
                names = [f'"{column.name}"' for column in table.columns if column.type == "DOUBLE"]
                sizes = [f"coalesce(sum(asinh(abs({name}))) FILTER (isfinite({name})), 0)" for name in names]
                total = warehouse.query(f"SELECT {' + '.join(['count(*)', *sizes])} FROM {table.name}").iloc[0, 0]
                figures[stage.name][table.name] = round(float(total), 4)
    return figures


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        run_book(book := write_demo(Path(scratch), start="2019-06-03", end="2020-03-31"))
        lines = [f" {json.dumps(name)}: {json.dumps(own)}" for name, own in stage_figures(book).items()]
    NOTED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
