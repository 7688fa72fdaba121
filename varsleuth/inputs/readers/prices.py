"""Reads a prices file: long, wide, or one instrument's quotes as a vendor exports them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.arrays import DateArray, FloatArray
from varsleuth.inputs.market.price_sources import PRICE_COLUMNS, one_price_a_day
from varsleuth.inputs.readers.price_checks import (
    check_opens,
    check_percent_cells,
    check_range,
    day_bars,
    refuse_quotes_as_factors,
    refuse_running_splits,
)
from varsleuth.inputs.readers.price_layout import PriceLayout, Series, first_dated_row, price_layout
from varsleuth.inputs.repeated_rows import refuse_other_series
from varsleuth.inputs.sheets.error_cells import refuse_errors
from varsleuth.inputs.sheets.grid import Body, Cells
from varsleuth.inputs.sheets.keys import check_names
from varsleuth.inputs.sheets.layout import Kind, SheetColumn, choose_grid, data_rows, skip_titles
from varsleuth.inputs.sheets.numbers import MISSING, holds_numbers, matching
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import check_unnamed, note_unused
from varsleuth.inputs.sheets.table import SheetTable, recoded

MISSING_REPORTED = 10
"""For how many days in a row an empty cell of a wide file is an issue. After that the series has paused or ended."""
_QUOTE_COLUMNS = range(4, 12)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)? ?([AaPp][Mm])? ?([A-Z]{2,4})?")


def read_prices(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """Read a file of prices: one row a price, one column a factor, or one instrument's quotes.

    `close` is never NaN: a row without one is left out and reported. `adjusted_close` is NaN where the file gives none.
    `split` is the ratio of a split on its ex-date, else NaN. Of rows with the same date and factor, the last is used.

    Args:
        path: A CSV, workbook or Parquet file.
        formats: The `[formats]` settings for the file, if it needs any.
        name: What messages call the file.

    Returns:
        A `Reading` of `date, factor, close, adjusted_close, split, line`, sorted by date and factor.

    Raises:
        BadInput: If the file cannot be understood. Each problem names its line.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "prices.csv")
    >>> _ = path.write_text("date,ACME,INDEX\\n2024-03-15,101.5,5117\\n")
    >>> read_prices(path).frame[["factor", "close"]].to_numpy().tolist()
    [['ACME', 101.5], ['INDEX', 5117.0]]
    """
    source = Source.of(path, formats, name)
    grid = choose_grid(source, lambda grid: first_dated_row(source, grid) is not None)
    layout = price_layout(source, grid)
    skip_titles(source, layout.titles)
    kinds: dict[int, Kind] = {}
    for series in layout.series:
        kinds |= {at: "number" for column, at in series.positions.items() if column in ("close", "adjusted_close")}
        kinds[series.positions["date"]] = "date"
    dates = [position for position, kind in kinds.items() if kind == "date"]
    if not dates:
        raise source.stop("no column holds closes.", layout.header.line)
    body = grid.body(layout.last)
    used = [position for series in layout.series for position in series.positions.values()]
    if max(used) >= len(body.columns):
        raise source.stop("the header is wider than the rows under it.", layout.header.line)
    body = _without_live_row(source, data_rows(source, body, layout.header, kinds), dates[0])
    table = SheetTable(source, layout.header, body, grid.delimiter, dates)
    check_unnamed(table, used)
    note_unused(source, layout.header, layout.unused)

    # Side by side, each with its own dates, the shorter series end in empty cells.
    days = {position: table.dates(position, blank=len(dates) > 1) for position in dates}
    every_series = _numeric_series(table, layout, days) if layout.wide else layout.series
    if source.formats.factor:
        every_series = _renamed(source, every_series, source.formats.factor)
    frame = _stacked(table, every_series, days)
    check_names(source, frame, "factor")
    source.raise_problems()
    if layout.wide and len(days) == 1 and len(every_series) in _QUOTE_COLUMNS:
        closes = frame["close"].to_numpy().reshape(len(every_series), -1).T
        refuse_quotes_as_factors(source, closes, [series.factor or "" for series in every_series], layout.header.line)
    priced = _without_missing(source, frame, every_row=len(every_series) == 1)
    frame, duplicates = one_price_a_day(priced, source.name)
    conflicts = duplicates[duplicates["kind"] == "conflicting_duplicate"]
    if every_series[0].factor is not None and len(conflicts) > max(2, len(frame) / 2):
        advice = source.setting('columns = { factor = "its header", close = "its header" }')
        cause = "most dates have several prices, and no column is known to name their factors. Keep one row a day."
        raise source.stop(f"{cause} Or: {advice}", conflicts["line"].min())
    if len(duplicates):
        refuse_other_series(source, priced)
    source.issues.append(duplicates)
    refuse_running_splits(source, frame)
    return source.reading(frame[[*PRICE_COLUMNS, "line"]])


def _without_live_row(source: Source, body: Body, date: int) -> Body:
    """Some sites put the latest quote first or last, with a time of day where the date should be."""
    ends = np.unique([0, len(body) - 1]) if len(body) > 1 else np.empty(0, int)
    live = {at: row for at, row in zip(ends, body.rows(ends), strict=True) if _TIME_OF_DAY.fullmatch(row.at(date))}
    if len(live) != 1:
        return body
    ((at, row),) = live.items()
    source.note("skipped", f"A live quote, with a time and no date: {quoted(' '.join(row.filled))}.", row.line)
    return body.take(np.delete(np.arange(len(body)), at))


def _numeric_series(table: SheetTable, layout: PriceLayout, days: dict[int, DateArray]) -> list[Series]:
    """The columns of a wide file without those that hold only words, such as the weekday."""
    source = table.source
    wordy = [series for series in layout.series if _only_words(table.body.columns[series.positions["close"]])]
    if len(wordy) == len(layout.series):
        return layout.series
    note_unused(source, layout.header, [series.positions["close"] for series in wordy])
    first = min(series.positions["date"] for series in layout.series)
    for position, cells in enumerate(table.body.columns[: len(layout.header.cells)]):
        if position > first and position not in days and not layout.header.at(position) and not cells.blank().all():
            source.note("skipped", "A column without a header.", layout.header.line)
    return [series for series in layout.series if series not in wordy]


def _only_words(cells: Cells) -> bool:
    """No cell is a number, not even one with a unit, and some cell is more than a mark for missing."""
    if not cells.is_text:
        return pa.types.is_temporal(cells.values.type)
    if not len(cells.values) or re.fullmatch(r"[-\d.,]+", cells.values[0].as_py() or ""):
        return False
    text = cells.text()
    with_unit = matching(text, r"^\W*\d[\d.,]*\s*[%A-Za-z]{0,3}$")
    return not (holds_numbers(cells).any() or with_unit.any() or matching(text, MISSING).all())


def _renamed(source: Source, every_series: list[Series], factor: str) -> list[Series]:
    if len(every_series) > 1:
        raise source.stop(f"the setting `factor` names one series, but the file has {len(every_series)}.")
    return [replace(every_series[0], factor=factor)]


def _stacked(table: SheetTable, every_series: list[Series], days: dict[int, DateArray]) -> pd.DataFrame:
    """All series under one another, with a row for each cell whether it holds a price or not."""
    rows = len(table.body)
    nothing = np.broadcast_to(np.nan, rows)
    columns: dict[str, list[np.ndarray]] = {"date": [], "close": [], "adjusted_close": [], "split": [], "line": []}
    for series in every_series:
        at = series.positions
        read = {c: table.numbers(at[c], blank=True) for c in ("close", "adjusted_close", "split") if c in at}
        close = read["close"] if "close" in read else read["adjusted_close"]
        own_days = days[at["date"]]
        undated = table.body.lines[np.isnat(own_days) & ~np.isnan(close)].tolist() if len(days) > 1 else []
        table.source.refuse_each(((line, "a price has no date.") for line in undated), len(undated), series.factor)
        check_percent_cells(table, series)
        if (bars := day_bars(table, series, own_days, close)) is not None:
            check_range(table.source, bars)
            if opens := check_opens(table.source, bars):
                close = _replaced(close, opens)
                if "adjusted_close" in read:
                    read["adjusted_close"] = _replaced(read["adjusted_close"], opens)
        columns["date"].append(own_days)
        columns["close"].append(close)
        columns["adjusted_close"].append(read.get("adjusted_close", nothing))
        # Vendors write 0 or 1 on the days without a split.
        split = read.get("split")
        columns["split"].append(nothing if split is None else np.where((split > 0) & (split != 1), split, np.nan))
        columns["line"].append(table.body.lines)
    frame = pd.DataFrame({column: np.concatenate(parts) for column, parts in columns.items()}, copy=False)
    if every_series[0].factor is None:
        factor = {"factor": every_series[0].positions["factor"]}
        refuse_errors(table.source, table.header, table.body, [SheetColumn("factor", "text")], factor)
        frame["factor"] = table.texts(every_series[0].positions["factor"], blank=False)
    else:
        frame["factor"] = recoded(np.repeat(np.arange(len(every_series)), rows), [s.factor for s in every_series])
    return frame[frame["date"].notna()] if len(days) > 1 else frame


def _replaced(values: FloatArray, by_row: dict[int, float]) -> FloatArray:
    values = values.copy()
    values[list(by_row)] = list(by_row.values())
    return values


def _without_missing(source: Source, frame: pd.DataFrame, every_row: bool) -> pd.DataFrame:
    """Leave out and report the rows with no close. In a wide file, empty cells before a series starts are no issue."""
    missing = frame["close"].isna()
    if not missing.any():
        return frame
    reported = frame[missing]
    if not every_row:
        ordered = frame[frame["factor"].isin(reported["factor"].unique())].sort_values("date", kind="stable")
        recent = ordered.groupby("factor", observed=True)["close"].ffill(limit=MISSING_REPORTED)
        reported = ordered[ordered["close"].isna() & recent.notna()]
    issues = pd.DataFrame({"date": reported["date"], "subject": reported["factor"], "line": reported["line"]})
    source.issues.append(issues.assign(kind="missing", detail=f"{source.name} has no price in this day's row."))
    kept = frame[~missing]
    if empty := sorted(set(frame["factor"].cat.categories) - set(kept["factor"].unique())):
        source.note("skipped", f"No price at all for {', '.join(quoted(factor) for factor in empty[:20])}.")
    return kept.assign(factor=kept["factor"].cat.remove_unused_categories())
