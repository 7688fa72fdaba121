"""The file of splits that the price files do not record."""

from pathlib import Path

import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput, place
from varsleuth.inputs.sheets.reading import Reading
from varsleuth.inputs.sheets.sheet import SheetColumn, read_sheet

SAME_SPLIT = pd.Timedelta(days=10)
"""Two sources' splits of one factor that lie this close together are one split."""

_COLUMNS = (
    SheetColumn("date", "date", aliases=("ex date", "split date")),
    SheetColumn("factor", "text"),
    SheetColumn("split", "number", aliases=("ratio", "split ratio")),
)


def read_splits(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`date, factor, split, line`. `split` is the new shares for one old: 4 for 4-for-1, and 0.05 for 1-for-20."""
    sheet = read_sheet(path, _COLUMNS, formats, name)
    frame = sheet.frame
    problems = [
        f"{place(sheet.name, line, sheet.headers['split'])}: a split must be above zero. Write 0.05 for 1-for-20."
        for line in frame.loc[frame["split"] <= 0, "line"]
    ]
    problems += [
        f"{place(sheet.name, line)}: an earlier line has this factor and date too. Keep one."
        for line in frame.loc[frame.duplicated(["date", "factor"]), "line"]
    ]
    if problems:
        raise BadInput(*problems)
    return Reading(frame, sheet.issues)


def merge_splits(prices: pd.DataFrame, listed: pd.DataFrame | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The prices with the listed splits in their `split` column, and `date, factor, split` of all splits.

    A listed split replaces one that the prices record at about its date. One from after a factor's last price has no
    row in the prices, and is only among all splits.
    """
    columns, later = ["date", "factor", "split"], []
    if listed is not None and len(listed):
        prices = prices.copy()
        own_rows = {factor: prices.index[prices["factor"] == factor] for factor in listed["factor"].unique()}
        for split in listed.itertuples():
            rows = own_rows[split.factor]
            prices.loc[rows[(prices.loc[rows, "date"] - split.date).abs() <= SAME_SPLIT], "split"] = float("nan")
        for split in listed.itertuples():
            rows = own_rows[split.factor]
            dates = prices.loc[rows, "date"]
            if dates.min() <= split.date <= dates.max():
                prices.loc[rows[dates >= split.date][0], "split"] = split.split
            else:
                later.append(split.Index)
    recorded = prices.loc[prices["split"] > 0, columns].astype({"factor": "str"})
    splits = pd.concat([recorded, listed.loc[later, columns]]) if listed is not None and later else recorded
    return prices, splits.sort_values(["date", "factor"], ignore_index=True)
