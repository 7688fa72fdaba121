"""Another VaR engine's exports."""

from assets.inputs.files import record_file_issues
from assets.inputs.issue_spans import record_spans
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.inputs.cache.summaries import as_issues

_EXPORTS = ("vectors", "pnl", "official_var", "engine")
_MAY_LAST = ("missing", "duplicate", "filled")
"""Kinds of issue that can hold day after day, and are then recorded once with their span."""


@daily_asset(group="inputs", reads=[])
def engine_imports(run: Run) -> DailyMetrics:
    """Scenario vectors and clean P&L from another VaR engine. Only new or changed files are read.

    These portfolios join the valued ones at `pnl` and `scenario_vectors`. Their VaR P&L is usually unknown, so their
    verdicts are inferred.
    """
    record_file_issues(run, "moves")
    issues = as_issues(*(run.inputs.issues[kind] for kind in _EXPORTS if kind in run.inputs.issues))
    may_last = issues["kind"].isin(_MAY_LAST) & (issues["date"] >= run.origin) & issues["date"].isin(run.calendar.days)
    run.record_issues(issues[~may_last])
    facts = issues.loc[may_last, ["date", "subject", "kind", "detail"]]
    if len(facts):
        record_spans(run, [facts[facts["date"].isin(run.days)]], lambda days: facts[facts["date"].isin(days)])
    index = run.inputs.vector_index
    return index[index["date"].isin(run.days)].groupby("date").size().to_frame("vectors")
