"""Settings of the whole process, which the command may choose and a library may not. None changes a figure."""

import atexit
import gc
import os
import sys

OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


def collect_garbage_seldom() -> None:
    # Dagster and SciPy make a great many objects that live to the end. Searching them for cycles, over and over and
    # once more at exit, would take a quarter of a night.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def load_blas_with_one_thread() -> None:
    """Call before NumPy is imported. A run gives BLAS one thread anyway, and spare ones spin when they are started."""
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
