"""People's verdicts."""

from assets.inputs.files import first_seen, record_file_issues
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.warehouse.tables.book import LABELS


@daily_asset(group="inputs", tables=[LABELS], reads=["labels"], reads_alone=["option quotes"])
def labels(run: Run) -> DailyMetrics:
    """People's verdicts on exceptions. They outrank every computed verdict, and enter the next retraining."""
    rows = run.inputs.labels.reindex(columns=LABELS.names)
    run.warehouse.append(LABELS, rows.loc[first_seen(run, rows["as_of"], run.days)])
    record_file_issues(run, "labels", "option_quotes")
    return None
