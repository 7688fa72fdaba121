import gc
import os
from pathlib import Path

import pytest
from filelock import FileLock

gc.set_threshold(200_000)  # as the command does


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings():
    for name in ("VARSLEUTH_BOOK", "VARSLEUTH_WEBHOOK_URL", "DAGSTER_HOME"):
        os.environ.pop(name, None)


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
