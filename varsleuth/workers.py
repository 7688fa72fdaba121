"""The one seam between heavy stages and the machines that run them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from varsleuth.book.settings.cluster import ClusterSettings

T = TypeVar("T")


class Workers:
    """Runs tasks in this process."""

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[object, ...]]) -> Iterator[T]:
        return (function(*task) for task in tasks)


@contextmanager
def open_workers(settings: ClusterSettings) -> Iterator[Workers]:
    yield Workers()
