"""What the readers of an engine's vectors, P&L and official VaR share: whose each row is, and what its amounts mean.

A row belongs to a *part*: a trade or a book, by the engine's own name. These columns describe it, where they apply:

- `portfolio`: the name or path that the file gives;
- `trade`: the trade's id, or empty;
- `total`: whether the row is the sum of its portfolio's other rows;
- `ore`: whether it comes from one of ORE's reports;
- `currency` and `horizon`: of its amounts.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.inputs.engines import ore
from varsleuth.inputs.engines.units import UNIT_HEADERS, Units
from varsleuth.inputs.engines.wording import Unit, split_header
from varsleuth.inputs.readers.portfolio_files import PORTFOLIO
from varsleuth.inputs.repeated_rows import TOTALS, Difference
from varsleuth.inputs.sheets.grid import CellGrid, Row
from varsleuth.inputs.sheets.headers import folded, rank
from varsleuth.inputs.sheets.keys import date_of_file, fill_portfolio
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.reading import Source, quoted
from varsleuth.inputs.sheets.sheet import locate, open_table
from varsleuth.inputs.sheets.table import SheetTable, constant, recoded

CLOSE_OF_BUSINESS = ("as of", "as of date", "cob", "cob date", "close of business", "business date", "valuation date")
"""These outrank a run date, which is usually the morning after, and a trade's own date."""
AS_OF = SheetColumn("as_of", "date", required=False, blank=False, aliases=CLOSE_OF_BUSINESS)
_TRADE = ("trade id", "trade ref", "trade reference", "trade number", "trade no", "deal", "deal id", "position id")
_AMOUNT_CURRENCY = ("pnl currency", "pnl ccy", "pl currency", "pl ccy", "amount currency", "reporting currency")
PART_COLUMNS = (
    PORTFOLIO,
    SheetColumn("trade", "text", required=False, aliases=_TRADE),
    SheetColumn("currency", "text", required=False, aliases=("currency code", "base currency", "base ccy")),
    SheetColumn("horizon", "text", required=False, aliases=("horizon days", "holding period", "var horizon")),
)
_LEVELS = ("firm", "entity", "legalentity", "division", "business", "businessline", "businessunit", "desk")
_LEVELS_BELOW = ("tradingdesk", "subdesk", "book", "tradingbook", "subbook")


@dataclass(eq=False)
class Export:
    """One file of an engine, with its header found."""

    source: Source
    grid: CellGrid
    at: int
    report: ore.Report | None
    ignored: Collection[str]
    """The columns that the setting `columns` switches off with an empty header."""
    found: dict[str, int] = field(default_factory=dict)
    table: SheetTable = field(init=False)

    @classmethod
    def open(
        cls,
        path: str | Path,
        formats: FormatSettings | None,
        name: str | None,
        columns: Sequence[SheetColumn],
        kind: ore.Report,
    ) -> "Export":
        source = Source.of(path, formats, name)
        ignored = {column for column, header in source.formats.columns.items() if not header}
        named = {column: header for column, header in source.formats.columns.items() if header}
        source.formats = source.formats.model_copy(update={"columns": named})
        grid, at = locate(source, [*columns, *PART_COLUMNS])
        if report := ore.report_of(grid.head[at]):
            if report != kind:
                raise source.stop(f"this is {ore.DESCRIPTIONS[report]}.", grid.head[at].line)
            source.formats = ore.with_layout(source.formats, report, grid.head[at])
        return cls(source, grid, at, report, ignored)

    @property
    def header(self) -> Row:
        return self.grid.head[self.at]

    def match(self, columns: Sequence[SheetColumn]) -> dict[str, int]:
        """The columns' positions. A column of numbers is also known by a header with a unit, as in `P&L (kEUR)`."""
        wanted = [column for column in (*columns, *PART_COLUMNS) if column.name not in self.ignored]
        found = match_columns(self.source, self.header.cells, wanted)
        if "currency" not in {*self.source.formats.columns, *self.ignored}:
            exact = [at for at, cell in enumerate(self.header.cells) if folded(cell) in map(folded, _AMOUNT_CURRENCY)]
            found |= {"currency": exact[0]} if exact else {}
        for column in wanted:
            if column.kind in ("number", "fraction") and column.name not in {*found, *self.source.formats.columns}:
                spare = [(at, cell) for at, cell in enumerate(self.header.cells[:200]) if at not in found.values()]
                ranks = [(rank(split_header(cell)[0], column.name, column.aliases), at) for at, cell in spare if cell]
                if fitting := [pair for pair in ranks if pair[0] is not None]:
                    found[column.name] = min(fitting)[1]
        self.found = found
        return found

    def open_rows(
        self, columns: Sequence[SheetColumn], numbers: Collection[int] = (), others: Collection[int] = ()
    ) -> None:
        """Find the rows, after `match`. `numbers` and `others` are as for `open_table`."""
        self._find_hierarchy()
        wanted = [*columns, *PART_COLUMNS]
        self.found = {column.name: self.found[column.name] for column in wanted if column.name in self.found}
        known = [at for at, cell in enumerate(self.header.cells) if self.report or folded(cell) in UNIT_HEADERS]
        self.table = open_table(self.source, self.grid, self.at, wanted, self.found, numbers, [*others, *known])
        # Rows with one key may differ in these, and a refusal must be able to say so.
        telling = {*known, self.found.get("currency"), self.found.get("horizon")} - {*numbers, *others}
        keys = {at for name, at in self.found.items() if name not in ("currency", "horizon")}
        self.table.used = set(self.table.used) - (telling - keys)

    def _find_hierarchy(self) -> None:
        """Columns such as Desk and Book, or Level1 and Level2, make a path, unless a column has paths already."""
        formats, cells = self.source.formats, self.header.cells
        if formats.portfolio_columns or "portfolio" in formats.columns:
            return
        numbered = sorted((cell for cell in cells if re.fullmatch(r"level\d", folded(cell))), key=folded)
        named = [cell for level in (*_LEVELS, *_LEVELS_BELOW) for cell in cells if folded(cell) == level]
        if "portfolio" not in self.found:
            levels = numbered if not formats.portfolio else []
        else:
            own = self.found["portfolio"]
            has_paths = any("/" in row.at(own) for row in self.grid.head[self.at + 1 :])
            levels = named if cells[own] in named and not has_paths else []
        if len(levels) > 1:
            advice = self.source.setting(f"portfolio_columns = [{quoted(levels[-1])}]")
            self.source.note("assumed", f"A row's portfolio is {'/'.join(levels)}. To change that: {advice}")
            self.source.formats = formats.model_copy(update={"portfolio_columns": tuple(levels)})

    def keys(self, day: SheetColumn, last_scenario: np.datetime64 | None = None) -> pd.DataFrame:
        """For each row of the table: its date, `portfolio`, `line`, and `trade`, `total` and `ore` where they apply."""
        source, table = self.source, self.table
        by_levels = any(table.position_of(header) is not None for header in source.formats.portfolio_columns)
        frame = table.typed(
            [day, PORTFOLIO], {c: at for c, at in self.found.items() if c != "portfolio" or not by_levels}
        )
        if day.name not in self.found:
            frame[day.name] = date_of_file(source, self.grid.head[: self.at], self.header, day.name, last_scenario)
        elif folded(header := self.header.at(self.found[day.name])) == "rundate" and not source.formats.shift:
            advice = source.setting(f"shift = {{ {day.name} = -1 }}")
            source.note("assumed", f"{quoted(header)} is taken for the close. If it is the morning after: {advice}")
        fill_portfolio(source, frame, self.header, self.found)
        source.raise_problems()
        if self.report:
            self._name_trades(frame, frame["portfolio"].array, [ore.TOTAL.lower()])
            frame["ore"] = True
            if source.formats.portfolio:
                frame["portfolio"] = constant(source.formats.portfolio, len(frame))
        elif "trade" in self.found:
            self._name_trades(frame, table.texts(self.found["trade"], blank=True), TOTALS)
            self._refuse_unnamed_trades(frame, day.name)
        return frame

    @staticmethod
    def _name_trades(frame: pd.DataFrame, names: pd.Categorical, totals: Collection[str]) -> None:
        is_total = np.array([*(folded(name) in totals for name in names.categories), False])
        frame["trade"] = recoded(np.where(names.codes < 0, len(names.categories), names.codes), [*names.categories, ""])
        frame["total"] = is_total[names.codes]

    def _refuse_unnamed_trades(self, frame: pd.DataFrame, day: str) -> None:
        unnamed = frame["trade"] == ""
        if unnamed.any() and not unnamed.all():
            mixed = ~unnamed.groupby([frame[day], frame["portfolio"]], observed=True).transform("all")
            cause = 'a row with no id, beside rows with one, may be a trade or their total. Give its id, or "Total".'
            lines = frame["line"][unnamed & mixed]
            self.source.refuse_each(((line, cause) for line in lines), len(lines), self.header.at(self.found["trade"]))

    def units(self, headers: dict[int, Unit]) -> Units:
        return Units(self.table, self.grid.head[: self.at], headers)

    def units_of(self, positions: Collection[int]) -> Units:
        """The units of these columns of P&L. A header that says more than is understood must not lose it."""
        for position in positions:
            header = self.header.at(position)
            bracket = re.search(r"[(\[](.*\w.*)[)\]]", header)
            if bracket and split_header(bracket[1])[0] and self.source.formats.scale is None:
                cause = f"is {quoted(bracket[1])} a unit? Say what to multiply the amounts by."
                self.source.refuse(
                    f"{cause} {self.source.setting('scale = 1000', 'scale = 1')}", self.header.line, header
                )
        return self.units({position: split_header(self.header.at(position))[1] for position in positions})

    def add_currency(self, frame: pd.DataFrame, units: Units, positions: Sequence[int]) -> None:
        currencies = units.currency(positions, self.found.get("currency"))
        if currencies is not None and len(currencies.categories):
            frame["currency"] = currencies

    def horizon(self, stated: int | None) -> int:
        """The days that an amount spans: by the setting, else by a column, else as `stated` elsewhere in the file."""
        in_column = self.horizon_in_column()
        if self.source.formats.horizon:
            self.source.applied.add("horizon")
        return self.source.formats.horizon or in_column or stated or 1

    def horizon_in_column(self) -> int | None:
        if "horizon" not in self.found:
            return None
        source, header = self.source, self.header.at(self.found["horizon"])
        cells = [cell for cell in self.table.body.columns[self.found["horizon"]].distinct()[1] if cell]
        spans = {int(cell) if cell.isdecimal() else split_header(cell)[1].horizon for cell in cells}
        if len(spans) > 1:
            shortest = min(cells, key=lambda cell: (len(cell), cell))
            advice = source.setting(Difference(header, cells).keeping(shortest))
            raise source.stop(f"the file has several horizons. Keep one. {advice}", self.header.line, header)
        if spans & {None, 0}:
            advice = source.setting('columns = { horizon = "" }')
            cause = f"{quoted(cells[0])} is not a number of days. To ignore the column: {advice}"
            raise source.stop(cause, self.header.line, header)
        return next(iter(spans), None)

    def part_key(self, frame: pd.DataFrame, day: str) -> list[str]:
        """The columns that tell parts apart. Amounts in two currencies are two parts only if they are to be added."""
        summed = ["currency"] if "currency" in frame and self.source.formats.duplicates == "sum" else []
        return [day, "portfolio", *(["trade"] if "trade" in frame else []), *summed]
