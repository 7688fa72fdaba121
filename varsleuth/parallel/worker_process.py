"""A Python process that computes one task at a time for its parent. The two talk over its standard input and output.

`multiprocessing` would import the user's script again in each worker, and leave workers behind when the parent is
killed. This process starts from this module, and ends as soon as its input closes, however the parent went.
"""

import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO

_READY = b"varsleuth worker ready\n"
_LENGTH_BYTES = 8
_PIPE_BYTES = 1 << 20
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"), "1")
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(128 << 20)}
"""glibc would hand each large temporary array back to the system, and getting it again can take a third of a task."""


class WorkerProcess:
    """The parent's end."""

    def __init__(self) -> None:
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_KEEP_FREED_MEMORY, **os.environ, **_ONE_THREAD, "PYTHONPATH": path},
            # Ctrl-C is for the parent alone, which then stops its workers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._tasks, self._results = self._process.stdin, self._process.stdout
        self._is_ready = False
        _widen(self._tasks)
        _widen(self._results)

    def compute(self, task: bytes) -> bytes:
        """The pickled result of a pickled `(function, arguments)`, or no bytes if it raised an error.

        Raises `EOFError` or `OSError` if the process has ended.
        """
        # Python's start-up files may print something first.
        self._is_ready = self._is_ready or any(line.endswith(_READY) for line in self._results)
        _send(self._tasks, task)
        return _receive(self._results)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        """Release what a killed process leaves."""
        with suppress(OSError):  # part of a task may be unsent
            self._tasks.close()
        self._results.close()
        self._process.wait()


def _widen(pipe: IO[bytes]) -> None:
    """The parent's thread waits for Python's lock after each pipeful, so a wide pipe keeps the worker busier."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # the system may allow less
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    return _read(pipe, int.from_bytes(_read(pipe, _LENGTH_BYTES)))


def _read(pipe: IO[bytes], size: int) -> bytes:
    if len(data := pipe.read(size)) < size:
        raise EOFError
    return data


def _listen(pipe: IO[bytes], tasks: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            tasks.put(_receive(pipe))
    finally:
        os._exit(0)


def _compute_next(tasks: queue.SimpleQueue[bytes]) -> bytes:
    try:
        function, arguments = pickle.loads(tasks.get())
        return pickle.dumps(function(*arguments), pickle.HIGHEST_PROTOCOL)
    except Exception:
        return b""


def _serve() -> None:
    from_parent, to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a task reads or prints must stay out of the pipes.
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(from_parent, tasks), daemon=True).start()
    try:
        to_parent.write(_READY)
        to_parent.flush()
        while True:
            _send(to_parent, _compute_next(tasks))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
