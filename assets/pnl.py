"""P&L and scenario vectors for every node of the tree."""

import numpy as np
import pandas as pd

from assets.book import engine_imports, portfolio_tree, positions, prices
from assets.running.run import Run
from assets.running.stage import Figures, Finding, check, daily_asset, looking_back
from assets.valuation import leaf_pnl, leaf_vectors, position_pnl
from varsleuth.book.roll_up import Issue, Vector, packed, roll_up_pnl, roll_up_vectors
from varsleuth.inputs.imported import Imports, left_out_at_the_start
from varsleuth.warehouse.tables.book import PNL, SCENARIO_VECTORS
from varsleuth.warehouse.tree_sums import unbalanced_parents
from varsleuth.warehouse.vectors import write_vectors


def _record(run: Run, issues: list[Issue]) -> None:
    run.record_issues(pd.DataFrame(issues, columns=list(Issue._fields)))


@check(blocking=True)
def parents_equal_children(run: Run) -> Finding:
    """Each parent's clean P&L is the sum of its children's, plus the residual of an imported parent."""
    wrong = unbalanced_parents(run.warehouse, run.first, run.last)
    if wrong.empty:
        return Finding(True, "Every parent adds up.")
    first = wrong.iloc[0]
    return Finding(False, f"{len(wrong):,} do not add up, first {first['portfolio']} on {first['date']:%Y-%m-%d}.")


@daily_asset(
    group="pnl", deps=[position_pnl, engine_imports, portfolio_tree], tables=[PNL], checks=[parents_equal_children]
)
def pnl(run: Run) -> Figures:
    """Clean, VaR and unexplained P&L of every portfolio (Xiong, eq. 1 and 2).

    Clean P&L is what the previous close's positions really made. VaR P&L is what the model makes of the same market
    moves. The difference is unexplained: risk that the model does not see.
    """
    if run.first == run.origin:
        _record(run, left_out_at_the_start(run.inputs, run.origin))
    totals = []
    for block in run.blocks():
        if len(days := block[block > run.origin]):
            imports = Imports(run.inputs, days)
            own = pd.concat([leaf_pnl(run, days), imports.pnl]) if run.inputs.valued else imports.pnl
            rows, issues = roll_up_pnl(imports.grid, own, imports.had_risk, imports.had_vector)
            run.warehouse.append(PNL, rows)
            _record(run, issues + imports.pnl_issues())
            roots = rows[~rows["portfolio"].str.contains("/")]
            totals.append(roots.groupby("date")[["clean_pnl", "unexplained_pnl"]].sum(min_count=1))
    return pd.concat(totals) if totals else None


@daily_asset(
    group="pnl",
    deps=[looking_back(prices, lambda settings: settings.risk.lookback), positions, engine_imports, portfolio_tree],
    tables=[SCENARIO_VECTORS],
)
def scenario_vectors(run: Run) -> Figures:
    """The P&L of today's positions under each of the last n daily market moves, as the VaR model sees it (eq. 3).

    Imported vectors are aligned by scenario date. A parent's vector is its children's sum, unless it has its own.
    """
    tree = run.inputs.tree
    for days in run.blocks():
        imports = Imports(run.inputs, days)
        own = imports.vectors()
        issues = imports.vector_issues(own)
        missing = {
            day: {tree.nodes[n] for n in np.flatnonzero(mask)}
            for day, mask in zip(days, imports.vector_missing.T, strict=True)
        }
        if run.inputs.valued:
            _add_valued(run, days, own, missing)
        for day in days:
            own[day], found = roll_up_vectors(tree, day, own[day], missing[day])
            issues += found
        write_vectors(run.warehouse, run.calendar.days, packed(own))
        _record(run, issues)
    return None


def _add_valued(
    run: Run, days: pd.DatetimeIndex, own: dict[pd.Timestamp, dict[str, Vector]], missing: dict[pd.Timestamp, set[str]]
) -> None:
    leaves, vectors = leaf_vectors(run, days)
    calendar = run.calendar.days.to_numpy().astype("datetime64[D]")
    for day, end, rows in zip(days, run.calendar.days.get_indexer(days) + 1, vectors, strict=True):
        window = calendar[end - rows.shape[1] : end]
        for leaf, row, absent in zip(leaves, rows, np.isnan(rows[:, 0]), strict=True):
            if not absent:
                own[day][leaf] = Vector(window, row)
            elif run.inputs.first_days[leaf] <= day:
                missing[day].add(leaf)
