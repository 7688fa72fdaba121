"""P&L for every node of the tree."""

import pandas as pd

from assets.inputs.engine_imports import engine_imports
from assets.inputs.files import first_seen
from assets.inputs.issue_spans import record_spans
from assets.inputs.portfolio_tree import portfolio_tree
from assets.pnl.position_pnl import leaf_pnl, position_pnl
from assets.running.run import Run
from assets.running.stage import DailyMetrics, Finding, check, daily_asset
from varsleuth.book.roll_up import Issue, roll_up_pnl
from varsleuth.inputs.checks.fill_prices import fill_price_issues, trading_without_pnl
from varsleuth.inputs.imported import Imports, left_out_at_the_start
from varsleuth.valuation.trades.fills import trading_pnl
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tree_sums import unbalanced_parents


def record_roll_up_issues(run: Run, issues: list[Issue]) -> None:
    run.record_issues(pd.DataFrame(issues, columns=list(Issue._fields)))


def _with_actual(run: Run, days: pd.DatetimeIndex, leaves: pd.DataFrame) -> pd.DataFrame:
    """Add `actual_pnl` for the leaves with trades: the clean P&L and the day's trading, less commission."""
    if not (trading := run.inputs.trading):
        return leaves
    keys = pd.MultiIndex.from_frame(leaves[["date", "portfolio"]])
    actual = leaves["clean_pnl"].where(leaves["date"] >= trading.since.reindex(leaves["portfolio"]).to_numpy())
    if len(fills := trading.fills[first_seen(run, trading.fills["date"], days)]):
        fills = run.holdings.valued_fills(fills)
        run.record_issues(fill_price_issues(run.holdings.contracts, fills))
        sums = trading_pnl(fills).groupby(["day", "portfolio"])[["pnl", "commission"]].sum()
        net = sums["pnl"] - sums["commission"]
        actual += net.reindex(keys, fill_value=0.0).to_numpy()
        run.record_issues(trading_without_pnl(net[~net.index.isin(keys[leaves["clean_pnl"].notna()])]))
    return leaves.assign(actual_pnl=actual)


@check(blocking=True)
def parents_equal_children(run: Run) -> Finding:
    """Each parent's clean P&L is the sum of its children's, plus the residual of an imported parent."""
    wrong = unbalanced_parents(run.warehouse, run.first, run.last, run.inputs.imported)
    if wrong.empty:
        return Finding(True, "Every parent adds up.")
    first = wrong.iloc[0]
    return Finding(False, f"{len(wrong):,} do not add up, first {first['portfolio']} on {first['date']:%Y-%m-%d}.")


@daily_asset(
    group="pnl",
    deps=[position_pnl, engine_imports, portfolio_tree],
    tables=[PNL],
    checks=[parents_equal_children],
    reads=[],
)
def pnl(run: Run) -> DailyMetrics:
    """Clean, VaR and unexplained P&L of every portfolio (Xiong, eq. 1 and 2).

    Clean P&L is what the previous close's positions really made. VaR P&L is what the model makes of the same market
    moves. The difference is unexplained: risk that the model does not see. Actual P&L adds the day's trading and
    commissions, where trades are given.
    """
    if run.first == run.origin:
        record_roll_up_issues(run, left_out_at_the_start(run.inputs, run.origin))
    totals, facts = [], []
    for block in run.blocks():
        if len(days := block[block > run.origin]):
            leaves = _with_actual(run, days, leaf_pnl(run, days)) if run.inputs.valued else None
            rows, issues = _rolled_up(run, days, leaves)
            run.warehouse.append(PNL, rows)
            facts.append(issues)
            roots = rows[~rows["portfolio"].str.contains("/")]
            totals.append(roots.groupby("date")[["clean_pnl", "unexplained_pnl"]].sum(min_count=1))
    record_spans(run, facts, lambda days: _earlier_issues(run, days[days > run.origin]))
    return pd.concat(totals) if totals else None


def _rolled_up(run: Run, days: pd.DatetimeIndex, leaves: pd.DataFrame | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every node's P&L from that of the valued `leaves` and the imports, and what is missing."""
    imports = Imports(run.inputs, days)
    own = imports.pnl if leaves is None else pd.concat([leaves, imports.pnl])
    rows, issues = roll_up_pnl(imports.grid, own, imports.had_risk, imports.had_vector)
    return rows, pd.DataFrame(issues + imports.pnl_issues(), columns=list(Issue._fields))


def _earlier_issues(run: Run, days: pd.DatetimeIndex) -> pd.DataFrame:
    if days.empty:
        return pd.DataFrame()
    return _rolled_up(run, days, leaf_pnl(run, days) if run.inputs.valued else None)[1]
