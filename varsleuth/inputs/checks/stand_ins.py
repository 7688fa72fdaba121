"""Data issues for holdings that are not valued on a full history of their own prices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.checks.valuation import describe_fault, ticker_hint
from varsleuth.inputs.span import earliest_close
from varsleuth.valuation.engine.price_needs import NO_HISTORY, PriceNeeds

UNPRICED, SHORT_HISTORY = "unpriced", "short_history"
LEAST_SPLIT, SAME_VALUE = 1.4, 1.15
LIKE_CASH = (
    "It is marked at exactly 1, as a money fund is. If it is one, give it the type cash and its currency in the "
    "instruments file, or it carries the proxy's risk."
)
_COLUMNS = ["date", "subject", "kind", "detail"]


@dataclass
class StandInWatch:
    """Is shown consecutive closes, a block at a time, and reports each holding on the close at which a state begins."""

    inputs: Inputs
    _before: BoolArray | None = None
    """(states, instruments) at the close before the next block."""

    def issues(self, needs: PriceNeeds) -> pd.DataFrame:
        contracts, lines = needs.contracts, needs.lines
        states = np.zeros((len(needs.rows), 4, len(contracts.names)), dtype=bool)
        left_out, marked, young, held = (states[:, state] for state in range(4))
        if needs.left_out is not None:
            left_out[needs.left_out.day, needs.left_out.instrument] = True
        if needs.market.marked is not None:
            cells = (needs.rows[lines.day], contracts.price_column[lines.instrument])
            marked[lines.day, lines.instrument] = needs.market.marked[cells]
        borrowed = np.zeros(young.shape, dtype=np.intp)
        if needs.market.stand_ins:
            line, column, history = needs.needs
            counts = needs.borrowed_moves(line, column) * history
            np.maximum.at(borrowed, (lines.day[line], lines.instrument[line]), counts)
            young[:] = borrowed > 0
        held[lines.day, lines.instrument] = True
        held &= self._respelled(needs)

        before = np.concatenate([[states[0] & False if self._before is None else self._before], states[:-1]])
        self._before = states[-1]
        issues = []
        for day, state, number in zip(*np.nonzero(states & ~before), strict=True):
            kind, detail = self._words(needs, state, number, needs.rows[day], borrowed[day, number])
            issues.append((needs.market.days[needs.rows[day]], contracts.names[number], kind, detail))
        return pd.DataFrame([*issues, *self._doubts_in_marks(needs)], columns=_COLUMNS)

    def _doubts_in_marks(self, needs: PriceNeeds) -> Iterator[tuple[pd.Timestamp, str, str, str]]:
        """A mark that drops to 0, and one that jumps while the quantity jumps the other way, as in a split."""
        marks, market = self.inputs.holdings.marks, needs.market
        if marks is None or market.marked is None:
            return
        growth = marks[["price", "units"]] / marks.groupby("column")[["price", "units"]].shift()
        is_jump = (growth["units"] >= LEAST_SPLIT) | (growth["units"] <= 1 / LEAST_SPLIT)
        is_split = is_jump & (growth["price"] * growth["units"]).between(1 / SAME_VALUE, SAME_VALUE)
        doubted = (is_split | (growth["price"] == 0)) & marks["date"].isin(market.days[needs.rows])
        for mark in marks.assign(ratio=growth["units"])[doubted].itertuples():
            if not market.marked[market.days.get_loc(mark.date), mark.column]:
                continue
            factor = market.drivers[mark.column].factor
            if mark.price == 0:
                detail = (
                    "Its market value drops to 0 while it is still held, and that counts as the loss of all of it. "
                    "If the file only lacks a value, leave the cell empty."
                )
                yield mark.date, factor, "zero", detail
            else:
                detail = (
                    f"The quantity is {mark.ratio:.4g} times what it was, at about the same market value, so its mark "
                    "jumps as in a split, and that counts as P&L. If it is one, list it under [prices] splits."
                )
                yield mark.date, factor, "split", detail

    def _respelled(self, needs: PriceNeeds) -> BoolArray:
        """(instruments,): it has no row of its own, and is priced under its ticker without the exchange's code."""
        contracts, renamed = needs.contracts, needs.contracts.conventions.model.renamed
        return np.array(
            [
                name not in self.inputs.instruments and name not in renamed and contracts.drivers[column].factor != name
                for name, column in zip(contracts.names, contracts.price_column, strict=True)
            ],
            dtype=bool,
        )

    def _words(self, needs: PriceNeeds, state: int, number: int, row: int, borrowed: int) -> tuple[str, str]:
        market, column = needs.market, needs.contracts.price_column[number]
        factor, setting = market.drivers[column].factor, needs.contracts.conventions.model.short_history
        if state == 3:
            return "assumed", f'It is priced by "{factor}". If that is wrong, name its factor in the instruments file.'
        if state == 2 and setting:
            beta = "its trailing beta" if setting.beta is None else f"{setting.beta:g}"
            is_like_cash = market.marked is not None and market.marked[row, column] and market.levels[row, column] == 1
            return SHORT_HISTORY, (
                f"It has no move of its own in {borrowed:,} of the {needs.lookback:,} scenarios. "
                f'Those take {beta} times the move of "{setting.proxy}".{f" {LIKE_CASH}" if is_like_cash else ""}'
            )
        prices = self.inputs.holdings.prices
        last = prices.loc[(prices["factor"] == factor) & (prices["date"] <= market.days[row]), "date"].max()
        lack = f'"{factor}" has no prices' + (f" after {last:%Y-%m-%d}" if pd.notna(last) else "")
        outcome = "left out of the VaR and the P&L" if state == 0 else "priced by the positions' own market values"
        known = [name for name, first in needs.contracts.conventions.first_closes.items() if first <= market.days[row]]
        hint = "" if pd.notna(last) else ticker_hint(self.inputs, factor, known, market.days[row])
        return UNPRICED, f"{lack}, so it is {outcome}.{hint}"


def late_start_issues(inputs: Inputs, origin: pd.Timestamp) -> pd.DataFrame:
    """The young shares for which a book without `start` begins later than its other holdings would let it."""
    return pd.DataFrame(list(_holding_back(inputs, origin)), columns=_COLUMNS)


def _holding_back(inputs: Inputs, origin: pd.Timestamp) -> Iterator[tuple[pd.Timestamp, str, str, str]]:
    if inputs.book.settings.start or (earliest := earliest_close(inputs)) >= origin:
        return
    needs = next(inputs.holdings.price_needs(pd.DatetimeIndex([inputs.book.calendar.shift(origin, -1)])))
    short = needs.faults[needs.faults["fault"] == NO_HISTORY].drop_duplicates("line")
    if inputs.imported or len(short) < len(needs.lines.day):
        for fault in short.itertuples():
            lack = describe_fault(needs, NO_HISTORY, fault.column, fault.row, needs.rows[0])
            detail = (
                f"{lack} So the book starts at the close of {origin:%Y-%m-%d}, though it has positions from "
                f"{earliest:%Y-%m-%d}. To start earlier, add earlier prices or set short_history under [model]."
            )
            yield origin, needs.contracts.names[needs.lines.instrument[fault.line]], SHORT_HISTORY, detail
