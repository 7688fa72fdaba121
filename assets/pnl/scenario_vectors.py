"""Scenario P&L vectors for every node of the tree."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from assets.inputs.engine_imports import engine_imports
from assets.inputs.issue_spans import record_spans
from assets.inputs.portfolio_tree import portfolio_tree
from assets.inputs.positions import positions
from assets.inputs.prices import prices
from assets.pnl.position_pnl import leaf_vectors
from assets.running.reach import MODEL
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.book.roll_up import Issue, roll_up_valued, roll_up_vectors
from varsleuth.core.arrays import BoolArray, DateArray, FloatArray
from varsleuth.core.vectors import Vector, Vectors, packed
from varsleuth.inputs.imported import Imports
from varsleuth.warehouse.tables.book import SCENARIO_DETAILS, SCENARIO_VECTORS
from varsleuth.warehouse.vectors import write_vectors


@daily_asset(
    group="pnl",
    deps=[looking_back(prices, lambda settings: settings.risk.lookback), positions, engine_imports, portfolio_tree],
    tables=[SCENARIO_VECTORS, SCENARIO_DETAILS],
    reads=MODEL,
)
def scenario_vectors(run: Run) -> DailyMetrics:
    """The P&L of today's positions under each of the last n daily market moves, as the VaR model sees it (eq. 3).

    Imported vectors are aligned by scenario date. A parent's vector is its children's sum, unless it has its own.
    """
    facts = []
    for days in run.blocks():
        vectors, issues = _rolled_up(run, days)
        write_vectors(run.warehouse, run.calendar.days, vectors)
        facts.append(issues)
    record_spans(run, facts, lambda days: _rolled_up(run, days)[1])
    return None


def _rolled_up(run: Run, days: pd.DatetimeIndex) -> tuple[list[Vectors], pd.DataFrame]:
    """Every node's vector at each close, and what is out of the ordinary."""
    tree, valued = run.inputs.tree, _valued(run, days) if run.inputs.valued else None
    if valued and not run.inputs.imported and not valued.missing.any():
        block = [roll_up_valued(tree, days, valued.leaves, valued.vectors, valued.windows)]
        return block, pd.DataFrame(columns=list(Issue._fields))

    imports = Imports(run.inputs, days)
    own = imports.vectors()
    issues = imports.vector_issues(own)
    for number, day in enumerate(days):
        missing = {tree.nodes[node] for node in np.flatnonzero(imports.vector_missing[:, number])}
        if valued:
            window, rows = valued.windows[number], valued.vectors[number]
            own[day] |= {valued.leaves[n]: Vector(window, rows[n]) for n in np.flatnonzero(~np.isnan(rows[:, 0]))}
            missing |= {valued.leaves[n] for n in np.flatnonzero(valued.missing[number])}
        own[day], found = roll_up_vectors(tree, day, own[day], missing)
        issues += found
    return packed(own), pd.DataFrame(issues, columns=list(Issue._fields))


class _Valued(NamedTuple):
    leaves: list[str]
    vectors: FloatArray
    """(days, leaves, lookback); all NaN where there is none."""
    windows: DateArray
    """(days, lookback): the scenarios' dates."""
    missing: BoolArray
    """(days, leaves): the leaf is in the book, and has no vector."""


def _valued(run: Run, days: pd.DatetimeIndex) -> _Valued:
    leaves, vectors = leaf_vectors(run, days)
    calendar = run.calendar.days.to_numpy().astype("datetime64[D]")
    windows = calendar[run.calendar.days.get_indexer(days)[:, None] + np.arange(1 - vectors.shape[-1], 1)]
    opened = pd.DatetimeIndex([run.inputs.first_days[leaf] for leaf in leaves]).to_numpy()
    return _Valued(leaves, vectors, windows, np.isnan(vectors[..., 0]) & (opened <= days.to_numpy()[:, None]))
