"""Scenario P&L vectors for every node of the tree."""

import numpy as np
import pandas as pd

from assets.inputs.engine_imports import engine_imports
from assets.inputs.issue_spans import record_spans
from assets.inputs.portfolio_tree import portfolio_tree
from assets.inputs.positions import positions
from assets.inputs.prices import prices
from assets.pnl.position_pnl import leaf_vectors
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.book.roll_up import Issue, roll_up_vectors
from varsleuth.core.vectors import Vector, packed
from varsleuth.inputs.imported import Imports
from varsleuth.warehouse.tables.book import SCENARIO_DETAILS, SCENARIO_VECTORS
from varsleuth.warehouse.vectors import write_vectors


@daily_asset(
    group="pnl",
    deps=[looking_back(prices, lambda settings: settings.risk.lookback), positions, engine_imports, portfolio_tree],
    tables=[SCENARIO_VECTORS, SCENARIO_DETAILS],
    reads=["model.revaluation", "model.omit"],
)
def scenario_vectors(run: Run) -> DailyMetrics:
    """The P&L of today's positions under each of the last n daily market moves, as the VaR model sees it (eq. 3).

    Imported vectors are aligned by scenario date. A parent's vector is its children's sum, unless it has its own.
    """
    facts = []
    for days in run.blocks():
        vectors, issues = _rolled_up(run, days)
        write_vectors(run.warehouse, run.calendar.days, packed(vectors))
        facts.append(issues)
    record_spans(run, facts, lambda days: _rolled_up(run, days)[1])
    return None


def _rolled_up(run: Run, days: pd.DatetimeIndex) -> tuple[dict[pd.Timestamp, dict[str, Vector]], pd.DataFrame]:
    """Every node's vector at each close, and what is out of the ordinary."""
    tree = run.inputs.tree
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
    return own, pd.DataFrame(issues, columns=list(Issue._fields))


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
