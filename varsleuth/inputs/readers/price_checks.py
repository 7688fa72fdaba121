"""Signs that a prices file's columns do not hold what their headers say."""

from itertools import permutations

import numpy as np
import pandas as pd

from varsleuth.core.arrays import DateArray, FloatArray
from varsleuth.inputs.market.currency_closes import closes_at_open
from varsleuth.inputs.readers.price_layout import Series
from varsleuth.inputs.sheets.numbers import matching, parse_numbers
from varsleuth.inputs.sheets.reading import Source, quoted
from varsleuth.inputs.sheets.table import SheetTable

_FEWEST_ROWS = 15


def day_bars(table: SheetTable, series: Series, days: DateArray, close: FloatArray) -> pd.DataFrame | None:
    """`date, subject, line, close, high, low` and perhaps `open`, by the table's row. None without highs and lows."""
    if not {"high", "low"} <= series.positions.keys():
        return None
    mark = table.source.formats.decimal
    bars = pd.DataFrame({"date": days, "close": close, "line": table.body.lines})
    for column in series.positions.keys() & {"open", "high", "low"}:
        bars[column] = parse_numbers(table.body.columns[series.positions[column]], mark, lambda: None).values
    bars["subject"] = series.factor or table.texts(series.positions["factor"], blank=True)
    return bars.dropna(subset=["high", "low", "close"])


def check_range(source: Source, bars: pd.DataFrame) -> None:
    """Lows above highs show that the header does not fit the columns, so `close` may be something else."""
    low, high, close = bars["low"], bars["high"], bars["close"]
    slack = 0.001 * close.abs()
    for wrong, what in (
        (low > high, "Low is above High"),
        ((close > high + slack) | (close < low - slack), "Close is outside the range from Low to High"),
    ):
        if wrong.sum() > 0.2 * len(bars):
            detail = f"{what} on many rows: the header may not fit the columns. Check which one is the close."
            source.note("mislabelled", detail, int(bars.loc[wrong, "line"].iloc[0]))
            return


def check_opens(source: Source, bars: pd.DataFrame) -> dict[int, float]:
    """Doubt each day of a series whose closes are its opens, unless the settings have moved its dates back.

    Such a series may end in a row with the latest rate for its close. Moved back, that row needs its open instead, so
    the result is that open, by row.
    """
    if "open" not in bars:
        return {}
    is_shifted = any(days < 0 for days in source.formats.shift.values())
    advice = source.setting('shift = { date = -1 } and calendar = "weekdays"')
    detail = (
        "The closes equal the opens, as in Yahoo's currencies, so each is the rate at the start of its day and the "
        f"returns are a day late. {advice}"
    )
    opens = {}
    for _, own in bars.dropna().sort_values("date", kind="stable").groupby("subject", observed=True):
        late = closes_at_open(own)
        if late.any() and not is_shifted:
            issues = own.loc[late, ["date", "subject", "line"]]
            source.issues.append(issues.assign(kind="close_equals_open", detail=detail))
        elif late.tail(3).any() and not late.iloc[-1]:
            opens[own.index[-1]] = own["open"].iloc[-1]
            moved = "The last row's close is the latest rate, not the close of the day before. Its open is used."
            source.issues.append(own.tail(1)[["date", "subject", "line"]].assign(kind="assumed", detail=moved))
    return opens


def check_percent_cells(table: SheetTable, series: Series) -> None:
    """A rate that a workbook shows as 4.25% is 0.0425, whereas the model takes rates in percent unless it is told."""
    cells = table.body.columns[series.positions.get("close", series.positions.get("adjusted_close", 0))]
    if cells.numeric is not None and (shown := cells.numeric & matching(cells.text(), "%$")).any():
        detail = (
            "Cells shown as percentages are read by their value: 4% is 0.04. A rate or a volatility then needs "
            f'units = {{ {quoted(series.factor or "its name")} = "decimal" }} under [model] in varsleuth.toml.'
        )
        table.source.note("assumed", detail, int(table.body.lines[shown.argmax()]))


def refuse_quotes_as_factors(source: Source, closes: FloatArray, names: list[str], line: int) -> None:
    """Refuse "factors" that are one instrument's open, high, low and close, under headers that are not known.

    `closes` is (rows, factors). One column is always the highest of the four and one the lowest, the two between them
    change places, and all lie within a few days' moves of each other. A yield curve keeps its order, and shares stray.
    """
    closes = closes[~np.isnan(closes).any(axis=1)][:500]
    if len(closes) < _FEWEST_ROWS:
        return
    for high, low in permutations(range(len(names)), 2):
        within = ((closes <= closes[:, [high]]) & (closes >= closes[:, [low]])).all(axis=0)
        between = [at for at in np.flatnonzero(within) if at not in (high, low)]
        if len(between) < 2:
            continue
        first, second = closes[:, between[0]], closes[:, between[1]]
        crosses = min(np.mean(first > second), np.mean(first < second)) >= 0.15
        if crosses and np.median(closes[:, high] - closes[:, low]) < 5 * np.median(np.abs(np.diff(first))):
            advice = source.setting('columns = { close = "its header" }')
            raise source.stop(
                f"these look like one instrument's quotes, with the high in {quoted(names[high])} and the low in "
                f"{quoted(names[low])}, but no header is known to mean the close. {advice}",
                line,
            )


def refuse_running_splits(source: Source, frame: pd.DataFrame) -> None:
    """Some vendors' split factor is the product of all later splits. Read as each day's split, it would compound."""
    if not frame["split"].notna().any():
        return
    repeated = frame[frame["split"] == frame.groupby("factor", observed=True)["split"].shift()]
    for row in repeated.drop_duplicates("factor").head(5).itertuples():
        source.refuse(
            f"{quoted(row.factor)} has a split of {row.split:g} on two days in a row. Give a split's ratio on its "
            "ex-date only. If the column is a running adjustment factor, rename it, and it is not read.",
            row.line,
        )
