"""The one seam between heavy stages and the machines that run them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

from varsleuth.book.settings.cluster import ClusterSettings
from varsleuth.errors import RunFailed

T = TypeVar("T")


class Workers(Protocol):
    def map(self, function: Callable[..., T], tasks: Iterable[tuple[object, ...]]) -> Iterator[T]:
        """`function(*task)` for each task, in order. Tasks are drawn lazily, and a task's error is raised here."""


class ThisProcess:
    def map(self, function: Callable[..., T], tasks: Iterable[tuple[object, ...]]) -> Iterator[T]:
        return (function(*task) for task in tasks)


@contextmanager
def open_workers(settings: ClusterSettings) -> Iterator[Workers]:
    """The book's Dask cluster, or else this process.

    Either way BLAS gets one thread: how it splits a sum depends on the count, and the tables must not.
    """
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, and the limit reaches only what is loaded

    with threadpool_limits(1):
        if settings.scheduler is None:
            yield ThisProcess()
            return
        try:
            from varsleuth.cluster import Cluster
        except ModuleNotFoundError as error:
            raise RunFailed(
                "varsleuth.toml names a Dask scheduler, but Dask is not installed. Install varsleuth with its "
                '`cluster` extra (pip install ".[cluster]" in a clone), or remove `scheduler` from [cluster].'
            ) from error
        with closing(Cluster(settings.scheduler, settings.timeout_seconds)) as cluster:
            cluster.check()
            yield cluster
