"""The reader of an engine's own file of scenario moves."""

from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput, place
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source
from varsleuth.inputs.sheets.sheet import locate, open_table

_DATE = SheetColumn("scenario_date", "date", aliases=("date",))
_LONG = (
    _DATE,
    SheetColumn("factor", "text", aliases=("risk factor",)),
    SheetColumn("move", "fraction", blank=True, aliases=("shock", "shift", "return")),
)
KEY = ["scenario_date", "factor"]


def read_scenario_moves(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`scenario_date, factor, move, line`, from a long file or one with a column for each factor.

    A move is in whatever unit the engine uses, and `1.5%` is 0.015. An empty cell is a move that is not known.
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _LONG)
    header = grid.head[at]
    found = match_columns(source, header.cells, _LONG)
    if found.keys() == {"scenario_date"} and len(header.filled) > 1:
        factors = [position for position, cell in enumerate(header.cells) if cell and position not in found.values()]
        table = open_table(source, grid, at, (_DATE,), found, factors)
        dates = table.typed((_DATE,), found)
        moves = [table.numbers(position, blank=True, percent=True) for position in factors]
        frame = dates.take(np.tile(np.arange(len(dates)), len(factors)))
        names = np.repeat([header.at(position) for position in factors], len(dates))
        frame = frame.assign(factor=names, move=np.concatenate(moves))
    else:
        frame = open_table(source, grid, at, _LONG, found).typed(_LONG, found)
    source.raise_problems()
    frame = frame.dropna(subset="move").astype({"factor": "str"})[[*KEY, "move", "line"]]
    return source.reading(one_move_each(frame.assign(file=source.name)).drop(columns="file"))


def one_move_each(rows: pd.DataFrame) -> pd.DataFrame:
    """Moves with their `file` and `line`, without repeats. Daily files may overlap, but must then agree."""
    rows = rows.drop_duplicates([*KEY, "move"]).sort_values(KEY, kind="stable", ignore_index=True)
    if len(twice := np.flatnonzero(rows.duplicated(KEY))):
        first, second = rows.iloc[twice[0] - 1], rows.iloc[twice[0]]
        raise BadInput(
            f"{place(second['file'], second['line'])}: the move of {second['factor']} on "
            f"{second['scenario_date']:%Y-%m-%d} is {second['move']}, but {place(first['file'], first['line'])} has "
            f"{first['move']}. Keep the one that the engine used."
        )
    return rows
