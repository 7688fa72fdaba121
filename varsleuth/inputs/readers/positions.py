"""The reader of positions."""

from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.inputs.readers.portfolio_files import PORTFOLIO
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.keys import check_names, date_of_file, fill_portfolio, one_row_a_key
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import locate, open_table

_POSITIONS = (
    SheetColumn("date", "date", required=False, blank=False),
    PORTFOLIO,
    SheetColumn("instrument", "text"),
    SheetColumn("quantity", "number"),
    SheetColumn("side", "text", required=False),
)
_SIDES = {"long": 1, "l": 1, "buy": 1, "b": 1, "short": -1, "s": -1, "sell": -1}


def read_positions(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`date, portfolio, instrument, quantity, line`, sorted by the first three.

    Rows with quantity 0 are kept: one such row makes a portfolio flat. A repeated key is refused even if the rows are
    equal, because two equal lots look like one row pasted twice.
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _POSITIONS)
    header = grid.head[at]
    found = match_columns(source, header.cells, _POSITIONS)
    frame = open_table(source, grid, at, _POSITIONS, found).typed(_POSITIONS, found)
    if "date" not in found:
        frame["date"] = date_of_file(source, grid.head[:at], header, "date")
    fill_portfolio(source, frame, header, found)
    check_names(source, frame, "instrument")
    sides = frame.pop("side").array
    if "side" in found:
        _apply_sides(source, frame, sides)
    key = ["date", "portfolio", "instrument"]
    return source.reading(one_row_a_key(source, frame, key, ["quantity"], twins_are_copies=False))


def _apply_sides(source: Source, frame: pd.DataFrame, sides: pd.Categorical) -> None:
    """A short position is negative whether or not its quantity is written so."""
    sign = np.array([*(_SIDES.get(folded(side), np.nan) for side in sides.categories), 0])[sides.codes]
    quantity = frame["quantity"].to_numpy()
    unclear = np.flatnonzero((np.isnan(sign) & (quantity != 0)) | ((sign > 0) & (quantity < 0)))
    messages = (
        (
            frame["line"].iloc[row],
            f"is {quoted(sides[row])} of {quantity[row]:g} long or short? Give a signed quantity.",
        )
        for row in unclear
    )
    source.refuse_each(messages, len(unclear), "side")
    frame["quantity"] = np.where((sign < 0) & (quantity > 0), -quantity, quantity)
