"""Record a fact that holds at close after close as one data issue."""

from collections.abc import Callable, Sequence

import pandas as pd

from assets.running.run import Run
from varsleuth.book.spans import MEMORY, spans
from varsleuth.warehouse.tables.book import DATA_ISSUES


def record_spans(run: Run, facts: Sequence[pd.DataFrame], facts_of: Callable[[pd.DatetimeIndex], pd.DataFrame]) -> None:
    """`facts` have `date`, `subject`, `kind` and `detail`, a row for each of the run's closes at which one holds.

    `facts_of` gives the same for the closes just before the run. It is asked only if the stage has recorded an issue.
    A fact that is dated on a holiday is recorded as it is.
    """
    found = [frame for frame in facts if len(frame)]
    for frame in found:
        run.record_issues(frame[~frame["date"].isin(run.calendar.days)])
    if run.first > run.origin:
        recorded = run.warehouse.read(DATA_ISSUES, until=run.calendar.shift(run.first, -1), stage=run.stage)
    else:
        recorded = pd.DataFrame()
    if len(recorded):
        since = max(run.origin, run.calendar.shift(run.first, -MEMORY))
        earlier = facts_of(run.calendar.between(since, run.first)[:-1])
        found += [earlier] if len(earlier) else []
    if found:
        rows = pd.concat(found)
        run.record_issues(spans(rows[rows["date"].isin(run.calendar.days)], run.calendar.days, run.first, recorded))
