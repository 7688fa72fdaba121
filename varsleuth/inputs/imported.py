"""Another engine's vectors and P&L, day by day: what is there, what should be, and what is out of the ordinary.

On the day itself, a portfolio that has ended looks like one whose file is missing. So the first day without a figure
counts as missing, unless the portfolio's last vector was all zeros, and on the second it leaves the book.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from varsleuth.book.roll_up import Issue, PortfolioGrid
from varsleuth.core.arrays import BoolArray
from varsleuth.core.vectors import Vector, is_dated
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.engines.totals import listing

_STAND_IN = "The sum of its children stands in, if they have theirs."


@dataclass(frozen=True)
class Imports:
    """Masks are (nodes, days), over `grid`."""

    inputs: Inputs
    days: pd.DatetimeIndex

    @cached_property
    def grid(self) -> PortfolioGrid:
        return PortfolioGrid(self.inputs.tree, self.days)

    @cached_property
    def _eves(self) -> PortfolioGrid:
        return PortfolioGrid(self.inputs.tree, self.inputs.book.calendar.shift_each(self.days, -1))

    @cached_property
    def _index(self) -> pd.DataFrame:
        index = self.inputs.vector_index
        return index[index["date"].between(self._eves.days[0], self.days[-1])]

    @cached_property
    def pnl(self) -> pd.DataFrame:
        return self.inputs.pnl[self.inputs.pnl["date"].isin(self.days)]

    @cached_property
    def had_vector(self) -> BoolArray:
        """An imported vector at the close before."""
        return self._eves.has(self._index)

    @cached_property
    def had_risk(self) -> BoolArray:
        """One that was not all zeros, so P&L and another vector are due. So they are if a part has P&L."""
        return self._eves.has(self._index[~self._index["flat"]]) | self._withheld("pnl")

    def _withheld(self, what: str) -> BoolArray:
        """Some trades or books have a row, but one is missing."""
        withheld = self.inputs.engine.withheld
        return self.grid.has(withheld[withheld["what"] == what])

    @cached_property
    def _leaf(self) -> BoolArray:
        """No child has been in the book so far."""
        first = self.inputs.first_days
        since = [
            min((first[child] for child in children), default=pd.NaT) for children in self.grid.tree.children.values()
        ]
        return ~(pd.DatetimeIndex(since).to_numpy()[:, None] <= self.days.to_numpy())

    @cached_property
    def vector_missing(self) -> BoolArray:
        moving = self.grid.has(self.pnl[self.pnl["clean_pnl"] != 0])
        return (self.had_risk | (moving & self._leaf) | self._withheld("vector")) & ~self.grid.has(self._index)

    @cached_property
    def _left(self) -> BoolArray:
        """The second close without a vector, after one that was not all zeros."""
        before = PortfolioGrid(self.inputs.tree, self.inputs.book.calendar.shift_each(self.days, -2))
        index = self.inputs.vector_index
        was_at_risk = before.has(index[index["date"].between(before.days[0], before.days[-1]) & ~index["flat"]])
        return was_at_risk & self._leaf & ~(self.had_vector | self.grid.has(self._index) | self.vector_missing)

    def vectors(self) -> dict[pd.Timestamp, dict[str, Vector]]:
        """Each day's imported vectors."""
        vectors: dict[pd.Timestamp, dict[str, Vector]] = {day: {} for day in self.days}
        for day, portfolio, vector in self.inputs.engine.vectors(self.days):
            vectors[day][portfolio] = vector
        return vectors

    def vector_gaps(self) -> list[Issue]:
        issues = self._marked(
            self.vector_missing & ~self._withheld("vector"),
            "missing_vector",
            "No imported vector at this close. If the portfolio has ended, a last vector of zeros says so.",
        )
        issues += self._marked(
            self._left,
            "left_book",
            "No imported vector for two closes, so it is taken to have ended. Until it has one again, its parents' "
            "P&L and VaR are summed without it.",
        )
        issues += self._marked(self._withheld("vector"), "missing_vector", "No vector, since a part of it is missing.")
        return issues + self._off_calendar(self.inputs.vector_index, "vector")

    def vector_issues(self, vectors: dict[pd.Timestamp, dict[str, Vector]]) -> list[Issue]:
        lookback, issues = self.inputs.book.settings.risk.lookback, self.vector_gaps()
        for day, own in vectors.items():
            for portfolio, vector in own.items():
                # The wording is the same each day, so that a lasting fact becomes one issue.
                latest = vector.dates[-1:]
                if is_dated(latest)[0] and latest[0] < day.to_datetime64():
                    detail = "The vector's latest scenario is older than its close, so the moves since are not in it."
                    issues.append(Issue(day, portfolio, "late_window", detail))
                if len(vector.pnl) != lookback:
                    length = "more" if len(vector.pnl) > lookback else "fewer"
                    detail = f"The vector has {length} scenarios than the lookback of {lookback}. It is used as it is."
                    issues.append(Issue(day, portfolio, "vector_length", detail))
        return issues

    def pnl_issues(self) -> list[Issue]:
        has_pnl = self.grid.has(self.pnl)
        return [
            *self._marked(
                self.had_risk & ~has_pnl & ~self._withheld("pnl"),
                "missing_pnl",
                "A vector at the close before, but no imported P&L.",
            ),
            *self._marked(self._withheld("pnl"), "missing_pnl", "No P&L, since a part of it is missing."),
            *self._marked(
                has_pnl & self._leaf & ~self.had_vector,
                "pnl_without_vector",
                "No vector at the close before, so only an official VaR can test this P&L. It still counts towards its "
                "parents' P&L.",
            ),
            *self._off_calendar(self.inputs.pnl, "P&L"),
        ]

    def _marked(self, mask: BoolArray, kind: str, detail: str) -> list[Issue]:
        of_parent = f"{detail} {_STAND_IN}"
        return [
            Issue(self.days[day], self.grid.tree.nodes[node], kind, detail if self._leaf[node, day] else of_parent)
            for node, day in np.argwhere(mask)
        ]

    def _off_calendar(self, rows: pd.DataFrame, what: str) -> list[Issue]:
        between = rows["date"].between(self._eves.days[0], self.days[-1], inclusive="right")
        detail = f"The {what} is dated on a day when {self.inputs.book.calendar.code} was closed, and is left out."
        return [
            Issue(row.date, row.portfolio, "not_a_trading_day", detail)
            for row in rows[between & ~rows["date"].isin(self.days)].itertuples()
        ]


def gaps_in_imports(inputs: Inputs, days: pd.DatetimeIndex) -> pd.DataFrame:
    """What a run over all the book's days will find missing or leave out. No vector is read for this."""
    issues = Imports(inputs, days).vector_gaps() + left_out_at_the_start(inputs, days[0])
    if len(days) > 1:
        issues += Imports(inputs, days[1:]).pnl_issues()
    return pd.DataFrame(issues, columns=list(Issue._fields))


def gap_warnings(gaps: pd.DataFrame) -> list[str]:
    """One sentence on the vectors and P&L that `gaps_in_imports` found missing, if any are."""
    missing = gaps[gaps["kind"].isin(["missing_vector", "missing_pnl"])]
    missing = missing[~missing["detail"].str.endswith(_STAND_IN)]
    if missing.empty:
        return []
    days = sorted(missing["date"].unique())
    when = f"{days[0]:%Y-%m-%d}"
    if len(days) > 1:
        when = f"{len(days):,} days from {when} to {days[-1]:%Y-%m-%d}"
    return [
        f"A vector or a P&L is missing on {when}, for {listing(missing['subject'], 3)}. A day that cannot be tested "
        "counts as an exception in the traffic light, so export those days again."
    ]


def left_out_at_the_start(inputs: Inputs, origin: pd.Timestamp) -> list[Issue]:
    """Imported P&L that comes too early for the book, unless its `start` was chosen."""
    if inputs.book.settings.start:
        return []
    early = inputs.pnl[inputs.pnl["date"] <= origin].groupby("portfolio")["date"].agg(["min", "max"])
    cause = f"is left out, because the book's first VaR is that of the close of {origin:%Y-%m-%d}."
    return [
        Issue(last, portfolio, "before_start", f"Its P&L from {first:%Y-%m-%d} to this day {cause}")
        if first < last
        else Issue(last, portfolio, "before_start", f"This P&L {cause}")
        for portfolio, first, last in early.itertuples()
    ]
