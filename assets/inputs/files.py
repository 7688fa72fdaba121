"""What the stages that store input files share."""

import pandas as pd

from assets.running.run import Run
from varsleuth.inputs.cache.summaries import as_issues


def record_file_issues(run: Run, *kinds: str) -> None:
    run.record_issues(as_issues(*(run.inputs.issues[kind] for kind in kinds if kind in run.inputs.issues)))


def first_seen(run: Run, dates: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    """Which dates are first seen on `days`: the warm-up goes with the first day, a holiday with the day after."""
    return (dates <= days[-1]) & ((days[0] == run.origin) | (dates > run.calendar.shift(days[0], -1)))
