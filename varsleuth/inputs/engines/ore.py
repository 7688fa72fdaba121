"""The reports of the Open Source Risk Engine (ORE), which are known by their headers."""

import re
from typing import Literal

import numpy as np

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.arrays import DateArray, IntArray
from varsleuth.inputs.sheets.grid import Row
from varsleuth.inputs.sheets.headers import folded

Report = Literal["vectors", "pnl", "var"]

TOTAL = "All"
"""ORE's name for the whole of its book, of its risk classes and of its risk types."""
DESCRIPTIONS: dict[Report, str] = {
    "vectors": "ORE's historical_PnL.csv, which belongs under [vectors] files",
    "pnl": "ORE's pnl.csv, which belongs under [vectors] pnl",
    "var": "ORE's var.csv, which belongs under [vectors] var",
}
# PLDate2 and EndDate end the move. CleanPnL would hold theta and the day's trading too.
_COLUMNS: dict[Report, dict[str, str]] = {
    "vectors": {"portfolio": "Portfolio", "scenario_date": "PLDate2", "pnl": "PLAmount"},
    "pnl": {"portfolio": "TradeId", "date": "EndDate", "clean_pnl": "HypotheticalCleanPnL"},
    "var": {"portfolio": "Portfolio"},
}
_FIGURE = re.compile(r"(Quantile|ExpectedShortfall)_(0\.\d+)")


def report_of(header: Row) -> Report | None:
    cells = set(map(folded, header.cells[:200]))
    if {"portfolio", "pldate1", "pldate2", "plamount"} <= cells:
        return "vectors"
    if {"tradeid", "startdate", "enddate", "hypotheticalcleanpnl"} <= cells:
        return "pnl"
    if {"portfolio", "riskclass", "risktype"} <= cells and any(map(_FIGURE.fullmatch, header.cells)):
        return "var"
    return None


def with_layout(formats: FormatSettings, report: Report, header: Row) -> FormatSettings:
    """The user's settings, on top of those that say which columns to take and keep totals apart from breakdowns."""
    given = set(map(folded, formats.where))
    breakdowns = [cell for cell in header.cells if folded(cell) in {"riskclass", "risktype"} - given]
    where = dict.fromkeys(breakdowns, (TOTAL,)) | formats.where
    return formats.model_copy(update={"columns": _COLUMNS[report] | formats.columns, "where": where})


def risk_columns(header: Row) -> dict[int, tuple[str, float]]:
    """`var` or `es`, and the confidence, of each column of losses. `Quantile_0.010000` is the 99% VaR."""
    figures = {at: match for at, cell in enumerate(header.cells) if (match := _FIGURE.fullmatch(cell))}
    return {
        at: ("var" if match[1] == "Quantile" else "es", round(1 - float(match[2]), 10))
        for at, match in figures.items()
        if float(match[2]) < 0.5
    }


def days_spanned(starts: DateArray, ends: DateArray, formats: FormatSettings) -> IntArray:
    """How many trading days each move spans."""
    days = formats.trading_calendar().days.to_numpy()
    return np.searchsorted(days, ends, side="right") - np.searchsorted(days, starts, side="right")
