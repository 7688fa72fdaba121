"""The book's inputs, as they were understood."""

import pandas as pd

from assets.running.run import Run
from assets.running.stage import Figures, Finding, check, daily_asset
from varsleuth.book.tree import parent_of
from varsleuth.inputs.filing import as_issues
from varsleuth.warehouse.tables.book import LABELS, PORTFOLIOS, POSITIONS, PRICES


def _record_file_issues(run: Run, *kinds: str) -> None:
    run.record_issues(as_issues(*(run.inputs.issues[kind] for kind in kinds if kind in run.inputs.issues)))


def _new(run: Run, dates: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    """Which dates are first seen on `days`: the warm-up goes with the first day, a holiday with the day after."""
    return (dates <= days[-1]) & ((days[0] == run.origin) | (dates > run.calendar.shift(days[0], -1)))


@check(blocking=False)
def prices_are_complete(run: Run) -> Finding:
    """Every factor has a price on each trading day from its first. A gap is filled forward where it is needed."""
    prices = run.inputs.prices
    first = prices.groupby("factor", observed=True)["date"].min()
    due = pd.Series(len(run.days) - run.days.searchsorted(first), first.index)
    short = due - prices.loc[prices["date"].isin(run.days), "factor"].value_counts().reindex(due.index, fill_value=0)
    worst = ", ".join(f"{factor} ({days:,})" for factor, days in short[short > 0].nlargest(5).items())
    if not worst:
        return Finding(True, f"All {due.sum():,} closes are there.")
    return Finding(False, f"{short.sum():,} of {due.sum():,} closes are missing, most of them for {worst}.")


@daily_asset(group="inputs", tables=[PRICES], checks=[prices_are_complete])
def prices(run: Run) -> Figures:
    """Closing prices and levels of the risk factors, from files and from Yahoo.

    Doubtful prices (unit flips, missed splits, spikes, frozen series) become data issues and are never rewritten.
    """
    rows = run.inputs.prices.loc[_new(run, run.inputs.prices["date"], run.days), PRICES.names]
    run.warehouse.append(PRICES, rows)
    _record_file_issues(run, "prices", "overrides", "sources")
    return rows.groupby("date").size().to_frame("factors")


@daily_asset(group="inputs", tables=[POSITIONS])
def positions(run: Run) -> Figures:
    """What each portfolio holds at the close. A portfolio's rows of one date stand until its next date."""
    if not run.inputs.valued:
        return None
    index = run.inputs.position_index
    for days in run.blocks():
        dates = index.loc[_new(run, index["date"], days), "date"]
        if len(dates):
            rows = run.inputs.positions(dates.min(), dates.max())
            run.warehouse.append(POSITIONS, rows[rows["date"] >= dates.min()])
    _record_file_issues(run, "positions", "instruments")
    return None


@daily_asset(group="inputs")
def engine_imports(run: Run) -> Figures:
    """Scenario vectors and clean P&L from another VaR engine. Only new or changed files are read.

    These portfolios join the valued ones at `pnl` and `scenario_vectors`. Their VaR P&L is usually unknown, so their
    verdicts are inferred.
    """
    _record_file_issues(run, "vectors", "pnl")
    index = run.inputs.vector_index
    return index[index["date"].isin(run.days)].groupby("date").size().to_frame("vectors")


@daily_asset(group="inputs", deps=[positions, engine_imports], tables=[PORTFOLIOS])
def portfolio_tree(run: Run) -> Figures:
    """The tree that portfolios' names define: Firm/Equities/Tech is a child of Firm/Equities."""
    first = run.inputs.first_days
    rows = pd.DataFrame(
        [
            (node, parent_of(node), node.count("/"), run.calendar.on_or_after(max(first[node], run.origin)))
            for node in first
        ],
        columns=PORTFOLIOS.names,
    )
    run.warehouse.append(PORTFOLIOS, rows[rows["as_of"].between(run.first, run.last)])
    return None


@daily_asset(group="inputs", tables=[LABELS])
def labels(run: Run) -> Figures:
    """People's verdicts on exceptions. They outrank every computed verdict, and enter the next retraining."""
    rows = run.inputs.labels
    run.warehouse.append(LABELS, rows.loc[_new(run, rows["as_of"], run.days), LABELS.names])
    _record_file_issues(run, "labels", "option_quotes")
    return None
