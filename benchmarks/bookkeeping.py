"""What Dagster costs in a backfill, on its stock instance and on a book's.

    python -m benchmarks.bookkeeping [--days 1760] [--stock-days 11]

The job is the real one, but every stage is given three ready-made figures a day in place of its work. The cost of an
asset and partition is the time of a long run less that of a one-day run, over the partitions that it adds.
"""

import argparse
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
from dagster._core.loader import LoadingContextForTest
from dagster._core.storage.partition_status_cache import get_and_update_asset_status_cache_value

from assets.running.partitions import first_partition, trading_days
from assets.running.session import Outcome, Session, open_session
from assets.running.stage import Finding
from assets.running.stages import all_stages
from pipeline.deployment.instance import dagster_home, open_instance
from pipeline.runner import execute
from varsleuth.book import Book
from varsleuth.core.calendar import trading_calendar

LAST_DAY = pd.Timestamp("2022-12-28")
LOOKBACK = 250
DAYS, STOCK_DAYS = 1760, 11

Say = Callable[[str], None]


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
    folder.mkdir(parents=True)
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


def measure(book: Book, instance: dg.DagsterInstance, days: int, say: Say) -> Cost:
    """Run the first day, then a backfill of `days`, then a night. Gives the cost of an asset and partition."""
    run(book, instance, book.calendar.shift(LAST_DAY, -days - 1))
    backfill = run(book, instance, book.calendar.shift(LAST_DAY, -1))
    night = run(book, instance, LAST_DAY)
    added = len(all_stages()) * (days - 1)
    each = Cost((backfill.cpu - night.cpu) / added, (backfill.wall - night.wall) / added)
    for label, cost, unit, scale in (
        (f"backfill of {days:,} days", backfill, "s", 1),
        ("the night after it", night, "s", 1),
        ("each asset and partition", each, "ms", 1000),
    ):
        say(f"  {label:<28}{cost.cpu * scale:8.3f}{cost.wall * scale:10.3f} {unit}")
    return each


def status_queries(book: Book, instance: dg.DagsterInstance) -> str:
    partitions = trading_days(book, first_partition(book))
    assets = [(dg.AssetKey(stage.name), partitions) for stage in all_stages()]
    with timed() as stock:
        get_and_update_asset_status_cache_value(instance, *assets[0])
    instance.wipe_asset_cached_status([assets[0][0]])
    with timed() as ours:
        instance.event_log_storage.get_asset_status_cache_values(assets, LoadingContextForTest(instance))
    return (
        f"  first query of partition status: {ours.cpu:.2f} s of CPU for all assets; stock, {stock.cpu:.2f} s for one"
    )


def compare(
    scratch: Path, days: int = DAYS, stock_days: int = STOCK_DAYS, say: Say = lambda line: None
) -> tuple[Cost, Cost]:
    """The cost of an asset and partition on a book's instance, and on the stock one."""
    say(f"{f'Batched, {len(all_stages())} assets':<30}{'CPU':>8}{'wall':>10}")
    book = write_book(scratch / "batched", days + 2)
    with open_instance(book) as instance:
        batched = measure(book, instance, days, say)
        say(status_queries(book, instance))
    say(f"  on disk: {sum(file.stat().st_size for file in dagster_home(book).rglob('*.db')) / 1e6:.0f} MB")

    say("Stock")
    book = write_book(scratch / "stock", stock_days + 2)
    # Without capturing each step's output, as a book's instance.
    silent = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}
    settings = {"telemetry": {"enabled": False}, "compute_logs": silent}
    with dg.DagsterInstance.local_temp(str(book.path), settings) as instance:
        return batched, measure(book, instance, stock_days, say)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=DAYS)
    parser.add_argument("--stock-days", type=int, default=STOCK_DAYS, help="fewer, since each takes about a second")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        batched, stock = compare(Path(scratch), options.days, options.stock_days, print)
    by_cpu, by_wall = stock.cpu / batched.cpu, stock.wall / batched.wall
    print(f"Ratio: 1/{by_cpu:.0f} in CPU time, 1/{by_wall:.0f} in wall time")
    print(f"Target, at most 1/20: {'met' if min(by_cpu, by_wall) >= 20 else 'MISSED'}")


if __name__ == "__main__":
    main()
