"""How an asset is declared. `assets.running.graph` turns these declarations into Dagster's definitions for one book."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from assets.running.run import Run
from varsleuth.book.settings import Settings
from varsleuth.warehouse.table import Table

DailyMetrics: TypeAlias = pd.DataFrame | None
"""A stage's key numbers, one row a day on a date index. Dagster plots each column over the partitions."""


@dataclass(frozen=True)
class Finding:
    """What a check found over the run's days."""

    passed: bool
    detail: str


@dataclass(frozen=True)
class Check:
    name: str
    description: str
    blocking: bool
    test: Callable[[Run], Finding]


@dataclass(frozen=True)
class LookingBack:
    """A dependency on the same day of another stage and on some days before it."""

    stage: "Stage"
    days: Callable[[Settings], int]


@dataclass(frozen=True, eq=False, repr=False)
class Stage:
    name: str
    description: str
    group: str
    deps: "tuple[Stage | LookingBack, ...]"
    tables: tuple[Table, ...]
    checks: tuple[Check, ...]
    compute: Callable[[Run], DailyMetrics]
    last: bool
    """Comes after every other stage, and sees what this very run restated."""

    def __repr__(self) -> str:
        return f"Stage({self.name})"


def daily_asset(
    group: str,
    deps: Sequence[Stage | LookingBack] = (),
    tables: Sequence[Table] = (),
    checks: Sequence[Check] = (),
    last: bool = False,
) -> Callable[[Callable[[Run], DailyMetrics]], Stage]:
    """Declare an asset partitioned by trading day. Its docstring is what the lineage view shows.

    The function is called once a run, after the rows known from the run's first day on were deleted from `tables`. It
    appends the rows known on `run.days`. No other stage writes to those tables; the first gives the column schema.
    """

    def declare(compute: Callable[[Run], DailyMetrics]) -> Stage:
        description = inspect.getdoc(compute) or ""
        return Stage(compute.__name__, description, group, tuple(deps), tuple(tables), tuple(checks), compute, last)

    return declare


def check(blocking: bool) -> Callable[[Callable[[Run], Finding]], Check]:
    """Declare an asset check. If a blocking one fails, so does the run, and nothing is published."""
    return lambda test: Check(test.__name__, inspect.getdoc(test) or "", blocking, test)


def looking_back(stage: Stage, days: int | Callable[[Settings], int]) -> LookingBack:
    return LookingBack(stage, days if callable(days) else lambda _: days)
