"""Finds the one series of P&L and VaR to test, in a file that may hold several levels, portfolios or methods."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import did_you_mean
from varsleuth.inputs.engines.export import Export
from varsleuth.inputs.engines.wording import Unit, split_header, split_risk_header
from varsleuth.inputs.readers.official_var import CONFIDENCE, levels_in_column
from varsleuth.inputs.repeated_rows import differences, names_alternatives
from varsleuth.inputs.sheets.headers import names
from varsleuth.inputs.sheets.keys import fill_portfolio
from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.reading import Source, quoted

_PNL = ("clean pnl", "clean pl", "hypothetical pnl", "hypothetical pl", "hpl", "daily pnl", "daily pl")
_RETURNS = ("return", "returns", "portfolio return", "portfolio returns", "daily return", "portfolio pnl")
_DATE = SheetColumn("date", "date")
_COLUMNS = (
    _DATE,
    SheetColumn("pnl", "fraction", blank=True, aliases=(*_PNL, *_RETURNS)),
    SheetColumn("var", "fraction", blank=True),
    SheetColumn("es", "fraction", required=False),
    SheetColumn("pv", "fraction", required=False, aliases=("p value", "pit")),
    SheetColumn("actual_pnl", "fraction", required=False),
    SheetColumn("var_pnl", "fraction", required=False),
    CONFIDENCE,
)
_OWN_EXPORT = ("method", "on_clean", "on_actual")
"""The further columns of the view `backtest_series`. The tests need none of them, so they call for no warning."""
_LEVEL_IN_TITLE = re.compile(r"(9\d(?:\.\d+)?)\s*%")


def read_series(
    path: str | Path, confidence: float, formats: FormatSettings | None
) -> tuple[Source, pd.DataFrame, dict[str, str]]:
    """The file; its rows at this confidence, one a day, with losses negative in the P&L; and each column's header."""
    export = Export.open(path, formats, None, _COLUMNS, "var")
    source, found = export.source, export.match(_COLUMNS)
    for measure in ("var", "es"):
        _find_measure(export, measure, confidence)
    _open_rows(export)
    found = export.found
    _keep_level(export, confidence)
    _keep_portfolio(export)

    frame = export.table.typed(_COLUMNS[:-1], found)
    headers = {column: export.header.at(position) for column, position in found.items()}
    said: dict[str, Unit] = {c: split_header(headers[c])[1] for c in ("pnl", "actual_pnl", "var_pnl") if c in found}
    said |= {c: split_risk_header(headers[c])[2] for c in ("var", "es") if c in found}
    if said["pnl"].relative != said["var"].relative:
        cause = f"Only one of {quoted(headers['pnl'])} and {quoted(headers['var'])} says that it is a percentage."
        source.note("assumed", f"{cause} They are compared as they are written.")
    units = export.units({found[column]: replace(unit, relative=False) for column, unit in said.items()})
    units.currency([found[column] for column in said], found.get("currency"))  # refuses P&L and VaR in different ones
    for column in said:
        sign = 1.0 if column in ("var", "es") else units.sign(found[column])
        frame[column] = frame[column] * units.scale(column, found[column]) * sign + 0.0
    source.raise_problems()
    _refuse_repeated_days(export, frame, headers["date"])
    return source, frame, headers


def _open_rows(export: Export) -> None:
    cells = list(export.header.cells)
    spare = {cells.index(name) for name in _OWN_EXPORT} if set(_OWN_EXPORT) <= set(cells) else set()
    spare -= set(export.found.values())
    export.open_rows(_COLUMNS, others=spare)
    # If a day has several rows, the refusal must be able to say that their methods differ.
    export.table.used = set(export.table.used) - spare


def _find_measure(export: Export, measure: str, confidence: float) -> None:
    """A header that names a level, such as `VaR 99%`, is taken only at that level."""
    source, header, found = export.source, export.header, export.found
    said: dict[int, tuple[str | None, float | None, Unit]] = dict(enumerate(map(split_risk_header, header.cells[:200])))
    chosen = measure in source.formats.columns
    own = [at for at, (kind, _, _) in said.items() if (at == found.get(measure) if chosen else kind == measure)]
    levels = {at: said[at][1] for at in own}
    fitting = [at for at in own if levels[at] is None or np.isclose(levels[at] or 0, confidence)]
    daily = [at for at in fitting if (said[at][2].horizon or 1) == 1]
    if daily:
        found[measure] = min(daily, key=lambda at: levels[at] is None)
    elif measure == "es":
        found.pop(measure, None)
    elif fitting:
        cause = f"this VaR is for {said[fitting[0]][2].horizon} days, and a day's P&L tests a one-day VaR. Export that."
        raise source.stop(cause, column=header.at(fitting[0]))
    elif own:
        raise source.stop(_other_level([levels[at] or 0 for at in own], confidence), column=header.at(own[0]))
    if measure == "var" and daily and levels[found[measure]] is None and "confidence" not in found:
        for row in export.grid.head[: export.at]:
            title = " ".join(row.filled)
            stated = [float(level) / 100 for level in _LEVEL_IN_TITLE.findall(title)]
            if (
                stated
                and re.search("var|confidence", title, re.IGNORECASE)
                and not np.isclose(stated, confidence).any()
            ):
                raise source.stop(_other_level(stated, confidence), row.line)


def _other_level(levels: list[float], confidence: float) -> str:
    levels = sorted(set(levels))[:5]
    cause = f"this VaR is at {' and '.join(f'{level * 100:g}%' for level in levels)}"
    advice = " or ".join(f"--confidence {level:g}" for level in levels)
    return f"{cause}, and would be tested at {confidence * 100:g}%. Give {advice}."


def _keep_level(export: Export, confidence: float) -> None:
    if "confidence" not in export.found:
        return
    levels = levels_in_column(export)
    export.source.raise_problems()
    kept = np.isclose(levels, confidence)
    if len(kept) and not kept.any():
        header = export.header.at(export.found["confidence"])
        raise export.source.stop(_other_level(np.unique(levels).tolist(), confidence), column=header)
    export.table.body = export.table.body.take(np.flatnonzero(kept))


def _keep_portfolio(export: Export) -> None:
    source, table, wanted = export.source, export.table, export.source.formats.portfolio
    if wanted and ("portfolio" in export.found or source.formats.portfolio_columns):
        frame = table.typed([SheetColumn("portfolio", "text")], export.found)
        fill_portfolio(source, frame, export.header, export.found)
        if len(frame) and wanted not in (known := list(frame["portfolio"].unique())):
            raise source.stop(f"no row is of the portfolio {quoted(wanted)}.{did_you_mean(wanted, known)}")
        table.body = table.body.take(np.flatnonzero(frame["portfolio"] == wanted))


def _refuse_repeated_days(export: Export, frame: pd.DataFrame, date: str) -> None:
    source, table = export.source, export.table
    repeated = frame[frame.duplicated("date", keep=False)]
    if repeated.empty:
        return
    table.used = set(table.used) - {export.found.get("portfolio"), export.found.get("trade")}
    lines = repeated.loc[repeated["date"] == repeated["date"].iloc[-1], "line"].to_numpy()
    found = differences(source, lines)
    if keys := [one for one in found if names(one.header, "portfolio") or names_alternatives(one.header)] or found[:1]:
        first = {one.header: "historical" if "historical" in one.cells else one.cells[0] for one in keys}
        choice = ", ".join(f"{quoted(header)} = {quoted(cell, 500)}" for header, cell in first.items())
        cause = f"line {lines[0]} has this date too. The rows differ in {' and '.join(map(str, keys))}. Test one series"
        raise source.stop(f"{cause} at a time. {source.setting(f'where = {{ {choice} }}')}", lines[1], date)
    first_lines = repeated.groupby("date")["line"].transform("min")
    later = [(line, first) for line, first in zip(repeated["line"], first_lines, strict=True) if line != first]
    cause = "has this date too. Give one portfolio, one row a day."
    source.refuse_each(((line, f"line {first} {cause}") for line, first in later), len(later), date)
    source.raise_problems()
