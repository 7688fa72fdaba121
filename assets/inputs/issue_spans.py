"""Record a fact that holds at close after close as one data issue."""

from collections.abc import Callable, Sequence

import pandas as pd

from assets.running.run import Run
from varsleuth.book.spans import MEMORY, spans
from varsleuth.warehouse.tables.book import DATA_ISSUES


def record_spans(run: Run, facts: Sequence[pd.DataFrame], facts_of: Callable[[pd.DatetimeIndex], pd.DataFrame]) -> None:
    """`facts` have `date`, `subject`, `kind` and `detail`, a row for each of the run's closes at which one holds.

    `facts_of` gives the same for the closes just before the run. It is asked only if the stage has recorded an issue.
    """
    recorded = run.warehouse.read(DATA_ISSUES, until=run.calendar.shift(run.first, -1), stage=run.stage)
    if len(recorded):
        since = max(run.origin, run.calendar.shift(run.first, -MEMORY))
        facts = [facts_of(run.calendar.between(since, run.first)[:-1]), *facts]
    if found := [frame for frame in facts if len(frame)]:
        run.record_issues(spans(pd.concat(found), run.calendar.days, run.first, recorded))
