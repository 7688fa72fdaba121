"""Small books for the benchmarks and the tests: write one, run it, and read its tables."""

import subprocess
import sys
import uuid
from pathlib import Path

import numpy as np
import pandas as pd

from assets.running.session import open_session
from assets.running.stages import all_stages, in_order
from varsleuth.book import Book
from varsleuth.warehouse import open_warehouse


def write_book(path, settings="", calendar="weekdays", **files):
    """A book from frames named prices, positions, instruments, vectors, pnl and labels.

    `settings` is TOML that goes before the input sections, which are written for the files given, unless it has them.
    """
    path = Path(path)
    path.mkdir(parents=True, exist_ok=True)
    for name, frame in files.items():
        frame.to_csv(path / f"{name}.csv", index=False)
    sections = {
        "prices": 'files = ["prices.csv"]',
        "positions": 'files = ["positions.csv"]' + ('\ninstruments = "instruments.csv"' * ("instruments" in files)),
        "vectors": 'files = ["vectors.csv"]\npnl = "pnl.csv"',
        "labels": 'files = ["labels.csv"]',
    }
    inputs = [f"[{name}]\n{keys}" for name, keys in sections.items() if name in files and f"[{name}]" not in settings]
    (path / "varsleuth.toml").write_text("\n".join([f'calendar = "{calendar}"', settings, *inputs, ""]))
    return path


def random_prices(factors, days, seed=0, start="2021-01-04"):
    """Weekday closes of correlated factors with fat tails: date, factor, close."""
    rng = np.random.default_rng(seed)
    returns = 0.006 * (rng.standard_t(5, (days, 1)) + rng.standard_t(5, (days, len(factors))))
    closes = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), pd.bdate_range(start, periods=days), factors)
    return closes.rename_axis("date").reset_index().melt("date", var_name="factor", value_name="close")


def run_book(path, until=None, since=None, only=None):
    """Run the stages in this process, without Dagster. `only` names some; their upstream stages run too."""
    days = [day and pd.Timestamp(day) for day in (since, until)]
    with open_session(Book.open(path), str(uuid.uuid4()), *days) as session:
        if only is not None:
            by_name = {stage.name: stage for stage in all_stages()}
            session.stages = in_order(by_name[name] for name in only)
        session.publish()
    return session


def table(path, name):
    """A table or view of the published warehouse, sorted by all its columns."""
    with open_warehouse(Path(path) / "warehouse.duckdb") as warehouse:
        return warehouse.query(f"FROM {name} ORDER BY ALL")


def varsleuth(*arguments, **options):
    """The real command, in a process of its own."""
    command = [sys.executable, "-m", "pipeline", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
