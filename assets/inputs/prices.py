"""The risk factors' prices."""

from assets.inputs.files import first_seen, record_file_issues
from assets.running.run import Run
from assets.running.stage import DailyMetrics, Finding, check, daily_asset
from varsleuth.inputs.checks.needed_closes import missing_closes
from varsleuth.warehouse.tables.book import PRICES


@check(blocking=False)
def prices_are_complete(run: Run) -> Finding:
    """Each close that the positions need is there. One that is missing is filled forward."""
    if not run.inputs.valued:
        return Finding(True, "No positions need a close.")
    # The stage goes further back only for prices that no position needs.
    first = run.common_days[0]
    closes = run.calendar.between(max(run.origin, run.calendar.shift(first, -1)), run.last)
    counts = missing_closes(run.inputs, closes, first)
    due, short = counts["needed"], counts["missing"]
    worst = ", ".join(f"{factor} ({days:,})" for factor, days in short[short > 0].nlargest(5).items())
    if not worst:
        return Finding(True, f"All {due.sum():,} closes are there.")
    return Finding(False, f"{short.sum():,} of {due.sum():,} closes are missing, most of them for {worst}.")


@daily_asset(group="inputs", tables=[PRICES], checks=[prices_are_complete], reads=[], reads_alone=["all prices"])
def prices(run: Run) -> DailyMetrics:
    """Closing prices and levels of the risk factors, from files and from Yahoo.

    Doubtful prices (unit flips, missed splits, spikes, frozen series) become data issues and are never rewritten.
    """
    rows = run.inputs.prices.loc[first_seen(run, run.inputs.prices["date"], run.days), PRICES.names]
    run.warehouse.append(PRICES, rows)
    record_file_issues(run, "prices", "overrides", "splits", "sources")
    return rows.groupby("date").size().to_frame("factors")
