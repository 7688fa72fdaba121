"""What every demo desk has: quantities on each day, and the terms of what it holds."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.core.seeds import seeded
from varsleuth.demo.market import SEED, mean_reverting

Terms = dict[str, object]
"""One row of the instruments file."""
COMMISSION = 0.005
"""Dollars a share."""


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

    def trades(self, prices: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
        """Rows of the trades file: a simulated fill for each change of a share's quantity after the first close.

        Each order arrives at a random point between the two closes, and is filled a few basis points worse.
        """
        changes, closes = self.quantities.diff(), prices[self.quantities.columns]
        draws = seeded(SEED, "demo", self.portfolio, "fills")
        arrival = closes - closes.diff() * draws.uniform(size=closes.shape)
        filled = arrival * (1 + np.sign(changes) * draws.normal(3e-4, 2e-4, closes.shape))
        columns = {
            "quantity": changes,
            "price": filled.round(3),
            "commission": (changes.abs() * COMMISSION).round(2),
            "reference_price": arrival.round(3),
        }
        rows = pd.DataFrame({name: table.loc[first:last].iloc[1:].stack() for name, table in columns.items()})
        rows = rows[rows["quantity"] != 0].astype({"quantity": np.int64}).rename_axis(["date", "instrument"])
        return rows.reset_index().assign(portfolio=self.portfolio)[["date", "portfolio", "instrument", *columns]]


def wandering(name: str, shape: tuple[int, int], persistence: float) -> FloatArray:
    """(days, series) of variance 1, each keeping `persistence` of its value from one day to the next."""
    shocks = seeded(SEED, "demo", name).standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - persistence**2)
    return mean_reverting(shocks, persistence)


def traded_every(days: int, wanted: pd.DataFrame, lot: int) -> pd.DataFrame:
    """The quantities of a desk that moves to the wanted ones, in round lots, once in so many days."""
    return (wanted.iloc[::days] / lot).round().reindex(wanted.index, method="ffill") * lot
