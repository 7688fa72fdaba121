"""The reader of an engine's official VaR and ES."""

from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.engines import ore
from varsleuth.inputs.engines.export import AS_OF, Export
from varsleuth.inputs.engines.wording import Unit, split_risk_header
from varsleuth.inputs.readers.portfolio_files import report_missing
from varsleuth.inputs.sheets.headers import folded, names
from varsleuth.inputs.sheets.keys import one_row_a_key
from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.reading import Reading, quoted

CONFIDENCE = SheetColumn("confidence", "fraction", required=False, blank=False, aliases=("var level", "percentile"))
_VAR = SheetColumn("var", "number", blank=True)


def read_official_var(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`as_of, portfolio, confidence, var, es, line`, for one day and positive for a loss, and the part's columns.

    The levels come from a column, from headers such as `VaR 99%`, or from the setting `confidence`.
    """
    export = Export.open(path, formats, name, (AS_OF, CONFIDENCE, _VAR), "var")
    source = export.source
    figures, headers = _figures(export)
    export.match((AS_OF, CONFIDENCE))
    export.open_rows((AS_OF, CONFIDENCE), figures)
    _refuse_dates_of_pnl(export)
    keys, units = export.keys(AS_OF), export.units(headers)
    export.add_currency(keys, units, list(figures))

    by_level: dict[float | None, pd.DataFrame] = {}
    for position, (measure, level) in figures.items():
        if level not in by_level:
            by_level[level] = keys.assign(confidence=level or _levels(export), var=np.nan, es=np.nan)
        horizon = export.horizon(units.horizon(position))
        if horizon > 1:
            source.note("horizon", f"Its {horizon}-day {measure} is divided by the square root of {horizon}.")
        losses = _as_losses(export, position) * units.scale(measure, position) / np.sqrt(horizon)
        by_level[level][measure] = losses
    source.raise_problems()
    frame = pd.concat(by_level.values(), ignore_index=True)
    if source.formats.duplicates == "sum":  # meant for the pattern's other files: VaR does not add up
        source.formats = source.formats.model_copy(update={"duplicates": "refuse"})
    frame = one_row_a_key(source, frame, [*export.part_key(frame, "as_of"), "confidence"], ["var", "es"], True)
    report_missing(source, frame, "as_of", "var", "the official VaR")
    wrong = frame["line"][frame["es"] < frame["var"] - 1e-6 * frame["var"].abs()]
    cause = "ES is smaller than VaR, which cannot be at one confidence. Put each column's level in its header."
    source.refuse_each(((line, cause) for line in wrong), len(wrong))
    return source.reading(frame[frame["var"].notna()])


def _figures(export: Export) -> tuple[dict[int, tuple[str, float | None]], dict[int, Unit]]:
    """By position: each column's measure and level, and its unit. Of two horizons, the shorter is taken."""
    source, header = export.source, export.header
    said = {at: split_risk_header(cell) for at, cell in enumerate(header.cells[:200])}
    if export.report:
        said = {at: (measure, level, Unit()) for at, (measure, level) in ore.risk_columns(header).items()}
    for measure in {"var", "es"} & source.formats.columns.keys():
        named = {at for at, cell in enumerate(header.cells) if folded(cell) == folded(source.formats.columns[measure])}
        others = {at: figure for at, figure in said.items() if figure[0] != measure}
        said = others | {at: (measure, *split_risk_header(header.at(at))[1:]) for at in named}
    levels = {level for measure, level, _ in said.values() if measure == "var"}
    if not levels:
        if export.report:
            cause = "no quantile is on the side of losses. In ORE's quantiles, ask for 0.01 to get the 99% VaR."
            raise source.stop(cause, header.line)
        advice = source.setting('columns = { var = "its header" }')
        raise source.stop(f'no column "var". {advice}', header.line)
    figures: dict[int, tuple[str, float | None]] = {}
    for at, (kind, level, _) in sorted(said.items(), key=lambda item: item[1][2].horizon or 1):
        if kind and level in levels and kind not in export.ignored and (kind, level) not in figures.values():
            figures[at] = (kind, level)
    return figures, {at: said[at][2] for at in figures}


def _levels(export: Export) -> float | FloatArray:
    source, header = export.source, export.header
    if "confidence" not in export.found:
        if source.formats.confidence is None:
            advice = source.setting("confidence = 0.99")
            raise source.stop(f"nothing says at what confidence this VaR is. Give its level. {advice}", header.line)
        return source.formats.confidence
    return levels_in_column(export)


def levels_in_column(export: Export) -> FloatArray:
    """Each row's confidence, written as 0.99, 99% or 99."""
    source, header = export.source, export.header
    written = export.table.numbers(export.found["confidence"], blank=False, percent=True)
    levels = np.where(written > 1, written / 100, written).round(10)
    rows = np.flatnonzero((levels < 0.5) | (levels >= 1))
    found = ((export.table.body.lines[row], f"{written[row]:g} is not a VaR level, such as 0.99.") for row in rows)
    source.refuse_each(found, len(rows), header.at(export.found["confidence"]))
    return levels


def _as_losses(export: Export, position: int) -> FloatArray:
    """VaR is a loss, so the sign that a whole column has is that of a loss. Only a mixed one needs the setting."""
    source, values = export.source, export.table.numbers(position, blank=True)
    if source.formats.sign:
        source.applied.add("sign")
    if export.report or not (values > 0).any():
        return 0.0 - values
    if (values < 0).any() and not source.formats.sign:
        advice = source.setting('sign = "loss_positive"', 'sign = "loss_negative"')
        line = int(export.table.body.lines[np.argmax(values < 0)])
        source.refuse(f"the column has both signs. Say which is a loss. {advice}", line, export.header.at(position))
    return 0.0 - values if (values < 0).any() and source.formats.sign == "loss_negative" else values


def _refuse_dates_of_pnl(export: Export) -> None:
    """Beside a day's P&L, a VaR is either the one that tests it or the one made at its close."""
    source, header = export.source, export.header
    pnl = [cell for cell in header.cells if names(cell, "clean_pnl", "actual_pnl")]
    if pnl and "as_of" in export.found and "as_of" not in source.formats.shift:
        date = header.at(export.found["as_of"])
        if folded(date) != "asof":
            advice = source.setting("shift = { as_of = -1 }", "shift = { as_of = 0 }")
            cause = f"is each VaR the one that tests its row's {quoted(pnl[0])}, made the close before (-1), or the one"
            raise source.stop(f"{cause} made at this date's close (0)? {advice}", header.line, date)
