"""What the readers of positions, scenario vectors and P&L share."""

import pandas as pd

from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.reading import Source

PORTFOLIO = SheetColumn("portfolio", "text", required=False, blank=False)


def without_missing(source: Source, frame: pd.DataFrame, date: str, column: str, what: str) -> pd.DataFrame:
    missing = frame[column].isna()
    if not missing.any():
        return frame
    rows = frame[missing].drop_duplicates([date, "portfolio"])
    issues = pd.DataFrame({"date": rows[date], "subject": rows["portfolio"], "line": rows["line"]})
    source.issues.append(issues.assign(kind="missing", detail=f"{source.name} lacks {what}."))
    kept = frame[~missing]
    return kept.assign(portfolio=kept["portfolio"].cat.remove_unused_categories())
