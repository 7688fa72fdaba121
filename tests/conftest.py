import os
from pathlib import Path

import pytest
from filelock import FileLock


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


@pytest.fixture(scope="session")
def demo_book(tmp_path_factory):
    """The demo from mid-2019 through March 2020, run once for all tests. Copy it before changing it."""
    from tests.books import run_book
    from varsleuth.demo import write_demo

    base = tmp_path_factory.getbasetemp()
    path = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo"
    with FileLock(f"{path}.lock"):
        if not (path / "warehouse.duckdb").exists():
            write_demo(path, start="2019-06-03", end="2020-03-31")
            run_book(path)
    return path
