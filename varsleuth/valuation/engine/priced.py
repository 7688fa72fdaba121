"""Some closes' positions, priced: the start of P&L, scenario vectors, Greeks and stress tests."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.valuation.engine.batch import Batch, VarModel
from varsleuth.valuation.engine.price_needs import GAP, GAP_NEXT_DAY, NO_HISTORY, Held, Lines, PriceNeeds


@dataclass(frozen=True)
class Priced(Held):
    """A leaf that lacks a price or a look-back is left out, with all its positions."""

    valued: BoolArray
    """(days, leaves): the leaf is in the book, and not left out."""
    has_pnl: BoolArray
    """(days, leaves): nor does it lack a price on the next day."""
    lines: Lines
    batches: list[Batch]
    """Their rows, one after another, are the lines."""

    @classmethod
    def of(cls, needs: PriceNeeds) -> Self:
        contracts, market, positions = needs.contracts, needs.market, needs.positions
        valued = needs.present & ~needs.leaves_with(NO_HISTORY, GAP)
        has_pnl = valued & ~needs.leaves_with(GAP_NEXT_DAY)
        lines = needs.lines
        if (valued != needs.present).any():
            positions = positions.where(valued[positions.day, positions.leaf])
            lines = Lines.of(positions, contracts)
        member, row = contracts.member[lines.instrument], needs.rows[lines.day]
        batches = [
            Batch.of(family, member[start:stop], row[start:stop], contracts, market, needs.lookback)
            for family, start, stop in zip(contracts.families, lines.edges, lines.edges[1:], strict=False)
            if stop > start
        ]
        book = (contracts, market, needs.lookback, needs.rows, needs.leaves, needs.present)
        return cls(*book, positions, valued, has_pnl, lines, batches)

    def only(self, cells: BoolArray) -> Self:
        """The same with the positions of some (days, leaves) alone."""
        kept = cells.ravel()[self.cell]
        if kept.all():
            return self
        is_used = np.zeros(len(self.lines.day), dtype=bool)
        is_used[self.lines.of_position[kept]] = True
        used, line = np.flatnonzero(is_used), (is_used.cumsum() - 1)[self.lines.of_position[kept]]
        batches = [batch.take(used[(used >= s.start) & (used < s.stop)] - s.start) for batch, s in self.spans()]
        edges = np.searchsorted(used, self.lines.edges)
        lines = Lines(self.lines.day[used], self.lines.instrument[used], edges, line)
        return replace(self, positions=self.positions.where(kept), lines=lines, batches=[b for b in batches if len(b)])

    @property
    def days(self) -> pd.DatetimeIndex:
        return self.market.days[self.rows]

    @property
    def model(self) -> VarModel:
        """The book's own."""
        return VarModel(self.contracts.conventions.model.revaluation)

    @cached_property
    def cell(self) -> IntArray:
        """(positions,): the place in a flattened (days, leaves) array."""
        return self.positions.day * len(self.leaves) + self.positions.leaf

    @cached_property
    def amounts(self) -> FloatArray:
        """(positions,): what turns a line's P&L into the position's."""
        return self.positions.quantity * self.by_position(batch.size for batch in self.batches)

    @cached_property
    def notionals(self) -> FloatArray:
        """(positions,): the scale of a position's rounding error."""
        return np.abs(self.amounts) * self.by_position(batch.pricer.notional for batch in self.batches)

    @cached_property
    def gross(self) -> FloatArray:
        """(days, leaves): the scale of a leaf's rounding error."""
        return self.by_leaf(self.notionals)

    def spans(self) -> Iterator[tuple[Batch, slice]]:
        """Each batch, with its place among the lines."""
        start = 0
        for batch in self.batches:
            yield batch, slice(start, start + len(batch))
            start += len(batch)

    def elapsed(self, batch: Batch) -> FloatArray:
        """(rows,): the calendar days to the next close."""
        return (self.market.dates[batch.row + 1] - self.market.dates[batch.row]).astype(float)

    def by_position(self, of_batches: Iterable[FloatArray]) -> FloatArray:
        """(positions,) from one (rows,) array a batch."""
        return np.concatenate([np.empty(0), *of_batches])[self.lines.of_position]

    def by_leaf(self, values: FloatArray) -> FloatArray:
        """(days, leaves): sums of a (positions,) array, added in the order of the instruments' names."""
        return np.bincount(self.cell, values, self.present.size).astype(float).reshape(self.present.shape)
