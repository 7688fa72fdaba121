"""The reader of option quotes."""

from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.keys import check_names
from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import read_sheet
from varsleuth.inputs.sheets.table import recoded

KEY = ["date", "underlying", "expiry", "strike", "type"]

_COLUMNS = (
    SheetColumn("date", "date", aliases=("quote date",)),
    SheetColumn("underlying", "text", aliases=("underlying symbol", "root", "ticker", "symbol")),
    SheetColumn("expiry", "date", aliases=("expiration", "expiration date", "expiry date", "maturity")),
    SheetColumn("strike", "number", aliases=("strike price", "exercise price")),
    SheetColumn("type", "text", aliases=("option type", "call put", "put call", "right", "cp flag")),
    SheetColumn("price", "number", required=False, aliases=("mid", "premium", "settlement", "settle")),
    SheetColumn("bid", "number", required=False, aliases=("best bid", "bid price")),
    SheetColumn("ask", "number", required=False, aliases=("offer", "best offer", "ask price")),
    SheetColumn("spot", "number", required=False, aliases=("underlying price",)),
    SheetColumn("rate", "number", required=False),
    SheetColumn("dividend_yield", "number", required=False),
)
_TYPES = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}


def read_option_quotes(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`date, underlying, expiry, strike, type, price, spot, rate, dividend_yield, line`, sorted by the first five.

    `price` is the file's own, or else the middle of bid and ask. It is NaN where nobody bids, or the bid is above the
    ask. `rate` and `dividend_yield` stay in percent. A row that repeats another is dropped and reported; one that
    contradicts another is refused, unless `duplicates` is "last".
    """
    source = Source.of(path, formats, name)
    sheet = read_sheet(path, _COLUMNS, formats, name)
    frame, headers = sheet.frame, sheet.headers
    source.issues.append(sheet.issues)
    if "price" not in headers and not {"bid", "ask"} <= headers.keys():
        mend = source.setting('columns = { price = "its header" }')
        raise source.stop(f'no column "price", and no "bid" with "ask". {mend}')

    def refuse(wrong: pd.Series, column: str, message: str) -> None:
        source.refuse_each(((line, message) for line in frame.loc[wrong, "line"]), wrong.sum(), headers.get(column))

    check_names(source, frame, "underlying")
    written = frame["type"].array
    for text in written.categories:
        if folded(text) not in _TYPES:
            refuse(frame["type"] == text, "type", f'{quoted(text)} is not a type of option. Write "call" or "put".')
    frame["type"] = recoded(written.codes, [_TYPES.get(folded(text)) for text in written.categories])
    refuse(frame["expiry"] < frame["date"], "expiry", "the option expired before the day of its quote.")
    for column in ("strike", "spot"):
        refuse(frame[column] <= 0, column, f"the {column} must be above 0.")
    for column in ("price", "bid", "ask"):
        refuse(
            frame[column] < 0, column, "an option's price cannot be negative. Leave the cell empty if there is none."
        )
    for column in ("rate", "dividend_yield"):
        refuse(frame[column].abs() > 100, column, "this is a yearly percentage, such as 4.5, from -100 to 100.")
    source.raise_problems()

    two_sided = (frame["bid"] > 0) & (frame["ask"] >= frame["bid"])
    frame["price"] = frame["price"].fillna(((frame["bid"] + frame["ask"]) / 2).where(two_sided))
    return source.reading(_one_of_each(source, frame.drop(columns=["bid", "ask"]).sort_values([*KEY, "line"])))


def _one_of_each(source: Source, frame: pd.DataFrame) -> pd.DataFrame:
    if source.formats.duplicates != "last":
        differs = frame.duplicated(KEY) & ~frame.drop(columns="line").duplicated()
        lines, mend = frame["line"].to_numpy(), source.setting('duplicates = "last"')
        found = (
            (lines[row], f"this option has another quote on line {lines[row - 1]}. Remove one. Or: {mend}")
            for row in np.flatnonzero(differs)
        )
        source.refuse_each(found, differs.sum())
    superseded = frame.duplicated(KEY, keep="last")
    repeats = frame[superseded].drop_duplicates(["date", "underlying"]).rename(columns={"underlying": "subject"})
    detail = f"{source.name} repeats an option's quote on this day. The last one is used."
    source.issues.append(repeats[["date", "subject", "line"]].assign(kind="duplicate", detail=detail))
    return frame[~superseded]
