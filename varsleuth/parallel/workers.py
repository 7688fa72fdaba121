"""Choose the workers that a run uses."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from threadpoolctl import threadpool_limits

from varsleuth.core.errors import RunFailed
from varsleuth.parallel.pool import Pool
from varsleuth.parallel.settings import ClusterSettings
from varsleuth.parallel.tasks import Workers


@contextmanager
def open_workers(settings: ClusterSettings) -> Iterator[Workers]:
    """The book's Dask cluster, or else this machine's cores.

    Either way BLAS gets one thread: how it splits a sum depends on the count, and the tables must not.
    """
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, and the limit reaches only what is loaded

    with threadpool_limits(1):
        if settings.scheduler is None:
            with closing(Pool(settings.cores)) as pool:
                yield pool
            return
        try:
            from varsleuth.parallel.cluster import Cluster
        except ModuleNotFoundError as error:
            raise RunFailed(
                "varsleuth.toml names a Dask scheduler, but Dask is not installed. Install varsleuth with its "
                '`cluster` extra (pip install ".[cluster]" in a clone), or remove `scheduler` from [cluster].'
            ) from error
        with closing(Cluster(settings.scheduler, settings.timeout_seconds)) as cluster:
            cluster.check()
            yield cluster
