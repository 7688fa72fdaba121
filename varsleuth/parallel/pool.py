"""Running tasks on this machine's cores.

The workers are processes, since most tasks spend much of their time in Python, where threads would take turns.
"""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

from varsleuth.core.errors import RunFailed
from varsleuth.parallel.worker_process import WorkerProcess

T = TypeVar("T")

SECONDS_ALONE = 3.0
"""A run computes its tasks itself until they have taken this long. Less work would not repay the workers' imports."""
MOST_CORES = 8
"""The default takes no more: each worker needs memory, and the run's own process could not keep more of them busy."""
TASKS_A_CORE = 2
"""One running and one waiting keeps a worker busy, and bounds what this process holds in memory."""
_POLL_SECONDS = 0.5


class Pool:
    """Worker processes that start only when there is work enough for them. `cores` is None for the default."""

    def __init__(self, cores: int | None) -> None:
        self._cores_wanted = cores
        self._seconds_alone = 0.0
        # Each of the executor's threads hands tasks to a process of its own, and waits for it.
        self._threads: ThreadPoolExecutor | None = None
        self._processes: dict[int, WorkerProcess] = {}
        self._starting = threading.Lock()
        self._is_closed = False

    @cached_property
    def cores(self) -> int:
        from joblib import cpu_count  # minds the process's affinity, and a container's quota

        return self._cores_wanted or min(cpu_count(), MOST_CORES)

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[object, ...]]) -> Iterator[T]:
        """`function(*task)` for each task, in order."""
        tasks = iter(tasks)
        while self._seconds_alone < SECONDS_ALONE or self.cores == 1:
            if (task := next(tasks, None)) is None:
                return
            yield self._compute_here(function, task)
        first = deque(islice(tasks, 2))
        if len(first) == 1:  # nothing could run beside it
            yield function(*first.pop())
        else:
            yield from self._spread(function, _drained(first, tasks))

    def close(self) -> None:
        with self._starting:
            self._is_closed = True
        for process in self._processes.values():
            process.kill()
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            process.close()

    def _compute_here(self, function: Callable[..., T], task: tuple[object, ...]) -> T:
        started = time.thread_time()
        result = function(*task)
        self._seconds_alone += time.thread_time() - started
        return result

    def _spread(self, function: Callable[..., T], tasks: Iterator[tuple[object, ...]]) -> Iterator[T]:
        self._threads = self._threads or ThreadPoolExecutor(self.cores, "varsleuth-pool")
        in_flight: deque[Future[Callable[[], T]]] = deque()
        try:
            for task in tasks:
                try:
                    payload = pickle.dumps((function, task), pickle.HIGHEST_PROTOCOL)
                except (pickle.PicklingError, AttributeError, TypeError):  # a lambda, for one
                    while in_flight:
                        yield _result(in_flight.popleft())
                    yield function(*task)
                    continue
                in_flight.append(self._threads.submit(self._compute_on_worker, payload))
                del task, payload
                if len(in_flight) >= TASKS_A_CORE * self.cores:
                    yield _result(in_flight.popleft())
            while in_flight:
                yield _result(in_flight.popleft())
        finally:
            for future in in_flight:
                future.cancel()

    def _compute_on_worker(self, payload: bytes) -> Callable[[], Any]:
        """Gives a function that the run's own thread calls for the result."""
        try:
            result = self._own_process().compute(payload)
        except (EOFError, OSError) as error:
            raise RunFailed(
                f"One of the run's {self.cores} worker processes ended or could not start, most likely for lack of "
                "memory. Nothing was published. Set `cores` under [cluster] in varsleuth.toml to a lower number; "
                "with 1, the run starts no worker."
            ) from error
        # A task that failed is computed again here, so that its error and traceback are those of a run on one core.
        return (lambda: pickle.loads(result)) if result else (lambda: _compute_pickled(payload))

    def _own_process(self) -> WorkerProcess:
        thread = threading.get_ident()
        with self._starting:
            if self._is_closed:
                raise EOFError
            if thread not in self._processes:
                self._processes[thread] = WorkerProcess()
            return self._processes[thread]


def _drained(first: deque[T], rest: Iterator[T]) -> Iterator[T]:
    """Like `itertools.chain`, which would keep the first tasks in memory."""
    while first:
        yield first.popleft()
    yield from rest


def _result(future: Future[Callable[[], T]]) -> T:
    while not future.done():
        wait([future], _POLL_SECONDS)  # on Windows, Ctrl-C does not interrupt a wait
    return future.result()()


def _compute_pickled(payload: bytes) -> Any:
    function, task = pickle.loads(payload)
    return function(*task)
