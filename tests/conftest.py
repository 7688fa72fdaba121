import copy
import gc
import os
import re
from functools import cache
from pathlib import Path

import joblib
import pytest
from filelock import FileLock

gc.set_threshold(200_000)  # as the command does
# The test processes fill the cores already. With this, a book that does not set `cores` counts one.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"

SLOW_CALLS = re.compile(
    r"\b(run_book|subprocess|varsleuth\(|run_from_command_line|run_job|execute_job|CliRunner|chromium)"
)
HEAVY_FILES = {
    "test_api.py",
    "test_dialects.py",
    "test_factors.py",
    "test_kernel_machines.py",
    "test_mismatch.py",
    "test_models.py",
    "test_periodic.py",
}
"""These run no book, but simulate or fit for several seconds each."""
LONGEST_FIRST = ("deployment", "guarantees", "report", "sign_off")
"""These folders start first, so that no test process is left with a long file at the end."""


@cache
def _is_slow(path):
    """Whether a test file is heavy, or it or its folder's fixtures run a book or start a process."""
    if path.name in HEAVY_FILES:
        return True
    shared = [each for each in path.parent.glob("conftest.py") if each != Path(__file__)]
    return any(SLOW_CALLS.search(each.read_text(encoding="utf-8")) for each in (path, *shared))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.parent.name not in LONGEST_FIRST)
    for item in items:
        if not _is_slow(item.path) and not {"mixed_book", "demo_book", "reference_data"} & set(item.fixturenames):
            item.add_marker(pytest.mark.quick)


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings():
    for name in ("VARSLEUTH_BOOK", "VARSLEUTH_WEBHOOK_URL", "DAGSTER_HOME"):
        os.environ.pop(name, None)


@pytest.fixture(autouse=True, scope="session")
def _tune_each_sample_once():
    """Most books here begin by tuning on the same simulated sample, which would be a fifth of their run.

    Runs in other processes tune afresh, and the cluster's tests compare their tables with these.
    """
    from varsleuth.classification import training

    cross_validate, results = training.cross_validate, {}

    def remembering(*arguments):
        key = joblib.hash(arguments)
        if key not in results:
            results[key] = cross_validate(*arguments)
        return copy.deepcopy(results[key])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "cross_validate", remembering)
        yield


@pytest.fixture(scope="session")
def reference_data():
    """Real market data that may not be redistributed, and so is not in the project."""
    folder = os.environ.get("VARSLEUTH_REFERENCE_DATA")
    if not folder:
        pytest.skip("VARSLEUTH_REFERENCE_DATA is not set")
    return Path(folder)


def _once(tmp_path_factory, name, write):
    """A book that is written and run once for all test processes."""
    from benchmarks.books import run_book

    base = tmp_path_factory.getbasetemp()
    path = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with FileLock(f"{path}.lock"):
        if not (path / "warehouse.duckdb").exists():
            write(path)
            run_book(path)
    return path


@pytest.fixture(scope="session")
def mixed_book(tmp_path_factory):
    """`benchmarks.mixed_book` after one backfill. Copy it before changing it."""
    from benchmarks.mixed_book import write_mixed_book

    return _once(tmp_path_factory, "mixed", write_mixed_book)


@pytest.fixture(scope="session")
def demo_book(tmp_path_factory):
    """The demo from mid-2019 through March 2020, run once for all tests. Copy it before changing it."""
    from varsleuth.demo import write_demo

    return _once(tmp_path_factory, "demo", lambda path: write_demo(path, start="2019-06-03", end="2020-03-31"))
