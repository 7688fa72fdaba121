"""What each portfolio holds."""

import pandas as pd

from assets.inputs.files import first_seen, record_file_issues
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.warehouse.tables.book import POSITIONS


@daily_asset(group="inputs", tables=[POSITIONS], reads=[])
def positions(run: Run) -> DailyMetrics:
    """What each portfolio holds at the close. A portfolio's rows of one date stand until its next date.

    Where trades are given, the positions are built from them and from any opening positions.
    """
    if not run.inputs.valued:
        return None
    index = run.inputs.position_index
    for days in run.blocks():
        dates = index.loc[first_seen(run, index["date"], days), "date"]
        if len(dates):
            rows = run.inputs.positions(dates.min(), dates.max())
            run.warehouse.append(POSITIONS, rows[rows["date"] >= dates.min()])
    record_file_issues(run, "trades", "instruments")
    if "positions" in run.inputs.issues:
        run.record_issues(_assumptions_once(run.inputs.issues["positions"]))
    return None


def _assumptions_once(issues: pd.DataFrame) -> pd.DataFrame:
    """What each day's file leads to assume of a holding, such as one with no ticker, counts on its first day only."""
    issues = issues.sort_values("as_of", kind="stable")
    return issues[(issues["kind"] != "assumed") | ~issues.duplicated(["subject", "kind", "detail"])]
