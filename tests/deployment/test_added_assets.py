"""What somebody adds to `assets/` is found, however deep it lies."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import pytest

import assets
from assets.running.plain_assets import plain_assets
from benchmarks.books import varsleuth
from tests.deployment.tiny_book import write_tiny_book
from varsleuth.core.errors import BadInput

STAGE = """
from assets.pnl.pnl import pnl
from assets.running.stage import daily_asset

@daily_asset(group="pnl", deps=[pnl])
def my_stage(run):
    (run.book.path / "stage.txt").write_text(f"{run.last:%Y-%m-%d}")
"""

PLAIN = """
import dagster as dg
import duckdb

@dg.asset(deps=["pnl", "report"])
def my_extract() -> None:
    with duckdb.connect("book/warehouse.duckdb", read_only=True) as warehouse:
        [(last,)] = warehouse.sql("SELECT max(date) FROM pnl").fetchall()
    with open("book/plain.txt", "w") as file:
        file.write(str(last))
"""


def run_with(tmp_path, **modules):
    folder = shutil.copytree(Path(assets.__file__).parent, tmp_path / "assets") / "ours" / "deeper"
    folder.mkdir(parents=True)
    for name, text in modules.items():
        (folder / f"{name}.py").write_text(text)
    book = write_tiny_book(tmp_path / "book").path
    path = os.pathsep.join([str(tmp_path), str(Path(assets.__file__).parents[1])])
    return varsleuth("run", "--book", book, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path})


def test_a_stage_and_a_plain_asset_in_a_subfolder_both_run_and_the_plain_one_sees_the_published_day(tmp_path):
    done = run_with(tmp_path, stage=STAGE, plain=PLAIN)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "book/plain.txt").read_text() == (tmp_path / "book/stage.txt").read_text()


def test_a_plain_asset_that_would_read_the_run_before_is_refused(monkeypatch):
    module = SimpleNamespace(my_extract=dg.asset(name="my_extract", deps=["pnl"])(lambda: None))
    monkeypatch.setattr("assets.running.plain_assets.asset_modules", lambda: [module])
    with pytest.raises(BadInput, match=r'my_extract depends on pnl.*Add "report" to its deps'):
        plain_assets()
