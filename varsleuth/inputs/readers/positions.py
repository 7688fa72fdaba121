"""The reader of positions."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.readers.portfolio_files import PORTFOLIO
from varsleuth.inputs.readers.position_layout import (
    COLUMNS,
    DATE,
    instrument_columns,
    locate_positions,
    refuse_trades,
    without_later_trades,
)
from varsleuth.inputs.readers.position_rows import drop_totals, settle_incomplete
from varsleuth.inputs.sheets.grid import CellGrid
from varsleuth.inputs.sheets.headers import rank
from varsleuth.inputs.sheets.keys import check_names, date_of_file, fill_portfolio, one_row_a_key
from varsleuth.inputs.sheets.layout import match_columns
from varsleuth.inputs.sheets.numbers import MISSING, matching
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import open_table
from varsleuth.inputs.sheets.sides import side_sign
from varsleuth.inputs.sheets.table import SheetTable, recoded

_TOTAL_HEADERS = ("Total", "total", "Sum", "Summe")
_KEY = ["date", "portfolio", "instrument"]


def read_positions(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """Read a file of positions: a plain table, a broker's statement or a fund's holdings.

    Totals, and cash with no quantity, are left out and reported. A holding with no ticker is named by its ISIN, CUSIP
    or description. Rows with quantity 0 are kept: one such row makes a portfolio flat.

    Args:
        path: A CSV, workbook or Parquet file.
        formats: The `[formats]` settings for the file, if it needs any.
        name: What messages call the file.

    Returns:
        A `Reading` of `date, portfolio, instrument, quantity, line`, sorted by the first three. It also has
        `market_value` if the file gives it.

    Raises:
        BadInput: For unreadable cells, for a list of trades, and for a repeated key even if the rows are equal, because
            two equal lots look like one row pasted twice.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "Growth_2024-03-14.csv")
    ...     _ = path.write_text("Symbol,Shares\\nKLMN,380\\nCash,--\\n")
    ...     read_positions(path).frame[["portfolio", "instrument", "quantity"]].to_numpy().tolist()
    [['Growth', 'KLMN', 380.0]]
    """
    source = Source.of(path, formats, name)
    grid, at = locate_positions(source)
    header, sample = grid.head[at], grid.head[at + 1 :]
    refuse_trades(source, header, sample)
    if instruments := instrument_columns(source, header, sample):
        frame = _read_wide(source, grid, at, instruments)
    else:
        frame = _read_long(source, grid, at)
    check_names(source, frame, "instrument")
    amounts = [column for column in ("quantity", "market_value") if column in frame]
    return source.reading(one_row_a_key(source, frame, _KEY, amounts, twins_are_copies=False))


def _read_long(source: Source, grid: CellGrid, at: int) -> pd.DataFrame:
    header = grid.head[at]
    found = match_columns(source, header.cells, COLUMNS)
    if "quantity" in found:
        whole = grid.body
        grid = replace(grid, body=lambda at: without_later_trades(source, whole(at), found["quantity"]))
    table = open_table(source, grid, at, COLUMNS, found)
    drop_totals(table, found)
    columns = [replace(c, blank=True) if c.required else c for c in COLUMNS if c.name != "market_value"]
    frame = table.typed(columns, found)
    if "date" not in found:
        frame["date"] = date_of_file(source, grid.head[:at], header, "date")
    fill_portfolio(source, frame, header, found)
    _add_market_values(table, found, frame)
    check_names(source, frame, "instrument")
    frame = settle_incomplete(table, found, frame)
    sides = frame.pop("side").array
    if "side" in found:
        _apply_sides(source, frame, sides)
    return frame


def _add_market_values(table: SheetTable, found: Mapping[str, int], frame: pd.DataFrame) -> None:
    """A column that only may be the market value, such as `Value`, does not stop the file if it cannot be read."""
    if "market_value" not in found:
        return
    source, header = table.source, table.header.at(found["market_value"])
    before = len(source.problems)
    values = table.numbers(found["market_value"], blank=True)
    if len(source.problems) > before and rank(header, "market_value") and "market_value" not in source.formats.columns:
        del source.problems[before:]
        detail = f"{quoted(header)} is not used as the market value, since some of its cells cannot be read as numbers."
        source.note("skipped", detail, table.header.line)
    else:
        frame["market_value"] = values


def _apply_sides(source: Source, frame: pd.DataFrame, sides: pd.Categorical) -> None:
    """A short position is negative whether or not its quantity and its value are written so."""
    sign = np.array([*(side_sign(side) or np.nan for side in sides.categories), 0])[sides.codes]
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
    for column in frame.columns.intersection(["quantity", "market_value"]):
        amounts = frame[column].to_numpy()
        frame[column] = np.where((sign < 0) & (amounts > 0), -amounts, amounts)


def _read_wide(source: Source, grid: CellGrid, at: int, positions: list[int]) -> pd.DataFrame:
    """A row a date and a column an instrument. An empty cell is an instrument that is not held."""
    header, keys = grid.head[at], (DATE, PORTFOLIO)
    positions = [position for position in positions if header.at(position) not in _TOTAL_HEADERS] or positions
    found = match_columns(source, header.cells, keys)
    table = open_table(source, grid, at, keys, found, positions)
    rows = table.typed(keys, found)
    fill_portfolio(source, rows, header, found)
    quantities = np.column_stack([_quantities(table, position) for position in positions])
    source.raise_problems()
    if np.allclose(np.nansum(quantities, axis=1), 1, atol=0.005) and (np.nan_to_num(quantities) % 1).any():
        raise source.stop(
            "each row adds up to 1, so these are weights. Give the quantities that are held.", header.line
        )
    detail = "No columns of instruments and quantities, so each column is read as the quantities of one instrument."
    source.note("assumed", detail, header.line)

    held = ~np.isnan(quantities)
    held[~held.any(axis=1), 0] = True  # an empty row is a flat portfolio, which needs a row of 0
    row, column = np.nonzero(held)
    frame = rows.iloc[row].assign(
        instrument=recoded(column, [header.at(position) for position in positions]),
        quantity=np.nan_to_num(quantities[row, column]),
    )
    frame["instrument"] = frame["instrument"].cat.remove_unused_categories()
    return frame[[*_KEY, "quantity", "line"]]


def _quantities(table: SheetTable, position: int) -> FloatArray:
    """An empty cell or a dash is nothing held. `#N/A` and `NaN` say that the quantity is not known."""
    text = table.body.columns[position].text()
    unknown = np.flatnonzero(matching(text, MISSING) & matching(text, r"\pL"))
    mend = "Write the quantity, or 0 if none is held."
    messages = ((table.body.lines[row], f"the cell holds {quoted(text[row].as_py())}. {mend}") for row in unknown)
    table.source.refuse_each(messages, len(unknown), table.header.at(position))
    return table.numbers(position, blank=True)
