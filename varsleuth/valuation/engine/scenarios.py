"""Scenario P&L vectors: positions under each of the look-back's daily moves, as a VaR model sees them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array, sparray

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.valuation.engine.batch import Batch, VarModel
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.rounding import drop_noise
from varsleuth.valuation.settings.model import Revaluation

_POSITIONS_AT_ONCE = 5_000
"""A pricer may hold every cash flow of every position in every scenario."""


def linear_vectors(
    exposures: Iterable[FloatArray | sparray], moves: FloatArray, lookback: int, ends: Sequence[int] | None = None
) -> Iterator[FloatArray]:
    """The scenario vectors of linear portfolios at each close: their exposures times the factors' past moves.

    Args:
        exposures: For each close, a dense or sparse (portfolios, factors) matrix of the P&L of a move of 1.
        moves: The factors' daily moves, (days, factors), oldest first.
        lookback: The number of scenarios in a vector.
        ends: For each close, the row of `moves` at which its look-back ends. By default the first close has the first
            full look-back, and the others follow a day apart.

    Returns:
        An iterator of one (portfolios, lookback) array for each close, oldest scenario first. NaN in a look-back gives
        NaN.

    Raises:
        ValueError: While iterating, if a look-back reaches outside `moves`.

    >>> import numpy as np
    >>> moves = np.array([[0.01], [-0.02], [0.03]])
    >>> [vectors.tolist() for vectors in linear_vectors([np.array([[100.0]])] * 2, moves, lookback=2)]
    [[[1.0, -2.0]], [[-2.0, 3.0]]]
    """
    if ends is not None and len(ends) and (min(ends) < lookback - 1 or max(ends) >= len(moves)):
        raise ValueError(f"ends must lie from {lookback - 1} to {len(moves) - 1}, but span {min(ends)} to {max(ends)}")
    by_factor = np.ascontiguousarray(moves.T)
    for day, exposure in enumerate(exposures):
        stop = day + lookback if ends is None else ends[day] + 1
        if stop > len(moves):
            raise ValueError(f"moves has {len(moves)} days, but close {day} needs {stop} at a look-back of {lookback}")
        # BLAS reads a transposed slice in place. A sparse product copies it, which is quicker from whole rows.
        yield exposure @ (by_factor if isinstance(exposure, sparray) else moves.T)[:, stop - lookback : stop]


@dataclass(frozen=True)
class NonlinearPositions:
    """The positions in one batch that the model does not treat as linear, sorted by line."""

    batch: Batch
    column: IntArray
    """(rows, quotes): the driver that the model reads, or -1 for none."""
    beta: FloatArray
    position: IntArray
    line: IntArray
    amount: FloatArray

    def at_close(self, row: int) -> "NonlinearPositions":
        """Those held at one row of the market."""
        rows = slice(*np.searchsorted(self.batch.row, [row, row + 1]))
        held = slice(*np.searchsorted(self.line, [rows.start, rows.stop]))
        lines = (self.batch.take(rows), self.column[rows], self.beta[rows])
        return NonlinearPositions(*lines, self.position[held], self.line[held] - rows.start, self.amount[held])

    def add(
        self, out: FloatArray, target: IntArray, revaluation: Revaluation, moves: FloatArray, end: IntArray
    ) -> None:
        """Add each position's P&L to its row `target[position]` of `out`, which is (targets, scenarios).

        `moves` is (drivers, days) with a last row of zeros, and a line's scenarios end at its day in `end`.
        """
        scenarios = out.shape[1]
        windows = np.lib.stride_tricks.sliding_window_view(moves, scenarios, axis=1)
        for rows in self.batch.chunks(scenarios):
            seen = windows[self.column[rows], end[rows, None] - scenarios + 1]
            seen *= self.beta[rows, :, None]
            pnl = self.batch.take(rows).revalue(seen, revaluation)
            held = slice(*np.searchsorted(self.line, [rows.start, rows.stop]))
            targets, among = np.unique(target[self.position[held]], return_inverse=True)
            out[targets] += csr_array((self.amount[held], (among, self.line[held] - rows.start))) @ pnl


@dataclass(frozen=True)
class Sensitivities:
    """Positions as a model sees them: a matrix for those that it treats as linear, and pricers for the others."""

    revaluation: Revaluation
    linear: csr_array
    """(positions, drivers): the P&L of a move of 1."""
    curved: list[NonlinearPositions]

    @classmethod
    def of(cls, priced: Priced, model: VarModel, drivers: IntArray) -> Self:
        """`drivers` numbers the market's drivers anew, with -1 for `STILL` and for any that are not needed."""
        line = priced.lines.of_position
        deltas, columns, counts, curved = [np.empty(0)], [np.empty(0, np.intp)], [np.zeros(1, np.intp)], []
        for batch, span in priced.spans():
            column, beta = batch.seen(model, priced.contracts.omitted)
            column = drivers[column]
            if batch.is_linear(model.revaluation):
                deltas.append((batch.delta() * beta)[column >= 0])
                columns.append(column[column >= 0])
                counts.append((column >= 0).sum(axis=1))
            else:
                counts.append(np.zeros(len(batch), np.intp))
                held = np.flatnonzero((line >= span.start) & (line < span.stop))
                held = held[np.argsort(line[held], kind="stable")]
                curved.append(
                    NonlinearPositions(batch, column, beta, held, line[held] - span.start, priced.amounts[held])
                )
        starts = np.concatenate(counts).cumsum()
        shape = (len(starts) - 1, drivers.max() + 1)
        linear = csr_array((np.concatenate(deltas), np.concatenate(columns), starts), shape)[line]
        linear.data *= np.repeat(priced.amounts, np.diff(linear.indptr))
        return cls(model.revaluation, linear, curved)

    def summed(self, edges: IntArray) -> csr_array:
        """`linear` with the positions between each two edges as one row. Entries stay apart, and so in their order."""
        starts = self.linear.indptr[edges]
        entries = slice(starts[0], starts[-1])
        parts = (self.linear.data[entries], self.linear.indices[entries], starts - starts[0])
        return csr_array(parts, (len(edges) - 1, self.linear.shape[1]))


@dataclass(frozen=True)
class VectorTask:
    """All that some closes' vectors take, without the rest of the market, so that it can be sent to a worker."""

    sensitivities: Sensitivities
    moves: FloatArray
    """(days, drivers), from the first look-back's start."""
    start: int
    """The market's row of the first of those days."""
    lookback: int
    rows: IntArray
    cell: IntArray
    valued: BoolArray
    gross: FloatArray
    borrowed: BoolArray | None = None
    """(days, drivers): the moves that are a proxy's, if each close scales them by a beta of its own."""
    betas: FloatArray | None = None
    """(closes, drivers)"""

    @classmethod
    def of(cls, priced: Priced, model: VarModel) -> Self:
        used = np.zeros(len(priced.market.drivers), dtype=bool)
        for batch in priced.batches:
            used[batch.seen(model, priced.contracts.omitted)[0]] = True
        used[0] = False
        sensitivities = Sensitivities.of(priced, model, np.where(used, used.cumsum() - 1, -1))
        start = priced.rows[0] - priced.lookback + 1
        market, days = priced.market, slice(start, priced.rows[-1] + 1)
        moves = market.scenarios[days, used]
        task = cls(sensitivities, moves, start, priced.lookback, priced.rows, priced.cell, priced.valued, priced.gross)
        if not (market.stand_ins and market.scenarios_vary):
            return task
        borrowed = market.stand_ins.borrowed[days, used]
        young = borrowed.any(axis=0)
        betas = np.ones((len(priced.rows), borrowed.shape[1]))
        for of_close, row in zip(betas, priced.rows, strict=True):
            of_close[young] = market.stand_ins.trailing_betas(market.moves, row, np.flatnonzero(used)[young])
        return replace(task, borrowed=borrowed, betas=betas) if young.any() else task


def revalue_scenarios(task: VectorTask) -> FloatArray:
    """(days, leaves, lookback): the vectors, all NaN for a leaf that is not valued."""
    days, leaves = task.valued.shape
    edges = np.searchsorted(task.cell, np.arange(days * leaves + 1))
    exposures = (task.sensitivities.summed(edges[day * leaves : (day + 1) * leaves + 1]) for day in range(days))
    vectors = np.empty((days, leaves, task.lookback))
    if task.borrowed is not None and task.betas is not None:
        for day, (exposure, stop) in enumerate(zip(exposures, task.rows - task.start + 1, strict=True)):
            window = slice(stop - task.lookback, stop)
            moves = task.moves[window] * np.where(task.borrowed[window], task.betas[day], 1.0)
            vectors[day] = exposure @ moves.T
            of_close = [curved.at_close(task.rows[day]) for curved in task.sensitivities.curved]
            _add_curved(task, of_close, vectors, moves, task.start + window.start)
    else:
        ends = list(task.rows - task.start)
        for day, linear in enumerate(linear_vectors(exposures, task.moves, task.lookback, ends)):
            vectors[day] = linear
        _add_curved(task, task.sensitivities.curved, vectors, task.moves, task.start)
    for of_day, gross in zip(vectors, task.gross, strict=True):
        drop_noise(of_day, gross[:, None])
    vectors[~task.valued] = np.nan
    return vectors


def revalue_positions(task: VectorTask, scenarios: IntArray) -> FloatArray:
    """(positions, k): each position's P&L under a few scenarios of its close's look-back, given as (positions, k)."""
    close = task.cell // task.valued.shape[1]
    day = (task.rows - task.start - task.lookback + 1)[close, None] + scenarios

    def moves(position: IntArray, driver: IntArray) -> FloatArray:
        """(cases, k) for cases of a position and a driver."""
        own = task.moves[day[position], driver[:, None]]
        if task.borrowed is not None and task.betas is not None:
            own *= np.where(task.borrowed[day[position], driver[:, None]], task.betas[close[position], driver, None], 1)
        return own

    linear = task.sensitivities.linear
    position = np.repeat(np.arange(len(day)), np.diff(linear.indptr))
    by_entry = csr_array((linear.data, np.arange(len(position)), linear.indptr), (len(day), len(position)))
    pnl = by_entry @ moves(position, linear.indices)
    for curved in task.sensitivities.curved:
        for start in range(0, len(curved.line), _POSITIONS_AT_ONCE):
            some = slice(start, start + _POSITIONS_AT_ONCE)
            line, position = curved.line[some], curved.position[some]
            held, quote = np.nonzero(curved.column[line] >= 0)
            seen = np.zeros((len(line), curved.column.shape[1], day.shape[1]))
            seen[held, quote] = moves(position[held], curved.column[line[held], quote])
            seen *= curved.beta[line, :, None]
            unit = curved.batch.take(line).revalue(seen, task.sensitivities.revaluation)
            pnl[position] = curved.amount[some, None] * unit
    return pnl


def _add_curved(
    task: VectorTask, positions: list[NonlinearPositions], vectors: FloatArray, moves: FloatArray, start: int
) -> None:
    """Add nonlinear positions' P&L to the vectors. `moves` is (days, drivers) from the market's row `start`."""
    if positions:
        by_driver, flat = np.vstack([moves.T, np.zeros(len(moves))]), vectors.reshape(-1, task.lookback)
        for curved in positions:
            curved.add(flat, task.cell, task.sensitivities.revaluation, by_driver, curved.batch.row - start)
