"""What the readers of positions, scenario vectors and P&L share."""

import pandas as pd

from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.reading import Source

PORTFOLIO = SheetColumn("portfolio", "text", required=False, blank=False)


def report_missing(source: Source, frame: pd.DataFrame, date: str, column: str, what: str) -> None:
    """One data issue for each day and portfolio that lacks a value in this column."""
    rows = frame[frame[column].isna()].drop_duplicates([date, "portfolio"])
    if len(rows):
        issues = pd.DataFrame({"date": rows[date], "subject": rows["portfolio"], "line": rows["line"]})
        # With a file a day, its name would make a new issue each day of a fault that lasts.
        file = source.name if frame[date].nunique() > 1 else "The day's file"
        source.issues.append(issues.assign(kind="missing", detail=f"{file} lacks {what}."))
