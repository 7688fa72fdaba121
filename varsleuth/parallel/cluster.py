"""Running tasks on Dask `distributed`. A task carries all its data, so workers need no shared disk."""

import pickle
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  loads SciPy's BLAS on a worker before its threads are limited
from distributed import Client, Future, KilledWorker
from threadpoolctl import threadpool_limits

from varsleuth.core.errors import RunFailed

T = TypeVar("T")

TASKS_A_THREAD = 2
"""One running and one waiting keeps a worker's thread busy, and bounds what this process holds in memory."""
_POLL_SECONDS = 1
_ALONE = "or remove `scheduler` from [cluster] in varsleuth.toml to run on this machine."


def _wrong_version(where: str, theirs: object, ours: str) -> RunFailed:
    found = f"has varsleuth {theirs}" if isinstance(theirs, str) else "does not have varsleuth"
    return RunFailed(f"{where} {found}, and this run has {ours}. Install the same version on every machine.")


def _execute(expected_version: str, payload: bytes) -> Any:
    """Run one task on a worker, which may have joined after the run checked the versions."""
    if (installed := version("varsleuth")) != expected_version:
        raise _wrong_version("A Dask worker", installed, expected_version)
    function, task = pickle.loads(payload)
    # Not restored afterwards: the limit is process-wide, and the worker's other threads may be in a task.
    threadpool_limits(1)
    return function(*task)


class Cluster:
    """A connection to a scheduler."""

    def __init__(self, address: str, timeout: float) -> None:
        self._address, self._timeout, self._version = address, timeout, version("varsleuth")
        try:
            self._client = Client(address, timeout=timeout, set_as_default=False, name="varsleuth")
        except OSError as error:
            raise RunFailed(
                f"The Dask scheduler at {address} did not answer within {timeout:g} s. Start it with "
                f"`dask scheduler`, correct its address, {_ALONE}"
            ) from error
        except (TypeError, RuntimeError) as error:  # a tls:// address without certificates, for one
            raise RunFailed(f"Cannot connect to the Dask scheduler at {address}: {error}") from error

    def close(self) -> None:
        self._client.close()

    def check(self) -> None:
        """Refuse a cluster that has no worker, or that would compute with other code than this process."""
        with self._connected():
            self._threads()
            for worker, theirs in self._client.run(version, "varsleuth", on_error="return").items():
                # A worker that died a moment ago is the scheduler's concern.
                if theirs != self._version and not isinstance(theirs, OSError):
                    raise _wrong_version(f"The Dask worker at {worker}", theirs, self._version)
            try:
                self._client.run_on_scheduler(version, "varsleuth")
            except ImportError as error:  # it unpickles the call to `_execute`
                raise _wrong_version(f"The Dask scheduler at {self._address}", None, self._version) from error

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[object, ...]]) -> Iterator[T]:
        """`function(*task)` for each task, in order. The scheduler runs a lost worker's tasks again elsewhere."""
        in_flight: deque[Future] = deque()
        try:
            with self._connected():
                limit = TASKS_A_THREAD * self._threads()
            for task in tasks:
                in_flight.append(self._submit(function, task))
                if len(in_flight) >= limit:
                    yield self._result(in_flight.popleft())
            while in_flight:
                yield self._result(in_flight.popleft())
        finally:
            for future in in_flight:
                future.release()

    def _submit(self, function: Callable[..., T], task: tuple[object, ...]) -> Future:
        # As bytes, since Dask would look inside lists and tuples for tasks of its own. Not scattered, since scattered
        # data is lost with its worker; Dask's warning about large tasks recommends just that.
        payload = pickle.dumps((function, task), protocol=4)
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_execute, self._version, payload, pure=False)

    def _result(self, future: Future) -> Any:
        done = threading.Event()
        with self._connected():
            future.add_done_callback(lambda _: done.set())
            # Dask itself would wait for ever for a worker to come back.
            while not done.wait(_POLL_SECONDS):
                self._threads()
            if future.status != "error":
                return future.result()
            error = future.exception()
        if isinstance(error, KilledWorker):
            raise RunFailed(
                "One task ended every Dask worker that tried it, most likely for lack of memory. "
                f"Start the workers with a higher --memory-limit, {_ALONE}"
            ) from error
        raise error

    def _threads(self) -> int:
        """How many tasks the workers can run at once, waiting for a worker if there is none."""
        deadline = time.monotonic() + self._timeout
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise RunFailed(
                    f"The Dask scheduler at {self._address} has had no worker for {self._timeout:g} s. "
                    f"Start one with `dask worker {self._address}`, {_ALONE}"
                )
            time.sleep(0.2)
        return threads

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise RunFailed(
                    f"The connection to the Dask scheduler at {self._address} was lost. Nothing was published. "
                    f"Run again when it is back, {_ALONE}"
                ) from error
            raise
