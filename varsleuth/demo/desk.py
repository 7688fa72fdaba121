"""What every demo desk has: quantities on each day, and the terms of what it holds."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.core.seeds import seeded
from varsleuth.demo.market import SEED, mean_reverting

Terms = dict[str, object]
"""One row of the instruments file."""


@dataclass(frozen=True)
class Desk:
    portfolio: str
    quantities: pd.DataFrame
    """(days, instruments): what is held at each close."""
    terms: dict[str, Terms] = field(default_factory=dict)

    def positions(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
        """Rows of the positions file: all holdings at the first close, and at each later one that saw a trade."""
        held = self.quantities.loc[first:last]
        rows = held[held.diff().ne(0).any(axis=1)].rename_axis(columns="instrument").stack().rename("quantity")
        return rows[rows != 0].astype(np.int64).reset_index().assign(portfolio=self.portfolio)


def wandering(name: str, shape: tuple[int, int], persistence: float) -> FloatArray:
    """(days, series) of variance 1, each keeping `persistence` of its value from one day to the next."""
    shocks = seeded(SEED, "demo", name).standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - persistence**2)
    return mean_reverting(shocks, persistence)


def traded_every(days: int, wanted: pd.DataFrame, lot: int) -> pd.DataFrame:
    """The quantities of a desk that moves to the wanted ones, in round lots, once in so many days."""
    return (wanted.iloc[::days] / lot).round().reindex(wanted.index, method="ffill") * lot
