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
from varsleuth.core.vectors import Vectors

MEASURES = ("clean_pnl", "var_pnl", "actual_pnl")


class Issue(NamedTuple):
    date: pd.Timestamp
    subject: str
    kind: str
    detail: str


class Vector(NamedTuple):
    dates: DateArray
    pnl: FloatArray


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
    these are at least half of the shortest child's.
    """
    vectors, lacking, issues = dict(own), set(missing), []
    for node in reversed(tree.nodes):
        children = tree.children[node]
        if not children or node in vectors:
            continue
        parts = [vectors[child] for child in children if child in vectors]
        if absent := [child for child in children if child in lacking and child not in vectors]:
            lacking.add(node)
            issues.append(Issue(day, node, "incomplete_parent", f'No vector or VaR, because "{absent[0]}" has none.'))
        elif parts and all(part.dates is parts[0].dates for part in parts):
            vectors[node] = Vector(parts[0].dates, _added([part.pnl for part in parts]))
        elif parts:
            shared = reduce(np.intersect1d, (part.dates for part in parts))
            if 2 * len(shared) < min(len(part.dates) for part in parts):
                lacking.add(node)
                detail = f"No vector or VaR, because its children share only {len(shared)} scenario dates."
                issues.append(Issue(day, node, "incomplete_parent", detail))
                continue
            pnl = _added([part.pnl[np.searchsorted(part.dates, shared)] for part in parts])
            vectors[node] = Vector(shared, pnl)
            if any(len(part.dates) > len(shared) for part in parts):
                detail = f"Its children's scenario dates differ, so its vector has the {len(shared)} that they share."
                issues.append(Issue(day, node, "partial_window", detail))
    return vectors, issues


def packed(days: Mapping[pd.Timestamp, Mapping[str, Vector]]) -> list[Vectors]:
    """Each day's vectors as whole arrays, one `Vectors` for each length."""
    by_length: dict[int, list[tuple[int, str, Vector]]] = {}
    for number, vectors in enumerate(days.values()):
        for name in sorted(vectors):
            by_length.setdefault(len(vectors[name].pnl), []).append((number, name, vectors[name]))
    block = []
    for rows in by_length.values():
        day_numbers, names, members = zip(*rows, strict=True)
        windows = {id(member.dates): member.dates for member in members}
        window = {identity: number for number, identity in enumerate(windows)}
        block.append(
            Vectors(
                pd.DataFrame({"as_of": pd.DatetimeIndex(list(days))[list(day_numbers)], "portfolio": names}),
                np.array([member.pnl for member in members]),
                np.array(list(windows.values())),
                np.array([window[id(member.dates)] for member in members]),
            )
        )
    return block
