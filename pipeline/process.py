"""Settings of the whole process, which the command may choose and a library may not. None changes a figure."""

import atexit
import ctypes
import gc
import os
import sys

OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
LARGEST_REUSED_BYTES = 32 * 2**20
"""A larger array is returned to the system as soon as it is freed. glibc allows no more."""
FREE_BYTES_KEPT = 256 * 2**20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def tune_process() -> None:
    # Dagster and SciPy make a great many objects that live to the end. Searching them for cycles, over and over and
    # once more at exit, would take a quarter of a night.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    _reuse_freed_memory()


def load_blas_with_one_thread() -> None:
    """Call before NumPy is imported. A run gives BLAS one thread anyway, and spare ones spin when they are started."""
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _reuse_freed_memory() -> None:
    """glibc hands large freed arrays back to the system, which must then clear fresh pages for the next ones."""
    if sys.platform != "linux" or any(name.startswith("MALLOC_") for name in os.environ):
        return
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, FREE_BYTES_KEPT)
