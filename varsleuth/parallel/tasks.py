"""The one seam between heavy stages and the machines that run them."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

T = TypeVar("T")


class Workers(Protocol):
    def map(self, function: Callable[..., T], tasks: Iterable[tuple[object, ...]]) -> Iterator[T]:
        """`function(*task)` for each task, in order. Tasks are drawn lazily, and a task's error is raised here."""
