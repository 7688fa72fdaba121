"""Sum P&L and scenario vectors up the portfolio tree, where valued and imported portfolios meet.

A portfolio's own imported figure always stands. Without one, a parent is the sum of its children that are in the book
that day. If one of those lacks its figure, the parent has none either: a partial sum would pass for a whole one.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray
from varsleuth.core.tree import Tree
from varsleuth.core.vectors import Vector as Vector
from varsleuth.core.vectors import Vectors
from varsleuth.core.vectors import imported_vector as imported_vector

MEASURES = ("clean_pnl", "var_pnl", "actual_pnl")
_FEW_SHARED = "No vector to read a VaR from, because its children share fewer than half of their scenarios."
_SOME_SHARED = "Its children's scenario dates differ, so its vector has only those that they share."
_MIXED_WEIGHTS = (
    "Its children weight their scenarios differently, so in its own vector all weigh the same. "
    "To use other weights, import a vector for it."
)


class Issue(NamedTuple):
    date: pd.Timestamp
    subject: str
    kind: str
    detail: str


@dataclass(frozen=True)
class PortfolioGrid:
    """The nodes of a tree against some days."""

    tree: Tree
    days: pd.DatetimeIndex

    def spread(self, rows: pd.DataFrame, column: str) -> FloatArray:
        """(nodes, days) of a column of rows with `portfolio` and `date`; NaN where there is no row."""
        node = pd.Index(self.tree.nodes).get_indexer(rows["portfolio"])
        day = self.days.get_indexer(rows["date"])
        values = np.full((len(self.tree.nodes), len(self.days)), np.nan)
        values[node[day >= 0], day[day >= 0]] = rows[column].to_numpy(float)[day >= 0]
        return values

    def has(self, rows: pd.DataFrame) -> BoolArray:
        return self.spread(rows[["portfolio", "date"]].assign(there=1), "there") == 1


def _added(parts: list[FloatArray]) -> FloatArray:
    """The sum, in order. What is left when children hedge each other exactly is rounding, and must not break a VaR."""
    total, gross = parts[0].copy(), np.abs(parts[0])
    for part in parts[1:]:
        total += part
        gross += np.abs(part)
    total[np.abs(total) <= 1e-12 * gross] = 0
    return total


def _actual_of_children(values: FloatArray, present: BoolArray) -> FloatArray:
    """(days,): the sum of (children, days, `MEASURES`). If some have an actual P&L, the others' clean P&L stands in."""
    clean, actual = values[..., 0], values[..., 2]
    given = present & ~np.isnan(actual)
    total = _added(list(np.where(given, actual, np.where(present, clean, 0))))
    return np.where(given.any(axis=0), total, np.nan)


def roll_up_pnl(
    grid: PortfolioGrid, own: pd.DataFrame, expected: BoolArray, own_vector: BoolArray
) -> tuple[pd.DataFrame, list[Issue]]:
    """P&L for every node, from the rows that portfolios have of their own.

    `expected` marks who should have a row, and `own_vector` whose VaR came from an imported vector. The children's VaR
    P&L is not that of such a parent. `residual_pnl` is the gap of Xiong's eq. 16.
    """
    values = np.stack([grid.spread(own.reindex(columns=["date", "portfolio", *MEASURES]), m) for m in MEASURES], -1)
    present = expected | grid.has(own)
    residual = np.full(present.shape, np.nan)
    row = {node: number for number, node in enumerate(grid.tree.nodes)}
    issues = []
    for node in reversed(grid.tree.nodes):
        if not (children := [row[child] for child in grid.tree.children[node]]):
            continue
        here, any_child = row[node], present[children].any(axis=0)
        total = _added([np.where(present[child, :, None], values[child], 0) for child in children])
        total[~any_child] = np.nan
        total[:, 2] = _actual_of_children(values[children], present[children])
        total[own_vector[here], 1] = np.nan
        residual[here] = values[here, :, 0] - total[:, 0]
        # Once a parent has a clean P&L of its own, its children's actual P&L does not go with it.
        total[~np.isnan(values[here, :, 0]), 2] = np.nan
        values[here] = np.where(np.isnan(values[here]), total, values[here])
        present[here] |= any_child
        for day in np.flatnonzero(any_child & np.isnan(values[here, :, 0])):
            lacking = next(child for child in children if present[child, day] and np.isnan(values[child, day, 0]))
            detail = f'No P&L, because "{grid.tree.nodes[lacking]}" has none.'
            issues.append(Issue(grid.days[day], node, "incomplete_parent", detail))
    day_number, node_number = np.nonzero(~np.isnan(values[..., 0].T))
    pnl = pd.DataFrame(values[node_number, day_number], columns=list(MEASURES)).assign(
        date=grid.days[day_number],
        portfolio=pd.Categorical.from_codes(node_number, grid.tree.nodes),
        residual_pnl=residual[node_number, day_number],
    )
    return pnl.assign(unexplained_pnl=pnl["clean_pnl"] - pnl["var_pnl"]), issues


def roll_up_vectors(
    tree: Tree, day: pd.Timestamp, own: Mapping[str, Vector], missing: Set[str]
) -> tuple[dict[str, Vector], list[Issue]]:
    """One close's vector for every node. `missing` names those that should have one of their own and do not.

    Children are added by scenario date. Where their dates differ the parent has those that all share, provided that
    these are at least half of the shortest child's. It has its children's weights, if they all have the same.
    """
    vectors, lacking, issues = dict(own), set(missing), []
    for node in reversed(tree.nodes):
        children = tree.children[node]
        if not children or node in vectors:
            continue
        parts = [vectors[child] for child in children if child in vectors]
        if absent := [child for child in children if child in lacking and child not in vectors]:
            lacking.add(node)
            issues.append(
                Issue(day, node, "incomplete_parent", f'No vector to read a VaR from, because "{absent[0]}" has none.')
            )
        elif parts:
            aligned = _on_shared_scenarios(parts)
            shared = aligned[0].dates
            if 2 * len(shared) < min(len(part.dates) for part in parts):
                lacking.add(node)
                issues.append(Issue(day, node, "incomplete_parent", _FEW_SHARED))
                continue
            if any(len(part.dates) > len(shared) for part in parts):
                issues.append(Issue(day, node, "partial_window", _SOME_SHARED))
            # A flat child loses nothing under any weights.
            weighed = [part for part in aligned if part.weights is not None]
            if weighed and not _weighted_alike([part for part in aligned if part.pnl.any()] or weighed):
                issues.append(Issue(day, node, "mixed_weights", _MIXED_WEIGHTS))
                weighed = []
            weights = max(weighed, key=lambda part: part.pnl.any()).weights if weighed else None
            vectors[node] = Vector(shared, _added([part.pnl for part in aligned]), weights)
    return vectors, issues


def roll_up_valued(
    tree: Tree, days: pd.DatetimeIndex, leaves: list[str], vectors: FloatArray, windows: DateArray
) -> Vectors:
    """As `roll_up_vectors`, for many closes at once, where no vector is imported and none is missing.

    `vectors` is (days, leaves, scenarios), all NaN for a leaf that is not in the book yet. `windows` is (days,
    scenarios): the dates of each close's scenarios.
    """
    row = {node: number for number, node in enumerate(tree.nodes)}
    places = [row[leaf] for leaf in leaves]
    present = np.zeros((len(days), len(row)), dtype=bool)
    present[:, places] = ~np.isnan(vectors[..., 0])
    pnl = np.empty((*present.shape, vectors.shape[-1]))
    pnl[:, places] = vectors
    pnl[~present] = 0
    for node in reversed(tree.nodes):
        if children := [row[child] for child in tree.children[node]]:
            pnl[:, row[node]] = _added([pnl[:, child] for child in children])
            present[:, row[node]] = present[:, children].any(axis=1)
    day, number = np.nonzero(present)
    keys = pd.DataFrame({"as_of": days[day], "portfolio": pd.array(tree.nodes, "str")[number]})
    return Vectors(keys, pnl.reshape(len(keys), -1) if present.all() else pnl[present], windows, day)


def _on_shared_scenarios(parts: list[Vector]) -> list[Vector]:
    first = parts[0].dates
    if all(part.dates is first or np.array_equal(part.dates, first) for part in parts):
        return parts
    shared = reduce(np.intersect1d, (part.dates for part in parts))
    aligned = []
    for dates, pnl, weights in parts:
        kept = np.searchsorted(dates, shared)
        if weights is not None:
            total = weights[kept].sum()
            weights = weights[kept] / total if total else None
        aligned.append(Vector(shared, pnl[kept], weights))
    return aligned


def _weighted_alike(parts: list[Vector]) -> bool:
    """Whether all have the same weights, but for the rounding of a file."""
    first = parts[0].weights
    return first is not None and all(
        part.weights is not None and np.abs(part.weights - first).sum() < 1e-3 for part in parts
    )
