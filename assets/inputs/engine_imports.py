"""Another VaR engine's exports."""

from assets.inputs.files import record_file_issues
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset


@daily_asset(group="inputs")
def engine_imports(run: Run) -> DailyMetrics:
    """Scenario vectors and clean P&L from another VaR engine. Only new or changed files are read.

    These portfolios join the valued ones at `pnl` and `scenario_vectors`. Their VaR P&L is usually unknown, so their
    verdicts are inferred.
    """
    record_file_issues(run, "vectors", "pnl", "official_var", "moves", "engine")
    index = run.inputs.vector_index
    return index[index["date"].isin(run.days)].groupby("date").size().to_frame("vectors")
