"""Distributions of a statistic under a correct model, exact or simulated, and the p-values read from them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray
from varsleuth.core.seeds import seeded

PATHS = 1_999
"""How many correct models a simulation draws. Its smallest p-value is 1 / (PATHS + 1)."""
TIE = 1e-9
"""Statistics this close are equal: the same counts can reach one value by two routes."""
_CELLS = 2_000_000


@dataclass(frozen=True)
class Null:
    """The distribution of a statistic whose large values speak against the model."""

    ascending: FloatArray
    tail: FloatArray
    """The chance of each value or a larger one, and last the p-value of anything beyond them all."""

    @classmethod
    def exact(cls, statistics: FloatArray, chances: FloatArray) -> "Null":
        order = np.argsort(statistics)
        tail = np.cumsum(chances[order][::-1])[::-1]
        return cls(statistics[order], np.append(tail / tail[0], 0.0))

    @classmethod
    def simulated(cls, statistics: FloatArray) -> "Null":
        """The observed statistic counts as one more draw, which keeps the test's level (Dufour's rule)."""
        draws = len(statistics) + 1
        return cls(np.sort(statistics), np.arange(draws, 0, -1) / draws)

    def p_values(self, statistics: ArrayLike) -> FloatArray:
        return self.tail[np.searchsorted(self.ascending, np.asarray(statistics) - TIE)]


def draws_for(*keys: object) -> np.random.Generator:
    """A generator fixed by what a null distribution depends on, so that every run, book and file sees the same one."""
    return seeded(0, "null", *keys)


def paths_of(days: int) -> int:
    """How many whole histories to simulate: `PATHS` up to 2,500 days, then fewer, down to 499."""
    return max(499, min(PATHS, 5_000_000 // days - 1))


def batches(cells_a_path: int, paths: int = PATHS) -> Iterator[int]:
    """Numbers of paths that add up to `paths`, each few enough for memory."""
    size = max(1, _CELLS // max(cells_a_path, 1))
    for start in range(0, paths, size):
        yield min(size, paths - start)
