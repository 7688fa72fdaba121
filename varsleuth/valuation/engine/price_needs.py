"""Which prices the positions need, and where the market lacks them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, IntArray
from varsleuth.valuation.engine.contracts import Contracts
from varsleuth.valuation.engine.positions import Positions
from varsleuth.valuation.market_data.market import Market

NO_HISTORY, GAP, OLD_GAP, GAP_NEXT_DAY = range(4)
"""What can be lacking: a level or a full look-back; the day's close; one in the look-back; the next day's."""


@dataclass(frozen=True)
class Lines:
    """The distinct instrument-days among some positions, sorted by family, day and instrument.

    Each is priced once, however many leaves hold it.
    """

    day: IntArray
    instrument: IntArray
    edges: IntArray
    """(families + 1,): where each family's lines start."""
    of_position: IntArray

    @classmethod
    def of(cls, positions: Positions, contracts: Contracts) -> "Lines":
        held = np.zeros((positions.day.max(initial=0) + 1, len(contracts.names)), dtype=bool)
        held[positions.day, positions.instrument] = True
        day, instrument = np.nonzero(held)
        order = np.argsort(contracts.family[instrument], kind="stable")
        day, instrument = day[order], instrument[order]
        number = np.empty(held.shape, dtype=np.intp)
        number[day, instrument] = np.arange(len(day))
        edges = np.searchsorted(contracts.family[instrument], np.arange(len(contracts.families) + 1))
        return cls(day, instrument, edges, number[positions.day, positions.instrument])


@dataclass(frozen=True)
class Held:
    """Some closes' positions, with their terms and the market. Settled instruments are not among them."""

    contracts: Contracts
    market: Market
    lookback: int
    rows: IntArray
    """(days,): the closes' rows in the market."""
    leaves: list[str]
    present: BoolArray
    """(days, leaves): the leaf is in the book."""
    positions: Positions


@dataclass(frozen=True)
class PriceNeeds(Held):
    """What the positions ask of the market."""

    left_out: Positions | None = None
    """Where holdings with no price are left out, those that are. They are not among `positions`."""

    @cached_property
    def lines(self) -> Lines:
        return Lines.of(self.positions, self.contracts)

    @cached_property
    def needs(self) -> tuple[IntArray, IntArray, BoolArray]:
        """Lines, the drivers that they read, and whether the model needs the driver's look-back as well as its close.

        A proxied instrument needs no history of its own unless its beta is trailing, and an omitted factor needs none.
        """
        parts = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, bool))]
        for family, start, stop in zip(self.contracts.families, self.lines.edges, self.lines.edges[1:], strict=False):
            member = self.contracts.member[self.lines.instrument[start:stop]]
            trailing = (family.proxy > 0) & np.isnan(family.beta)
            own = trailing | ((family.proxy == 0) & ~self.contracts.omitted[family.column])
            for columns, history in (
                (family.column, own),
                (family.proxy, trailing | ~self.contracts.omitted[family.proxy]),
            ):
                line, quote = np.nonzero(columns[member])
                parts.append((start + line, columns[member[line], quote], history[member[line], quote]))
        line, column, history = (np.concatenate(part) for part in zip(*parts, strict=True))
        if stand_ins := self.market.stand_ins:
            young = np.unique(line[history & (self.borrowed_moves(line, column) > 0)])
            line, column = np.append(line, young), np.append(column, np.full(len(young), stand_ins.proxy))
            history = np.append(history, np.ones(len(young), dtype=bool))
        return line, column, history

    def borrowed_moves(self, lines: IntArray, columns: IntArray) -> IntArray:
        """For each line and driver, how many of the look-back's scenarios take the proxy's move."""
        if not self.market.stand_ins:
            return np.zeros(len(lines), dtype=np.intp)
        start, row = max(self.rows[0] - self.lookback, 0), self.rows[self.lines.day[lines]]
        counts = np.cumsum(self.market.stand_ins.borrowed[start : self.rows[-1] + 1], axis=0)
        return counts[row - start, columns] - counts[np.maximum(row - self.lookback - start, 0), columns]

    @cached_property
    def faults(self) -> pd.DataFrame:
        """`line, column, fault, row`: each need that is not met, with the market's row at which it fails."""
        line, column, history = self.needs
        row = self.rows[self.lines.day[line]]
        start = row - self.lookback * history
        broken = self.market.last_broken[row, column]
        broken_next_day = self.market.broken[row + 1, column]
        if self.left_out is not None:
            # The holding has one more day at its last price, and is left out from that close on.
            is_own_price = column == self.contracts.price_column[self.lines.instrument[line]]
            broken_next_day &= ~is_own_price | self.market.negative[row + 1, column]
        cases = {
            NO_HISTORY: ((self.market.first[column] > row) | (self.market.earliest[column] > start), start),
            GAP: (broken == row, row),
            OLD_GAP: ((broken >= start) & (broken < row), broken),
            GAP_NEXT_DAY: (broken_next_day, row + 1),
        }
        found = [
            np.column_stack([line[failed], column[failed], np.full(failed.sum(), fault), at[failed]])
            for fault, (failed, at) in cases.items()
        ]
        return pd.DataFrame(np.concatenate(found), columns=["line", "column", "fault", "row"])

    def leaves_with(self, *faults: int) -> BoolArray:
        """(days, leaves): a position has one of these faults."""
        hit = np.zeros(self.present.shape, dtype=bool)
        lines = self.faults["line"].to_numpy()[np.isin(self.faults["fault"].to_numpy(), faults)]
        if len(lines):
            faulty = np.isin(self.lines.of_position, lines)
            hit[self.positions.day[faulty], self.positions.leaf[faulty]] = True
        return hit

    def used(self) -> tuple[BoolArray, BoolArray]:
        """(days, drivers): whether a driver's close is needed, and whether its look-back is."""
        line, column, history = self.needs
        closes, histories = np.zeros((2, len(self.rows), len(self.market.drivers)), dtype=bool)
        closes[self.lines.day[line], column] = True
        histories[self.lines.day[line[history]], column[history]] = True
        return closes, histories
