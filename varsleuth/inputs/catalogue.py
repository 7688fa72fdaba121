"""Everything that a book's input files hold, ready for a run. The bulky kinds are read a span of days at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import proxy

import pandas as pd
import pyarrow as pa

from varsleuth.book import Book
from varsleuth.core.errors import place
from varsleuth.core.tree import Tree, lineage
from varsleuth.inputs.cache.store import Cache, InputFile, Summaries
from varsleuth.inputs.engines.assembly import EngineExports
from varsleuth.inputs.holdings import Holdings
from varsleuth.inputs.position_order import in_key_order
from varsleuth.inputs.trading import Trading
from varsleuth.valuation.instruments.instrument import Instrument

if TYPE_CHECKING:
    from varsleuth.inputs.credit import CreditInputs


@dataclass(eq=False)
class Inputs:
    """Made by `varsleuth.inputs.loading.load_inputs`. An `index` has a row for each day and portfolio of a file."""

    book: Book
    cache: Cache
    files: dict[str, InputFile]
    """By kind and name, as in `positions:2020/03.csv`."""
    hashes: dict[str, str]
    """The SHA-256 of each file, by name."""
    prices: pd.DataFrame
    """date, factor, close, adjusted_close, split: all closed days."""
    instruments: dict[str, Instrument]
    position_index: pd.DataFrame
    opened: pd.DataFrame
    """Where each positions file first has each portfolio and instrument."""
    engine: EngineExports
    """Imported rows, added up by portfolio. `vector_index`, `pnl` and `official_var` are its frames."""
    vector_index: pd.DataFrame
    quote_index: pd.DataFrame
    pnl: pd.DataFrame
    official_var: pd.DataFrame
    labels: pd.DataFrame
    reviews: pd.DataFrame
    summaries: dict[str, Summaries]
    """What the cache keeps of each kind in `varsleuth.inputs.kinds`; empty for a kind with no files."""
    issues: dict[str, pd.DataFrame]
    """By kind of input."""
    splits: pd.DataFrame
    """date, factor, split: those that the prices record, and those of the splits file."""
    trading: Trading | None = None
    """None in a book without trades. The positions that they build are in `position_index` and `positions`."""
    credit: "CreditInputs | None" = None
    """None in a book without `[credit]`."""

    @cached_property
    def holdings(self) -> Holdings:
        """The positions, joined to their instruments and prices."""
        # A weak reference back, so that the priced blocks are freed as soon as the inputs are.
        return Holdings(proxy(self))

    @cached_property
    def first_held(self) -> pd.DataFrame:
        """portfolio, instrument, date, place: where each position first appears."""
        first = self.opened.sort_values("date", kind="stable").drop_duplicates(["portfolio", "instrument"])
        places = [place(file, line) for file, line in zip(first["file"].tolist(), first["line"].tolist(), strict=True)]
        return first[["portfolio", "instrument", "date"]].assign(place=places).reset_index(drop=True)

    @cached_property
    def valued(self) -> list[str]:
        """The portfolios that have positions."""
        return sorted(self.position_index["portfolio"].unique())

    @cached_property
    def imported(self) -> list[str]:
        """The portfolios that have vectors or P&L from another engine."""
        frames = (self.vector_index, self.pnl, self.engine.withheld)
        return sorted({portfolio for frame in frames for portfolio in frame["portfolio"].unique()})

    @cached_property
    def tree(self) -> Tree:
        """Every portfolio of any day."""
        return Tree.of([*self.valued, *self.imported])

    @cached_property
    def first_days(self) -> dict[str, pd.Timestamp]:
        """The date of each node's first row, or of its first descendant's."""
        frames = (self.position_index, self.vector_index, self.pnl, self.engine.withheld)
        rows = pd.concat(frame[["portfolio", "date"]] for frame in frames)
        first: dict[str, pd.Timestamp] = {}
        for portfolio, day in rows.groupby("portfolio")["date"].min().sort_values().items():
            for node in lineage(portfolio):
                first.setdefault(node, day)
        return first

    def positions(self, since: pd.Timestamp, until: pd.Timestamp, values: bool = False) -> pd.DataFrame:
        """The rows dated from `since` to `until` and each portfolio's last rows before, in date order.

        With `values` they have `market_value` too, NaN where a file gives none.
        """
        index = self.position_index
        before = index[index["date"] < since]
        wanted = pd.concat(
            [
                before.loc[before.groupby("portfolio")["date"].idxmax()],
                index[index["date"].between(since, until)],
            ]
        )
        empty = {"date": "datetime64[us]", "portfolio": "category", "instrument": "category", "quantity": "float64"}
        empty |= {"market_value": "float64"} if values else {}
        if wanted.empty:
            return pd.DataFrame(columns=list(empty)).astype(empty)
        rows = self._position_rows(wanted)
        carried = pd.MultiIndex.from_frame(wanted.loc[wanted["date"] < since, ["date", "portfolio"]])
        keep = (rows["date"] >= since).to_numpy(copy=True)
        keep[~keep] = pd.MultiIndex.from_frame(rows.loc[~keep, ["date", "portfolio"]]).isin(carried)
        return in_key_order(rows.loc[keep, list(empty)])

    def option_quotes(self, since: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        wanted = self.quote_index[self.quote_index["date"].between(since, until)]
        return pd.DataFrame() if wanted.empty else self._rows("option_quotes", wanted).to_pandas()

    def _position_rows(self, wanted: pd.DataFrame) -> pd.DataFrame:
        parts = []
        if self.trading:
            built = wanted["file"].isin(self.trading.fills["file"].unique())
            parts.append(self.trading.positions.merge(wanted.loc[built, ["date", "portfolio"]]))
            wanted = wanted[~built]
        if len(wanted):
            parts.append(self._rows("positions", wanted).to_pandas(strings_to_categorical=True))
        rows = pd.concat(parts, ignore_index=True)
        return rows if "market_value" in rows else rows.assign(market_value=float("nan"))

    def _rows(self, kind: str, wanted: pd.DataFrame) -> pa.Table:
        return pa.concat_tables(
            self.cache.rows(
                self.files[f"{kind}:{name}"],
                [("date", ">=", days.min()), ("date", "<=", days.max()), ("date", "in", list(days.unique()))],
            )
            for name, days in wanted.groupby("file")["date"]
        )
