"""Every portfolio's historical VaR at each close under each fix of the model.

Only the leaves that a fix changes are revalued. A portfolio's vector is its stored one, with theirs exchanged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray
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
    leaves, changed = [change.leaves[place] for place in places], change.changed[:, places].T
    tree = Tree.of(leaves)
    lookback = change.task.mended.lookback
    new = np.where(changed[..., None], mended_leaves(change.task)[:, places].transpose(1, 0, 2), 0)
    old = np.where(changed[..., None], _leaf_vectors(stored, leaves, change.closes, lookback), 0)
    stands = _marks(imported, tree.nodes, change.closes)
    new, old, reached = (_summed(tree, leaves, values, stands) for values in (new, old, changed))

    found = []
    for vectors in stored:
        node = pd.Index(tree.nodes).get_indexer(vectors.keys["portfolio"])
        close = change.closes.get_indexer(vectors.keys["as_of"])
        wanted = (node >= 0) & (reached[node, close] > 0)
        if not wanted.any():
            continue
        vectors, node, close = vectors.take(wanted), node[wanted, None], close[wanted, None]
        # A parent of imported vectors has only the scenario dates that all its children share.
        first = change.task.mended.rows[close] - lookback + 1
        scenario = np.searchsorted(change.dates, vectors.windows)[vectors.window] - first
        pnl = vectors.pnl - old[node, close, scenario] + new[node, close, scenario]
        var = historical_var_es(np.nan_to_num(pnl), confidence, rank_offset)[0]
        var[np.isnan(pnl[:, 0]) | (vectors.weights is not None)] = np.nan
        keys = vectors.keys.take(np.repeat(np.arange(len(vectors)), len(confidence)))
        found.append(keys.assign(confidence=np.tile(confidence, len(vectors)), mend=change.mend, var=var.ravel()))
    return pd.concat(found, ignore_index=True)


def _leaf_vectors(stored: Sequence[Vectors], leaves: list[str], closes: pd.DatetimeIndex, lookback: int) -> FloatArray:
    """(leaves, closes, lookback); 0 where there is none."""
    found = np.zeros((len(leaves), len(closes), lookback))
    for vectors in (vectors for vectors in stored if vectors.pnl.shape[1] == lookback):
        leaf = pd.Index(leaves).get_indexer(vectors.keys["portfolio"])
        own = leaf >= 0
        found[leaf[own], closes.get_indexer(vectors.keys["as_of"])[own]] = vectors.pnl[own]
    return found


def _marks(rows: pd.DataFrame, nodes: Sequence[str], closes: pd.DatetimeIndex) -> BoolArray:
    """(nodes, closes): where there is a row."""
    node, close = pd.Index(nodes).get_indexer(rows["portfolio"]), closes.get_indexer(rows["date"])
    marks, inside = np.zeros((len(nodes), len(closes)), dtype=bool), (node >= 0) & (close >= 0)
    marks[node[inside], close[inside]] = True
    return marks


def _summed(tree: Tree, leaves: list[str], values: FloatArray | BoolArray, stands: BoolArray) -> FloatArray:
    """(leaves, closes, ...) summed into (nodes, closes, ...). Nothing passes through a node whose own vector stands."""
    row = {node: number for number, node in enumerate(tree.nodes)}
    sums = np.zeros((len(tree.nodes), *values.shape[1:]))
    sums[[row[leaf] for leaf in leaves]] = values
    for node in reversed(tree.nodes):
        for child in tree.children[node]:
            sums[row[node]] += sums[row[child]]
        sums[row[node], stands[row[node]]] = 0
    return sums
