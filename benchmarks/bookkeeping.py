"""What Dagster costs in a backfill, on its stock instance and on a book's.

    python -m benchmarks.bookkeeping [--days 1760] [--stock-days 21]

The job is the real one, but every stage is given three ready-made figures a day in place of its work. The cost of an
asset and partition is the time of a long run less that of a one-day run, over the partitions that it adds.
"""

import argparse
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
from dagster._core.loader import LoadingContextForTest
from dagster._core.storage.partition_status_cache import get_and_update_asset_status_cache_value

from assets.partitions import trading_days
from assets.session import Outcome, Session, open_session
from assets.stage import Finding
from assets.stages import all_stages
from pipeline.instance import dagster_home, open_instance
from pipeline.runner import execute
from varsleuth.book import Book
from varsleuth.book.calendar import trading_calendar

LAST_DAY = pd.Timestamp("2022-12-28")
LOOKBACK = 250


@dataclass
class Cost:
    cpu: float = 0
    wall: float = 0


@contextmanager
def timed() -> Iterator[Cost]:
    cost, cpu, wall = Cost(), time.process_time(), time.perf_counter()
    yield cost
    cost.cpu, cost.wall = time.process_time() - cpu, time.perf_counter() - wall


def write_book(folder: Path, days: int) -> Book:
    """One share, held for `days` closes in New York."""
    dates = trading_calendar("XNYS").between(pd.Timestamp("1970"), LAST_DAY)[-days - LOOKBACK :]
    closes = 100 * np.cumprod(1 + np.random.default_rng(0).normal(0, 0.01, len(dates)))
    folder.mkdir()
    pd.DataFrame({"date": dates, "factor": "A", "close": closes}).to_csv(folder / "prices.csv", index=False)
    (folder / "positions.csv").write_text(f"date,portfolio,instrument,quantity\n{dates[-days]:%Y-%m-%d},Desk,A,1\n")
    (folder / "varsleuth.toml").write_text('[prices]\nfiles = ["prices.csv"]\n[positions]\nfiles = ["positions.csv"]')
    return Book.open(folder)


def pretend_done(session: Session) -> None:
    days = session.run.days
    figures = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 3)), days, ["one", "two", "three"])
    for stage in session.stages:
        session.outcomes[stage] = Outcome(figures, {}, dict.fromkeys(stage.checks, Finding(True, "")), 0)


def run(book: Book, instance: dg.DagsterInstance, until: pd.Timestamp) -> Cost:
    with open_session(book, str(uuid.uuid4()), until=until) as session:
        pretend_done(session)
        with timed() as cost:
            execute(session, instance)
    return cost


def measure(name: str, book: Book, instance: dg.DagsterInstance, days: int) -> Cost:
    """Run the first day, then a backfill, then a night. Gives the cost of an asset and partition."""
    origin = book.calendar.shift(LAST_DAY, 1 - days)
    run(book, instance, origin)
    backfill = run(book, instance, book.calendar.shift(LAST_DAY, -1))
    night = run(book, instance, LAST_DAY)
    added = len(all_stages()) * (days - 3)
    each = Cost((backfill.cpu - night.cpu) / added, (backfill.wall - night.wall) / added)
    print(f"{name}, {len(all_stages())} assets{'':<14}{'CPU':>8}{'wall':>10}")
    for label, cost, unit, scale in (
        (f"backfill of {days - 2:,} days", backfill, "s", 1),
        ("the night after it", night, "s", 1),
        ("each asset and partition", each, "ms", 1000),
    ):
        print(f"  {label:<28}{cost.cpu * scale:8.3f}{cost.wall * scale:10.3f} {unit}")
    return each


def compare_status_queries(book: Book, instance: dg.DagsterInstance, days: int) -> None:
    partitions = trading_days(book, book.calendar.shift(LAST_DAY, 1 - days))
    assets = [(dg.AssetKey(stage.name), partitions) for stage in all_stages()]
    with timed() as ours:
        instance.event_log_storage.get_asset_status_cache_values(assets, LoadingContextForTest(instance))
    with timed() as stock:
        for asset in assets:
            get_and_update_asset_status_cache_value(instance, *asset)
    print(f"First query for all partitions' status: {ours.cpu:.2f} s of CPU; by Dagster's own code {stock.cpu:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=1760)
    parser.add_argument("--stock-days", type=int, default=21, help="fewer, since each takes about a second")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        book = write_book(Path(scratch, "batched"), options.days + 2)
        with open_instance(book) as instance:
            batched = measure("batched", book, instance, options.days + 2)
            compare_status_queries(book, instance, options.days + 2)
        size = sum(file.stat().st_size for file in dagster_home(book).rglob("*.db"))
        print(f"On disk: {size / 1e6:.0f} MB")

        book = write_book(Path(scratch, "stock"), options.stock_days + 2)
        # Without capturing each step's output, as a book's instance.
        silent = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}
        settings = {"telemetry": {"enabled": False}, "compute_logs": silent}
        with dg.DagsterInstance.local_temp(str(book.path), settings) as instance:
            stock = measure("stock  ", book, instance, options.stock_days + 2)
    ratio = min(stock.cpu / batched.cpu, stock.wall / batched.wall)
    print(f"Ratio: 1/{stock.cpu / batched.cpu:.0f} in CPU time, 1/{stock.wall / batched.wall:.0f} in wall time")
    print(f"Target, at most 1/20: {'met' if ratio >= 20 else 'MISSED'}")


if __name__ == "__main__":
    main()
