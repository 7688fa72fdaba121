"""Which loans a model is fitted on, and which it is then tested on."""

from dataclasses import dataclass

import numpy as np

from varsleuth.core.arrays import DateArray, IntArray
from varsleuth.core.seeds import seeded

FOLDS = 4
FIRST_TRAINING_SHARE = 0.4
PERIODS = 12
"""In time order, the tested loans fall into so many periods, each of which counts as one piece of evidence."""
LEAST_TRAINING_ROWS = 15


@dataclass(frozen=True)
class Folds:
    splits: list[tuple[IntArray, IntArray]]
    """The training rows and the test rows of each fold. No row is tested twice."""
    cluster: IntArray
    """(rows,): loans with the same number share their luck: those of one borrower, or of one period."""


def random_folds(borrower: IntArray, seed: int) -> Folds:
    """Every loan is tested once, and a borrower's loans stay together."""
    fold = seeded(seed, "credit folds").permutation(borrower.max() + 1)[borrower] % FOLDS
    splits = [(np.flatnonzero(fold != number), np.flatnonzero(fold == number)) for number in range(FOLDS)]
    return Folds(_usable(splits), borrower)


def time_folds(dates: DateArray, borrower: IntArray) -> Folds:
    """The later loans in four stretches, each predicted from the loans of earlier dates and of other borrowers."""
    ordered = np.sort(dates)
    shares = np.linspace(FIRST_TRAINING_SHARE, 1, PERIODS, endpoint=False)
    period = np.searchsorted(ordered[(shares * len(dates)).astype(int)], dates, side="right") - 1
    stretch = period // (PERIODS // FOLDS)
    splits = []
    for number in range(FOLDS):
        tested = stretch == number
        earlier = (stretch < number) & ~np.isin(borrower, borrower[tested])
        splits.append((np.flatnonzero(earlier), np.flatnonzero(tested)))
    return Folds(_usable(splits), period)


def _usable(splits: list[tuple[IntArray, IntArray]]) -> list[tuple[IntArray, IntArray]]:
    return [(training, test) for training, test in splits if len(training) >= LEAST_TRAINING_ROWS and len(test)]
