"""The reader of another engine's P&L."""

from pathlib import Path

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.inputs.readers.portfolio_files import PORTFOLIO, without_missing
from varsleuth.inputs.sheets.keys import fill_portfolio, one_row_a_key
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source
from varsleuth.inputs.sheets.sheet import locate, open_table

_PNL = (
    SheetColumn("date", "date"),
    PORTFOLIO,
    SheetColumn("clean_pnl", "number", blank=True),
    SheetColumn("var_pnl", "number", required=False),
    SheetColumn("actual_pnl", "number", required=False),
)


def read_pnl(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`date, portfolio, clean_pnl, var_pnl, actual_pnl, line`, sorted by the first two.

    A row whose clean P&L is missing is left out and reported.
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _PNL)
    found = match_columns(source, grid.head[at].cells, _PNL)
    frame = open_table(source, grid, at, _PNL, found).typed(_PNL, found)
    fill_portfolio(source, frame, grid.head[at], found)
    source.raise_problems()
    frame = without_missing(source, frame, "date", "clean_pnl", "the clean P&L, so the row is left out")
    values = ["clean_pnl", "var_pnl", "actual_pnl"]
    return source.reading(one_row_a_key(source, frame, ["date", "portfolio"], values, twins_are_copies=True))
