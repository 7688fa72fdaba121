"""How an asset is declared. `assets.running.graph` turns these declarations into Dagster's definitions for one book."""

import inspect
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from assets.running.reach import NAMES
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
    version: int
    reads: frozenset[str] | None
    reads_alone: frozenset[str]

    @property
    def upstream(self) -> "list[Stage]":
        return [dep.stage if isinstance(dep, LookingBack) else dep for dep in self.deps]

    def __repr__(self) -> str:
        return f"Stage({self.name})"


def daily_asset(
    group: str,
    deps: Sequence[Stage | LookingBack] = (),
    tables: Sequence[Table] = (),
    checks: Sequence[Check] = (),
    last: bool = False,
    version: int = 1,
    reads: Collection[str] | None = None,
    reads_alone: Collection[str] = (),
) -> Callable[[Callable[[Run], DailyMetrics]], Stage]:
    """Declare an asset partitioned by trading day. Its docstring is what the lineage view shows.

    The function is called once a run, after the rows known from the run's first day on were deleted from `tables`. It
    appends the rows known on `run.days`. No other stage writes to those tables; the first gives the column schema.

    The last three arguments decide when past days are computed again:

    - `version`: raise it when a change to the code moves the stage's rows.
    - `reads`: which of the settings and inputs in `assets.running.reach` the stage reads, beyond those that a stage
      upstream lists here. A change to one reaches this stage and all below it. By default the stage reads them all.
    - `reads_alone`: the same, but a change reaches no further. A stage below that it matters to must list it too.
    """

    def declare(compute: Callable[[Run], DailyMetrics]) -> Stage:
        if unknown := {*(reads or ()), *reads_alone} - NAMES:
            raise ValueError(f"{compute.__name__} reads {sorted(unknown)}, but may list only {sorted(NAMES)}")
        description = inspect.getdoc(compute) or ""
        return Stage(
            name=compute.__name__,
            description=description,
            group=group,
            deps=tuple(deps),
            tables=tuple(tables),
            checks=tuple(checks),
            compute=compute,
            last=last,
            version=version,
            reads=None if reads is None else frozenset(reads),
            reads_alone=frozenset(reads_alone),
        )

    return declare


def check(blocking: bool) -> Callable[[Callable[[Run], Finding]], Check]:
    """Declare an asset check. If a blocking one fails, so does the run, and nothing is published."""
    return lambda test: Check(test.__name__, inspect.getdoc(test) or "", blocking, test)


def looking_back(stage: Stage, days: int | Callable[[Settings], int]) -> LookingBack:
    return LookingBack(stage, days if callable(days) else lambda _: days)
