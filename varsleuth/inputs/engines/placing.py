"""The file that says in which portfolio each of an engine's trades and books belongs."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput, did_you_mean, place
from varsleuth.core.tree import Tree, is_within
from varsleuth.inputs.engines.totals import listing
from varsleuth.inputs.repeated_rows import TOTALS
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.keys import check_names
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import locate, open_table

_COLUMNS = (
    SheetColumn("name", "text", aliases=("trade", "trade id", "deal", "deal id", "id", "pattern", "book")),
    SheetColumn("portfolio", "text", aliases=("path",)),
)
_FILES_LISTED = 5


def read_portfolio_map(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`name, portfolio, line`, in the file's order."""
    source = Source.of(path, formats, name)
    grid, at = locate(source, _COLUMNS)
    found = match_columns(source, grid.head[at].cells, _COLUMNS)
    frame = open_table(source, grid, at, _COLUMNS, found).typed(_COLUMNS, found)
    check_names(source, frame, "portfolio")
    return source.reading(frame)


@dataclass(frozen=True, eq=False)
class PortfolioMap:
    """The rows of all the `[vectors] portfolios` files, each with its `file`.

    A trade's own row comes first, then its book's, then the first row whose wildcard fits either.
    """

    rows: pd.DataFrame

    @cached_property
    def tree(self) -> Tree:
        return Tree.of(self.rows["portfolio"])

    @cached_property
    def top(self) -> str | None:
        """The lowest portfolio that holds all the others, if there is one. An engine's total belongs there."""
        above_all = [node for node in self.tree.nodes if all(is_within(leaf, node) for leaf in self._targets)]
        return above_all[-1] if above_all else None

    @cached_property
    def _targets(self) -> set[str]:
        return set(self.rows["portfolio"])

    @cached_property
    def exact(self) -> dict[str, str]:
        rows = self.rows.drop_duplicates(["name", "portfolio"])
        for row in rows[rows.duplicated("name")].head(1).itertuples():
            first = rows[rows["name"] == row.name].iloc[0]
            raise BadInput(
                f'{place(row.file, row.line)}: {quoted(row.name)} is put in "{row.portfolio}" here, and in '
                f'"{first["portfolio"]}" by {place(first["file"], first["line"])}. Remove one.'
            )
        return dict(zip(rows["name"], rows["portfolio"], strict=True))

    @cached_property
    def _wildcards(self) -> list[tuple[re.Pattern[str], str]]:
        patterns = ((name.split("*"), portfolio) for name, portfolio in self.exact.items() if "*" in name)
        return [(re.compile(".*".join(map(re.escape, pieces))), portfolio) for pieces, portfolio in patterns]

    def _portfolio(self, name: str, trade: str) -> str | None:
        is_total = folded(trade or name) in TOTALS
        if trade in self.exact and not is_total:
            return self.exact[trade]
        if name in self.exact:
            return self.exact[name]
        if folded(name) in TOTALS and is_total:
            return self.top
        if not trade and name in self.tree.children:
            return name
        for pattern, portfolio in self._wildcards:
            if (trade and not is_total and pattern.fullmatch(trade)) or pattern.fullmatch(name):
                return portfolio
        return name if name in (self.tree.children if is_total else self._targets) else None

    def placed(self, parts: pd.DataFrame) -> pd.DataFrame:
        """The parts, with their files' own word for `portfolio` as `name`. They need `file` and `line`."""
        trades = parts["trade"] if "trade" in parts else pd.Series("", parts.index)
        codes = parts.groupby([parts["portfolio"], trades], observed=True, sort=False).ngroup().to_numpy()
        first = parts.assign(trade=trades).iloc[np.unique(codes, return_index=True)[1]]
        targets = [self._portfolio(name, trade) for name, trade in zip(first["portfolio"], first["trade"], strict=True)]
        if problems := self._unplaced(first[np.array([target is None for target in targets], bool)]):
            raise BadInput(*problems)
        whole = np.array(
            [folded(name) in TOTALS and not trade for name, trade in first[["portfolio", "trade"]].to_numpy()], bool
        )
        placed = parts.assign(name=parts["portfolio"], portfolio=pd.array(targets, "str").take(codes))
        return placed.assign(total=parts.get("total", False) | whole[codes])

    def _unplaced(self, rows: pd.DataFrame) -> list[str]:
        problems, mapping = [], self.rows["file"].iloc[0] if len(self.rows) else "[vectors] portfolios"
        names = rows["trade"].astype("str").where(rows["trade"] != "", rows["portfolio"].astype("str"))
        for file, own in list(rows.assign(label=names).groupby("file"))[:_FILES_LISTED]:
            name = own["label"].iloc[0]
            hint = did_you_mean(name, list(self.exact)[:5000]) if len(own) == 1 else ""
            problems.append(
                f"{place(file, own['line'].iloc[0])}: {mapping} has no portfolio for {listing(own['label'], 10)}, so "
                f'the totals would not be whole.{hint} Add a row for each, such as "{name},Firm/Desk".'
            )
        return problems
