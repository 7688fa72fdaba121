"""Every portfolio's historical VaR at each close under each fix of the model.

Only the leaves that a fix changes are revalued. A portfolio's vector is its stored one, with theirs exchanged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray
from varsleuth.core.tree import Tree
from varsleuth.core.vectors import Vectors
from varsleuth.measures.historical import historical_var_es
from varsleuth.valuation.causes.mends import MendTask, mended_leaves
from varsleuth.valuation.engine.priced import Priced


@dataclass(frozen=True)
class Change:
    """One fix over some closes, without the rest of the market, so that it can be sent to a worker."""

    mend: str
    task: MendTask
    closes: pd.DatetimeIndex
    leaves: list[str]
    changed: BoolArray
    """(closes, leaves)."""
    dates: DateArray
    """The market's days, to which the task's rows refer."""

    @classmethod
    def of(cls, priced: Priced, mend: str, changed: BoolArray) -> Self:
        task = MendTask.of(priced, mend, [(day, np.flatnonzero(leaves)) for day, leaves in enumerate(changed)])
        return cls(mend, task, priced.days, list(priced.leaves), changed, priced.market.dates)


def mended_var(
    change: Change, stored: Sequence[Vectors], imported: pd.DataFrame, confidence: Sequence[float], rank_offset: int
) -> pd.DataFrame:
    """`as_of, portfolio, confidence, mend, var` for the portfolios that the fix reaches.

    `var` is NaN if the fix lacks a look-back, or if another engine weights the portfolio's scenarios.

    `stored` has the book's own vectors at the change's closes. `imported` has the `date` and `portfolio` of the vectors
    that came from another engine. Such a vector stands, whatever happens to the positions below it.
    """
    places = np.flatnonzero(change.changed.any(axis=0))
    leaves, changed = [change.leaves[place] for place in places], change.changed[:, places]
    tree = Tree.of(leaves)
    nodes, lookback = pd.Index(tree.nodes), change.task.mended.lookback
    cells = [(change.closes.get_indexer(v.keys["as_of"]), nodes.get_indexer(v.keys["portfolio"])) for v in stored]

    # These three are (closes, nodes, ...). They start with the changed leaves' figures, which are then summed.
    reached = np.zeros((len(change.closes), len(nodes)))
    reached[:, nodes.get_indexer(leaves)] = changed
    new, old = np.zeros((*reached.shape, lookback)), np.zeros((*reached.shape, lookback))
    new[reached > 0] = mended_leaves(change.task)[change.changed]
    for vectors, (close, node) in zip(stored, cells, strict=True):
        if vectors.pnl.shape[1] == lookback:
            own = (node >= 0) & (reached[close, node] > 0)
            old[close[own], node[own]] = vectors.pnl[own]
    stands = _marks(imported, tree.nodes, change.closes)
    for values in (new, old, reached):
        _sum_upwards(tree, values, stands)

    found = []
    for vectors, (close, node) in zip(stored, cells, strict=True):
        wanted = (node >= 0) & (reached[close, node] > 0)
        if not wanted.any():
            continue
        vectors, node, close = vectors.take(wanted), node[wanted], close[wanted]
        pnl = vectors.pnl - _on_own_scenarios(old[close, node], change, vectors, close)
        pnl += _on_own_scenarios(new[close, node], change, vectors, close)
        lacking, unknown = np.isnan(pnl[:, 0]), ~np.isfinite(pnl).all(axis=1)
        pnl[unknown] = np.nan_to_num(pnl[unknown])
        var = historical_var_es(pnl, confidence, rank_offset)[0]
        var[lacking | (vectors.weights is not None)] = np.nan
        keys = vectors.keys.take(np.repeat(np.arange(len(vectors)), len(confidence)))
        found.append(keys.assign(confidence=np.tile(confidence, len(vectors)), mend=change.mend, var=var.ravel()))
    return pd.concat(found, ignore_index=True)


def _on_own_scenarios(sums: FloatArray, change: Change, vectors: Vectors, close: IntArray) -> FloatArray:
    """(vectors, lookback) cut to the vectors' own scenarios.

    A parent of imported vectors has only the scenario dates that all its children share.
    """
    lookback = sums.shape[1]
    if vectors.pnl.shape[1] == lookback:
        return sums
    first = change.task.mended.rows[close, None] - lookback + 1
    return np.take_along_axis(sums, np.searchsorted(change.dates, vectors.windows)[vectors.window] - first, axis=1)


def _marks(rows: pd.DataFrame, nodes: Sequence[str], closes: pd.DatetimeIndex) -> BoolArray:
    """(closes, nodes): where there is a row."""
    node, close = pd.Index(nodes).get_indexer(rows["portfolio"]), closes.get_indexer(rows["date"])
    marks, inside = np.zeros((len(closes), len(nodes)), dtype=bool), (node >= 0) & (close >= 0)
    marks[close[inside], node[inside]] = True
    return marks


def _sum_upwards(tree: Tree, values: FloatArray, stands: BoolArray) -> None:
    """Add (closes, nodes, ...) up the tree, in place. Nothing passes through a node whose own vector stands."""
    row = {node: number for number, node in enumerate(tree.nodes)}
    for node in reversed(tree.nodes):
        for child in tree.children[node]:
            values[:, row[node]] += values[:, row[child]]
        values[stands[:, row[node]], row[node]] = 0
