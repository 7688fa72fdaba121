"""Rows that share their key: what tells them apart, and which advice is safe to follow.

Adding such rows is right only if each is a separate part of one whole. A total beside its breakdown, two runs of an
engine, and two companies with one ticker all look the same in the key, and differ in a column that was not read.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, IntArray
from varsleuth.inputs.sheets.headers import folded, names
from varsleuth.inputs.sheets.numbers import holds_numbers
from varsleuth.inputs.sheets.reading import PROBLEMS_LISTED, Source, quoted
from varsleuth.inputs.sheets.table import SheetTable, table_of

TOTALS = frozenset(("all", "total", "totals", "grandtotal", "subtotal", "summary", "aggregate", "gesamt", "summe"))
"""What a cell says, folded, in a row that is the sum of other rows."""
_ALTERNATIVES = re.compile(
    r"(scenario)?set(id|name)?|(scenario|var|calculation|calc|run|pnl|pl)(type|group|method|name)|(calculation)?run.*"
    r"|calculationid|version|revision|status|method|model|measure|window|.*horizon|confidence.*|.*time(stamp)?|source"
)
_VERSIONS = re.compile(
    r"(calculation)?run.*|calculationid|version|revision|batch(id)?|timestamp"
    r"|(calculation|load|export|extract|creat|updat|modifi)(e|ed)?(at|on|by|date|time|timestamp)?"
)
"""Columns that say when or by which run a row was written."""
_IDENTIFIERS = ("isin", "cusip", "sedol", "figi", "exchange", "market", "listingexchange", "country", "assetclass")
_DRAWS = re.compile(r"scenario(id|number|no|index)?|path|simulation|draw")
_LEVELS = re.compile(r"(trading|sub)?(desk|book)|business.*|division|(legal)?entity|level\d|strategy|account.*|fund")


@dataclass(frozen=True)
class Difference:
    """A column in which rows with one key differ."""

    header: str
    cells: list[str]
    numeric: bool = False

    @property
    def total(self) -> str | None:
        return next((cell for cell in self.cells if folded(cell) in TOTALS), None)

    def __str__(self) -> str:
        return f"{quoted(self.header)} ({', '.join(quoted(cell, 30) for cell in self.cells[:3])})"

    def entry(self, cell: str) -> str:
        """As it stands in the table of the setting `where`."""
        header = self.header if re.fullmatch(r"[\w-]+", self.header, re.ASCII) else json.dumps(self.header)
        return f"{header} = {json.dumps(cell, ensure_ascii=False)}"

    def keeping(self, cell: str) -> str:
        """The setting that keeps the rows with this cell."""
        return f"where = {{ {self.entry(cell)} }}"


def unread_columns(table: SheetTable) -> list[int]:
    named = range(min(len(table.header.cells), len(table.body.columns)))
    return [position for position in named if table.header.at(position) and position not in table.used]


def differences(source: Source, lines: IntArray) -> list[Difference]:
    """The columns that were not read and in which these lines differ: words first, then numbers."""
    if (table := table_of(source)) is None:
        return []
    rows = np.searchsorted(table.body.lines, lines)
    found = []
    for position in unread_columns(table):
        column = table.body.columns[position].take(rows)
        if len(cells := list(dict.fromkeys(column.text().to_pylist()))) > 1:
            numeric = (holds_numbers(column) | column.blank()).all()
            found.append(Difference(table.header.at(position), cells, bool(numeric)))
    return sorted(found, key=lambda one: one.numeric)


def differs_unread(source: Source, frame: pd.DataFrame, rows: IntArray) -> BoolArray:
    """Which of these rows differ from the row before them in a column that was not read."""
    differs = np.zeros(len(rows), bool)
    if (table := table_of(source)) is not None:
        lines = frame["line"].to_numpy()
        own, before = (np.searchsorted(table.body.lines, lines[at]) for at in (rows, rows - 1))
        for position in unread_columns(table):
            codes, _ = table.body.columns[position].distinct()
            differs |= codes[own] != codes[before]
    return differs


def may_be_parts(source: Source, frame: pd.DataFrame, twins: IntArray) -> BoolArray:
    """Which of these rows, whose figures equal those of the row before, may be another part and not a copy.

    Two runs that agree, or a total beside its only part, give one figure whichever row is taken.
    """
    differs = np.zeros(len(twins), bool)
    if (table := table_of(source)) is not None:
        lines = frame["line"].to_numpy()
        own, before = (np.searchsorted(table.body.lines, lines[at]) for at in (twins, twins - 1))
        for position in unread_columns(table):
            if not _VERSIONS.fullmatch(folded(table.header.at(position))):
                codes, texts = table.body.columns[position].distinct()
                is_total = np.array([folded(text) in TOTALS for text in texts], bool)
                differs |= (codes[own] != codes[before]) & ~is_total[codes[own]] & ~is_total[codes[before]]
    return differs


def beside_their_totals(source: Source, frame: pd.DataFrame, repeats: BoolArray) -> BoolArray:
    """Which repeated rows follow their total, or are a total that follows a part."""
    wrong = np.zeros(len(frame), bool)
    if (table := table_of(source)) is not None:
        rows = np.searchsorted(table.body.lines, frame["line"].to_numpy())
        for position in unread_columns(table):
            cells = table.body.columns[position]
            if cells.is_text and not holds_numbers(cells.take(rows[:50])).all():
                codes, texts = cells.distinct()
                total = np.array([folded(text) in TOTALS for text in texts], bool)[codes[rows]]
                wrong[1:] |= total[1:] != total[:-1]
    return wrong & repeats


def look_antithetic(frame: pd.DataFrame, repeats: BoolArray) -> bool:
    """Whether the scenarios come in pairs, with P&L that are nearly each other's opposite."""
    if "scenario_date" not in frame or (repeats[1:] & repeats[:-1]).any() or repeats.mean() < 0.25:
        return False
    pnl, rows = np.nan_to_num(frame["pnl"].to_numpy()), np.flatnonzero(repeats)
    first, second = pnl[rows - 1], pnl[rows]
    return bool(np.abs(first + second).sum() < 0.5 * np.abs(first - second).sum())


def refuse_repeats(
    source: Source, frame: pd.DataFrame, key: Sequence[str], repeats: BoolArray, wrong: BoolArray
) -> None:
    """Refuse the `wrong` ones among the `repeats` of a frame that is sorted by `key`."""
    if not wrong.any():
        return
    lines, group = frame["line"].to_numpy(), np.cumsum(~repeats, dtype=np.int64)
    advisor = _Advisor(source, key, lines, group, look_antithetic(frame, repeats))

    def messages() -> Iterator[tuple[int, str]]:
        for row in np.flatnonzero(wrong)[:PROBLEMS_LISTED]:
            first, stop = np.searchsorted(group, [group[row], group[row] + 1])
            advice = advisor.advice(differences(source, lines[first:stop][:200]))
            yield lines[row], f"{_said(frame, key, row)} is also on line {lines[row - 1]}. {advice}"

    source.refuse_each(messages(), int(wrong.sum()))


@dataclass(frozen=True, eq=False)
class _Advisor:
    source: Source
    key: Sequence[str]
    lines: IntArray
    group: IntArray
    """For each line, the number of its key."""
    mirrored: bool

    def advice(self, found: list[Difference]) -> str:
        """For rows that differ in these columns. Adding them comes last, when nothing speaks against it."""
        setting = self.source.setting
        if totals := [one for one in found if one.total is not None]:
            return self._on_totals(totals)
        if levels := [one for one in found if _LEVELS.fullmatch(folded(one.header))]:
            return f"The rows differ in {levels[0]}, so they belong to different portfolios. {self._path(levels[0])}"
        if self.mirrored:
            cause = f"The rows differ in {found[0]}. " if found else ""
            cause += "The scenarios come in pairs of opposite P&L, as antithetic ones do, and adding would cancel them."
            advice = setting('duplicates = "antithetic"')
            return f"{cause} To keep both, with the first of each pair as the day's own move: {advice}"
        if runs := [one for one in found if names_alternatives(one.header)]:
            cause = f"The rows differ in {runs[0]}, so they are alternatives and must not be added. Choose one."
            return f"{cause} {setting(*map(runs[0].keeping, runs[0].cells[:3]))}"
        if "instrument" in self.key and (telling := [one for one in found if _identifies(one.header)]):
            cause = f"The rows differ in {' and '.join(map(str, telling[:3]))}, so they may be different instruments."
            return f"{cause} Give each a name of its own in the file, and price it under that name."
        if "scenario_date" in self.key and (draws := [one for one in found if _DRAWS.fullmatch(folded(one.header))]):
            cause = f"The rows differ in {draws[0]}, so they are different scenarios. To go by their numbers:"
            return f"{cause} " + setting(f"columns = {{ scenario_date = {quoted(draws[0].header)} }}")
        if found:
            cause = f"The rows differ in {found[0]}. Add them only if each is a separate part of the whole."
            one = 'duplicates = "last"' if found[0].numeric else found[0].keeping(found[0].cells[0])
            return f"{cause} If they are versions of one row, keep one. " + setting('duplicates = "sum"', one)
        cause = "No other column tells them apart. Remove one; or add them if they are parts; or take the last if it"
        return f"{cause} is a correction. " + setting('duplicates = "sum"', 'duplicates = "last"')

    def _on_totals(self, totals: list[Difference]) -> str:
        """Keeping the totals is safe only if every key has one. Otherwise the parts are kept and added."""
        table, one = table_of(self.source), totals[0]
        assert table is not None
        cause = f"The rows differ in {one}: one is a total, which must not be added to its parts."
        codes, cells = table.body.columns[table.position_of(one.header) or 0].distinct()
        is_total = np.array([cell == one.total for cell in cells])[codes[np.searchsorted(table.body.lines, self.lines)]]
        if len(np.unique(self.group[is_total])) == self.group[-1]:
            choice = ", ".join(total.entry(total.total or "") for total in totals)
            return f"{cause} " + self.source.setting(f"where = {{ {choice} }}")
        return f"{cause} Other rows have no such total, so take the totals out of the file, and then add what is left."

    def _path(self, level: Difference) -> str:
        table, formats = table_of(self.source), self.source.formats
        assert table is not None
        own = [cell for at, cell in enumerate(table.header.cells) if at in table.used and names(cell, "portfolio")]
        wanted = {folded(header) for header in (*(formats.portfolio_columns or own[:1]), level.header)}
        path = ", ".join(quoted(cell) for cell in table.header.cells if folded(cell) in wanted)
        return self.source.setting(f"portfolio_columns = [{path}]")


def names_alternatives(header: str) -> bool:
    """Whether the column says which run, set or method a row is of. Such rows are never parts of one whole."""
    return bool(_ALTERNATIVES.fullmatch(folded(header)))


def _identifies(header: str) -> bool:
    return names(header, "description", "currency") or folded(header) in _IDENTIFIERS


def _said(frame: pd.DataFrame, key: Sequence[str], row: int) -> str:
    """The row's key, without the parts that the file does not have."""
    said = []
    for column in key:
        cell = frame[column].iloc[row]
        if isinstance(cell, pd.Timestamp):
            said.append(f"{cell:%Y-%m-%d}")
        elif isinstance(cell, str):
            said += [quoted(cell)] if cell else []
        elif pd.notna(cell) and cell >= 0:
            said.append(f"{column} {cell:g}")
    return ", ".join(said)


def refuse_other_series(source: Source, prices: pd.DataFrame) -> None:
    """Refuse two closes of one day and factor whose rows differ in words, as a share and its bond do in `SERIES`."""
    if source.formats.duplicates == "last" or table_of(source) is None:
        return
    twice = prices[prices.duplicated(["date", "factor"], keep=False)]
    for (day, factor), rows in twice.head(1000).groupby(["date", "factor"], observed=True):
        found = differences(source, rows["line"].to_numpy()) if rows["close"].nunique() > 1 else []
        if wordy := [one for one in found if all(re.match(r"[^\W\d]", cell) for cell in one.cells)]:
            first, second = rows["line"].iloc[:2]
            cause = (
                f"{day:%Y-%m-%d}, {quoted(factor)} has another close on line {first}. The rows differ in {wordy[0]}."
            )
            choices = map(wordy[0].keeping, wordy[0].cells[:3])
            raise source.stop(f"{cause} Choose one. {source.setting(*choices)}", second)
