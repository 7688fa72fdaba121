"""Tasks that the test workers can import."""

import os
import signal
import time
from pathlib import Path

from varsleuth.core.errors import BadInput


def square_after(number, seconds):
    time.sleep(seconds)
    return number**2


def refuse(*problems):
    raise BadInput(*problems)


def die_once_then(marker, function, *task):
    """Kill the first worker that tries this task, while it is working on it."""
    if not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return function(*task)


def print_then_process_id():
    print("not a result", flush=True)
    return os.getpid()


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def mark_then_sleep(folder):
    (Path(folder) / f"{os.getpid()}.pid").touch()
    time.sleep(600)
