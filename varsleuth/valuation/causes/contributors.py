"""What led a day's loss: the instrument, the factors, and the prices that it rests on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.valuation.causes.explain import FIGURES, explain_positions
from varsleuth.valuation.engine.positions import ranges
from varsleuth.valuation.engine.priced import Priced

FACTORS_NAMED = 3


@dataclass(frozen=True)
class Contributors:
    """Looks into the P&L of the day after each close. `held` is always some positions of one close."""

    priced: Priced

    def held(self, day: int, leaves: IntArray) -> IntArray:
        """The positions of some leaves."""
        cells = day * len(self.priced.leaves) + leaves
        starts, counts = self._edges[cells], self._edges[cells + 1] - self._edges[cells]
        return ranges(starts, counts)

    def instrument(self, held: IntArray, figure: str) -> tuple[str | None, float]:
        """The instrument that lost most in one of `FIGURES`, and how much. Ties go to the first name."""
        pnl = np.bincount(self.priced.positions.instrument[held], self._figures[FIGURES.index(figure), held], 1)
        worst = pnl.argmin()
        return (self.priced.contracts.names[worst], pnl[worst]) if pnl[worst] < 0 else (None, np.nan)

    def factors(self, day: int, held: IntArray) -> tuple[list[str], list[float], list[str], list[float]]:
        """The factors whose moves lost most, each taken alone: names, moves as quoted, ways of moving, and P&L."""
        market, (entries, position) = self.priced.market, self._entries(held)
        pnl = np.bincount(self._alone.indices[entries], self._alone.data[entries] * self.priced.amounts[position], 1)
        worst = [column for column in np.argsort(pnl, kind="stable")[:FACTORS_NAMED] if pnl[column] < 0]
        drivers, moves = [market.drivers[column] for column in worst], market.moves[self.priced.rows[day] + 1, worst]
        return (
            [driver.factor for driver in drivers],
            [1 / (1 + move) - 1 if d.moves == "inverse" else move for d, move in zip(drivers, moves, strict=True)],
            ["difference" if driver.moves == "difference" else "return" for driver in drivers],
            pnl[worst].tolist(),
        )

    def drivers(self, held: IntArray) -> IntArray:
        """The drivers on whose prices the clean P&L rests."""
        columns = np.unique(self._alone.indices[self._entries(held)[0]])
        return columns[columns > 0]

    def _entries(self, held: IntArray) -> tuple[IntArray, IntArray]:
        line = self.priced.lines.of_position[held]
        starts, counts = self._alone.indptr[line], self._alone.indptr[line + 1] - self._alone.indptr[line]
        return ranges(starts, counts), np.repeat(held, counts)

    @cached_property
    def _edges(self) -> IntArray:
        return np.searchsorted(self.priced.cell, np.arange(self.priced.present.size + 1))

    @cached_property
    def _figures(self) -> FloatArray:
        return explain_positions(self.priced)

    @cached_property
    def _alone(self) -> csr_array:
        """(lines, drivers): the full revaluation under each quote's move while the others stand still."""
        market = self.priced.market
        pnl, columns, counts = [np.empty(0)], [np.empty(0, np.intp)], [np.zeros(1, np.intp)]
        for batch in self.priced.batches:
            quotes = len(batch.roles)
            if quotes:
                moves = market.moves[batch.row[:, None] + 1, batch.column]
                pnl.append(batch.revalue(moves[:, :, None] * np.eye(quotes)).ravel())
                columns.append(batch.column.ravel())
            counts.append(np.full(len(batch), quotes))
        starts = np.concatenate(counts).cumsum()
        return csr_array((np.concatenate(pnl), np.concatenate(columns), starts), (len(starts) - 1, len(market.drivers)))
