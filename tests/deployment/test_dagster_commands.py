"""Dagster's own commands, run in the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

from pipeline.deployment.instance import open_instance
from tests.deployment.tiny_book import ASSETS, DAYS, colours, write_tiny_book

ROOT = Path(__file__).parents[2]


def run(book, program, *arguments, **environment):
    scripts = Path(sys.executable).parent
    environment |= {"VARSLEUTH_BOOK": str(book.path), "PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        [scripts / program, *arguments], cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_materialize_records_in_the_books_instance(tmp_path):
    book = write_tiny_book(tmp_path)
    days = ("--partition-range", f"{DAYS[0]}...{DAYS[4]}")
    run(book, "dagster", "asset", "materialize", "-m", "pipeline.definitions", "--select", "*", *days)
    with open_instance(book) as instance:
        assert colours(book, instance, "risk") == [DAYS[:5], [], []]


def test_dg_lists_the_definitions(tmp_path):
    listed = json.loads(run(write_tiny_book(tmp_path), "dg", "list", "defs", "--json", DAGSTER_HOME=str(ROOT)))
    assert sorted(asset["asset_key"] for asset in listed["assets"]) == sorted(ASSETS)
    assert all(asset["description"] and asset["group_name"] != "default" for asset in listed["assets"])
    assert [schedule["name"] for schedule in listed["schedules"]] == ["after_the_close"]
