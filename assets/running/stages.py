"""Every stage that the modules of `assets` declare."""

import importlib
from collections.abc import Iterable
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
from types import ModuleType

from assets.running.stage import Stage


def in_order(stages: Iterable[Stage]) -> list[Stage]:
    """The stages and all that they depend on, each after its dependencies."""
    graph: dict[Stage, list[Stage]] = {}
    pending = list(stages)
    while pending:
        if (stage := pending.pop()) not in graph:
            graph[stage] = stage.upstream
            pending += graph[stage]
    return list(TopologicalSorter(graph).static_order())


def nearest_upstream(stage: Stage) -> set[Stage]:
    """A stage's dependencies, without those that lie above another of them.

    They put the stages in the same order as all the dependencies would, and are far fewer arrows to draw.
    """
    further = in_order(above for dep in stage.upstream for above in dep.upstream)
    return set(stage.upstream).difference(further)


def asset_modules() -> list[ModuleType]:
    """Every module of `assets`, in any folder but this one. A folder needs no `__init__.py`."""
    root = Path(__file__).parents[1]
    paths = (path.relative_to(root).with_suffix("").parts for path in sorted(root.rglob("*.py")))
    names = (
        ".".join(["assets", *parts]).removesuffix(".__init__")
        for parts in paths
        if parts[0] != "running" and not any(part.startswith(".") for part in parts)
    )
    return [importlib.import_module(name) for name in names]


@cache
def all_stages() -> list[Stage]:
    declared = (value for module in asset_modules() for value in vars(module).values() if isinstance(value, Stage))
    return sorted(in_order(declared), key=lambda stage: stage.last)
