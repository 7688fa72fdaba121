"""The reader of another engine's P&L."""

from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.inputs.engines import ore
from varsleuth.inputs.engines.export import CLOSE_OF_BUSINESS, Export
from varsleuth.inputs.engines.totals import PNL_COLUMNS, in_one_currency, whole_pnl
from varsleuth.inputs.engines.wording import split_risk_header
from varsleuth.inputs.readers.portfolio_files import report_missing
from varsleuth.inputs.sheets.keys import one_row_a_key
from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.reading import Reading, quoted

_DATE = SheetColumn("date", "date", aliases=("pnl date", *CLOSE_OF_BUSINESS))
_PNL = (
    _DATE,
    SheetColumn("clean_pnl", "number", blank=True, aliases=("hypothetical clean pnl",)),
    SheetColumn("var_pnl", "number", required=False),
    SheetColumn("actual_pnl", "number", required=False),
)


def read_pnl(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """Read another engine's daily P&L, with each portfolio's trades added up and losses negative.

    The file may be ORE's `pnl.csv`. A P&L that any trade lacks is NaN for its portfolio, and a day without clean P&L is
    left out. Both are reported.

    Args:
        path: A CSV, workbook or Parquet file.
        formats: The `[formats]` settings for the file, if it needs any.
        name: What messages call the file.

    Returns:
        A `Reading` of `date, portfolio, clean_pnl, var_pnl, actual_pnl, line`, sorted by the first two. It also has
        `currency` and `horizon` if the file gives them.

    Raises:
        BadInput: For a file that cannot be read or is ambiguous, and for a portfolio in several currencies, since only
            a book has rates.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "pnl.csv")
    >>> _ = path.write_text("date,book,trade,clean_pnl\\n2024-03-15,Rates,T1,-100\\n2024-03-15,Rates,T2,30\\n")
    >>> read_pnl(path).frame["clean_pnl"].tolist()
    [-70.0]
    """
    return whole_pnl(in_one_currency(read_pnl_parts(path, formats, name), name or str(path)))


def read_pnl_parts(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """A row for each day of each trade or book, as `varsleuth.inputs.engines.export` describes them."""
    export = Export.open(path, formats, name, _PNL, "pnl")
    source = export.source
    export.match(_PNL)
    if export.report and "actual_pnl" not in source.formats.columns:
        export.found.pop("actual_pnl", None)  # ORE's DirtyPnL counts a coupon that was paid as a loss
    if figures := _official_figures(export):
        export.found.pop("horizon", None)  # it is theirs
    export.open_rows(_PNL, others=figures)
    frame = export.keys(_DATE)
    amounts = {column: export.found[column] for column in PNL_COLUMNS if column in export.found}
    units = export.units_of(amounts.values())
    frame[PNL_COLUMNS] = np.nan
    for column, at in amounts.items():
        frame[column] = export.table.numbers(at, blank=True) * units.scale(column, at) * units.sign(at) + 0.0
    export.add_currency(frame, units, list(amounts.values()))
    _add_horizon(export, frame, units.headers[amounts["clean_pnl"]].horizon)
    source.raise_problems()
    frame = one_row_a_key(source, frame, export.part_key(frame, "date"), PNL_COLUMNS, twins_are_copies=True)
    report_missing(source, frame, "date", "clean_pnl", "the clean P&L, so the row is left out")
    return source.reading(frame)


def _official_figures(export: Export) -> list[int]:
    """Point out the columns of VaR and ES, which must not be taken for the VaR model's P&L."""
    source, header = export.source, export.header
    figures = [at for at, cell in enumerate(header.cells) if split_risk_header(cell)[0]]
    for position in figures:
        cause = f"{quoted(header.at(position))} is a risk figure, not a P&L."
        advice = "To test against the engine's official figures, name this file under [vectors] var as well."
        if position in export.found.values():
            raise source.stop(f"{cause} Take it out of the setting `columns`. {advice}", header.line)
        source.note("skipped", f"{cause} {advice}", header.line)
    return figures


def _add_horizon(export: Export, frame: pd.DataFrame, stated: int | None) -> None:
    """A pattern's `horizon` setting is meant for its vectors and VaR, so only the file's own word counts here."""
    table = export.table
    days = np.full(len(frame), export.horizon_in_column() or stated or 1)
    if export.report:
        starts, ends = (table.unshifted_dates(table.position_of(header) or 0) for header in ("StartDate", "EndDate"))
        export.source.raise_problems()
        days = ore.days_spanned(starts, ends, export.source.formats).clip(min=1)
    if (days > 1).any():
        frame["horizon"] = days
        export.source.note("horizon", f"The P&L is over {days.max()} trading days, not one.")
