"""Every stage that the modules of `assets` declare."""

import importlib
import pkgutil
from collections.abc import Iterable
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

from assets.running.stage import LookingBack, Stage


def upstream(stage: Stage) -> list[Stage]:
    return [dep.stage if isinstance(dep, LookingBack) else dep for dep in stage.deps]


def in_order(stages: Iterable[Stage]) -> list[Stage]:
    """The stages and all that they depend on, each after its dependencies."""
    graph: dict[Stage, list[Stage]] = {}
    pending = list(stages)
    while pending:
        if (stage := pending.pop()) not in graph:
            graph[stage] = upstream(stage)
            pending += graph[stage]
    return list(TopologicalSorter(graph).static_order())


@cache
def all_stages() -> list[Stage]:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parents[1])]) if not module.ispkg]
    modules = [importlib.import_module(f"assets.{name}") for name in names]
    declared = (value for module in modules for value in vars(module).values() if isinstance(value, Stage))
    return sorted(in_order(declared), key=lambda stage: stage.last)
