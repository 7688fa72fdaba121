"""A proxy's moves in place of those that a young factor lacks. They serve scenarios, and never a day's P&L."""

from dataclasses import dataclass

import numpy as np

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

LEAST_MOVES = 20
"""A trailing beta is 1 until the factor has this many moves of its own, or half the look-back if that is fewer."""


@dataclass(frozen=True)
class StandIns:
    proxy: int
    """The proxy's column in the market."""
    beta: float | None
    """None for the trailing one."""
    borrowed: BoolArray
    """(days, drivers): the scenario of that day takes the proxy's move."""
    lookback: int

    def scenarios(self, moves: FloatArray) -> FloatArray:
        """(days, drivers): `moves` with the proxy's put in. A trailing beta is 1 here, since each close has its own."""
        beta = 1.0 if self.beta is None else self.beta
        return np.where(self.borrowed, beta * moves[:, self.proxy, None], moves)

    def trailing_betas(self, moves: FloatArray, close: int, columns: IntArray) -> FloatArray:
        """(columns,): the least-squares slopes on the proxy, over each factor's own moves in the close's look-back."""
        days = slice(max(close - self.lookback + 1, 0), close + 1)
        own = ~self.borrowed[days, columns]
        count = own.sum(axis=0)
        x = moves[days, self.proxy, None] * own
        x = (x - x.sum(axis=0) / np.maximum(count, 1)) * own
        variance = (x * x).sum(axis=0)
        enough = (count >= min(LEAST_MOVES, self.lookback // 2)) & (variance > 0)
        return np.divide((x * moves[days, columns]).sum(axis=0), variance, out=np.ones(len(columns)), where=enough)
