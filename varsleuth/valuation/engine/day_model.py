"""One close's positions under the book's VaR model, to be revalued under any moves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.rounding import drop_noise
from varsleuth.valuation.engine.scenarios import Sensitivities
from varsleuth.valuation.market_data.conventions import Driver


@dataclass(frozen=True)
class DayModel:
    """Holds nothing of other days or of factors that this one does not use, and can be pickled."""

    as_of: pd.Timestamp
    leaves: list[str]
    """Sorted. A flat leaf is among them; one that is left out for lack of prices is not."""
    factors: list[Driver]
    """Sorted: those that the model reads, so proxies in place of what they stand for, and nothing omitted."""
    history: FloatArray
    """(lookback, factors): the moves up to `as_of`, oldest first, in the factors' own units."""
    leaf: IntArray
    """(positions,): ascending places in `leaves`."""
    instruments: list[str]
    """(positions,)"""
    gross: FloatArray
    """(leaves,): the scale of a leaf's rounding error."""
    sensitivities: Sensitivities

    def by_leaf(self, moves: FloatArray) -> FloatArray:
        """(leaves, scenarios): the P&L under (scenarios, factors) moves. `history` gives the scenario vectors."""
        linear = self.sensitivities.summed(np.searchsorted(self.leaf, np.arange(len(self.leaves) + 1)))
        return drop_noise(self._revalue(linear, self.leaf, moves), self.gross[:, None])

    def by_position(self, moves: FloatArray) -> FloatArray:
        """(positions, scenarios): the same, before it is summed."""
        return self._revalue(self.sensitivities.linear, np.arange(len(self.leaf)), moves)

    def _revalue(self, linear: csr_array, target: IntArray, moves: FloatArray) -> FloatArray:
        if moves.ndim != 2 or moves.shape[1] != len(self.factors):
            raise ValueError(f"moves must be (scenarios, {len(self.factors)} factors), but its shape is {moves.shape}")
        pnl = linear @ moves.T
        if not (self.sensitivities.curved and len(moves)):
            return pnl
        by_factor = np.zeros((len(self.factors) + 1, len(moves)))
        by_factor[:-1] = moves.T
        for curved in self.sensitivities.curved:
            end = np.full(len(curved.batch), len(moves) - 1)
            curved.add(pnl, target, self.sensitivities.revaluation, by_factor, end)
        return pnl


def models_by_day(priced: Priced, with_history: bool = True) -> Iterator[DayModel]:
    """The model of each close, in order. Without its history, which is then empty, it is much smaller to send."""
    market, positions = priced.market, priced.positions
    whole = Sensitivities.of(priced, priced.model, np.array([-1, *range(1, len(market.drivers))]))
    names, leaves = np.array(priced.contracts.names, dtype=object), np.array(priced.leaves, dtype=object)
    lookback = priced.lookback if with_history else 0
    edges = np.searchsorted(positions.day, np.arange(len(priced.rows) + 1))
    for day, (as_of, row) in enumerate(zip(priced.days, priced.rows, strict=True)):
        held = slice(edges[day], edges[day + 1])
        starts = whole.linear.indptr[held.start : held.stop + 1]
        entries = slice(starts[0], starts[-1])
        of_close = [curved.at_close(row) for curved in whole.curved]

        # The last place stays unused, so that -1 for "no driver" is renumbered to -1.
        used = np.zeros(len(market.drivers) + 1, dtype=bool)
        used[whole.linear.indices[entries]] = True
        for curved in of_close:
            used[curved.column] = True
        used[-1] = False
        number, columns = np.where(used, used.cumsum() - 1, -1), np.flatnonzero(used)

        parts = (whole.linear.data[entries], number[whole.linear.indices[entries]], starts - starts[0])
        linear = csr_array(parts, (len(starts) - 1, len(columns)))
        curves = [replace(c, column=number[c.column], position=c.position - held.start) for c in of_close]
        valued = priced.valued[day]
        yield DayModel(
            as_of,
            leaves[valued].tolist(),
            [market.drivers[column] for column in columns],
            market.scenarios_at(row, slice(row + 1 - lookback, row + 1), columns),
            (valued.cumsum() - 1)[positions.leaf[held]],
            names[positions.instrument[held]].tolist(),
            priced.gross[day, valued],
            Sensitivities(whole.revaluation, linear, [curved for curved in curves if len(curved.batch)]),
        )
