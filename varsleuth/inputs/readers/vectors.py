"""The reader of another engine's scenario vectors."""

from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.inputs.readers.portfolio_files import PORTFOLIO, without_missing
from varsleuth.inputs.sheets.dates import written_date
from varsleuth.inputs.sheets.grid import CellGrid
from varsleuth.inputs.sheets.keys import date_of_file, fill_portfolio, one_row_a_key
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import locate, open_table

_AS_OF = SheetColumn("as_of", "date", required=False, blank=False)
_VECTORS = (_AS_OF, PORTFOLIO, SheetColumn("scenario_date", "date"), SheetColumn("pnl", "number", blank=True))


def read_vectors(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`as_of, portfolio, scenario_date, pnl, line`, sorted by the first three, from a long or a wide file.

    A scenario whose P&L is missing is left out of its vector and reported.
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _VECTORS)
    header = grid.head[at]
    found = match_columns(source, header.cells, _VECTORS)
    scenarios = [position for position, cell in enumerate(header.cells) if written_date(cell)]
    if scenarios and not {"scenario_date", "pnl"} <= found.keys():
        found = match_columns(source, header.cells, _VECTORS[:2])
        frame = _wide_vectors(source, grid, at, found, scenarios)
    else:
        frame = open_table(source, grid, at, _VECTORS, found).typed(_VECTORS, found)
    if "as_of" not in found:
        frame["as_of"] = date_of_file(source, grid.head[:at], header, "as_of")
    fill_portfolio(source, frame, header, found)
    source.raise_problems()

    frame = without_missing(source, frame, "as_of", "pnl", "a scenario's P&L, which is left out of the vector")
    late = frame[frame["scenario_date"] > frame["as_of"]].drop_duplicates("line")
    messages = (
        (row.line, f"the scenario of {row.scenario_date:%Y-%m-%d} is later than its vector, of {row.as_of:%Y-%m-%d}.")
        for row in late.itertuples()
    )
    source.refuse_each(messages, len(late))
    key = ["as_of", "portfolio", "scenario_date"]
    return source.reading(one_row_a_key(source, frame, key, ["pnl"], twins_are_copies=True))


def _wide_vectors(source: Source, grid: CellGrid, at: int, found: dict[str, int], scenarios: list[int]) -> pd.DataFrame:
    """One row a cell. The empty cells before and after a row's window are no part of its vector."""
    header = grid.head[at]
    table = open_table(source, grid, at, _VECTORS[:2], found, scenarios)
    for position, cell in enumerate(header.cells):
        if cell[:1].isdigit() and position not in scenarios:
            source.refuse(f"{quoted(cell)} is not a date. Write it as 2024-01-31.", header.line)
    table.header_dates = [header.at(position) for position in scenarios]
    dates, _ = table.read_dates(table.header_dates, lambda _: header.line, None)
    for position in np.flatnonzero(np.isnat(dates)).tolist():
        source.refuse(f"{quoted(table.header_dates[position])} is not a date in the others' order.", header.line)
    order = np.argsort(dates, kind="stable")
    keys = table.typed(_VECTORS[:2], found)
    pnl = np.column_stack([table.numbers(scenarios[position], blank=True) for position in order])
    given = ~np.isnan(pnl)
    within = np.logical_or.accumulate(given, axis=1) & np.logical_or.accumulate(given[:, ::-1], axis=1)[:, ::-1]
    within[~given.any(axis=1), 0] = True  # so that a row with no P&L at all is reported
    rows, columns = np.nonzero(within)
    frame = keys.take(rows).reset_index(drop=True).assign(scenario_date=dates[order][columns], pnl=pnl[within])
    return frame[["as_of", "portfolio", "scenario_date", "pnl", "line"]]
