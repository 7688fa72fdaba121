"""What a stage is given to work with."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import pandas as pd

from varsleuth.book import Book
from varsleuth.book.settings import Settings
from varsleuth.core.calendar import TradingCalendar
from varsleuth.core.vectors import Vectors
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.holdings import Holdings
from varsleuth.parallel.tasks import Workers
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.tables.book import DATA_ISSUES
from varsleuth.warehouse.vectors import read_vectors

T = TypeVar("T")

BLOCK_CELLS = 8_000_000
"""How many scenario P&Ls a block of days holds at most: 64 MB."""


@dataclass
class Run:
    """One run's days, inputs and draft warehouse."""

    book: Book
    inputs: Inputs
    warehouse: Warehouse
    workers: Workers
    days: pd.DatetimeIndex
    """The trading days that the current stage computes. Never empty, and they end on the same day for every stage."""
    common_days: pd.DatetimeIndex
    """The last of those: the days that every stage computes."""
    origin: pd.Timestamp
    """The book's first `as_of`. It has vectors and VaR, but no P&L."""
    run_id: str
    previous_last: pd.Timestamp | None
    """The last day of the warehouse before this run."""
    waiting: str = ""
    """The input files that the book waits for, or goes on without, in sentences."""
    stage: str = ""
    advance: Callable[[float], None] = lambda share: None
    """Tells the progress bar what share of the current stage is done."""
    notes: dict[str, str] = field(default_factory=dict)
    """Text that the current stage adds to its materializations, such as a path."""
    when_published: list[Callable[[], object]] = field(default_factory=list)

    @property
    def settings(self) -> Settings:
        return self.book.settings

    @property
    def calendar(self) -> TradingCalendar:
        return self.book.calendar

    @property
    def holdings(self) -> Holdings:
        return self.inputs.holdings

    @property
    def first(self) -> pd.Timestamp:
        return self.days[0]

    @property
    def last(self) -> pd.Timestamp:
        return self.days[-1]

    def blocks(self, cells_a_day: int | None = None) -> Iterator[pd.DatetimeIndex]:
        """The run's days in pieces small enough for memory; by default, for all portfolios' vectors."""
        cells = cells_a_day or len(self.inputs.tree.nodes) * self.settings.risk.lookback
        size = max(1, BLOCK_CELLS // max(cells, 1))
        for start in range(0, len(self.days), size):
            yield self.days[start : start + size]
            self.advance(min(1, (start + size) / len(self.days)))

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[object, ...]]) -> Iterator[T]:
        """`function(*task)` for each task, in order, here or on the cluster.

        `function` is a module-level function of the library that does no I/O. Tasks are drawn lazily, in this process.
        """
        return self.workers.map(function, tasks)

    def vectors(self, since: pd.Timestamp, until: pd.Timestamp, **where: object) -> list[Vectors]:
        """The stored scenario vectors made from `since` to `until`, one `Vectors` for each length."""
        return read_vectors(self.warehouse, self.calendar.days, since, until, **where)

    def after_publish(self, action: Callable[[], object]) -> None:
        """Have `action` called once the warehouse is published. The draft is closed by then."""
        self.when_published.append(action)

    def record_issues(self, issues: pd.DataFrame) -> None:
        """Store data issues: `date`, `subject`, `kind`, `detail`, and `as_of` if they were known later than `date`.

        `as_of` moves on to a trading day of the book. Issues known outside this run's days are left to their own run.
        """
        if issues.empty:
            return
        known = pd.DatetimeIndex(issues.get("as_of", issues["date"]))
        days = self.calendar.days
        as_of = days[days.searchsorted(known).clip(days.searchsorted(self.origin), len(days) - 1)]
        rows = issues.assign(as_of=as_of, stage=self.stage)[DATA_ISSUES.names].drop_duplicates()
        self.warehouse.append(DATA_ISSUES, rows[rows["as_of"].between(self.first, self.last)])
