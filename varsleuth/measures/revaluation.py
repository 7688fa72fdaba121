"""One close's positions under moves other than the look-back's, for any nodes of the tree."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from varsleuth.core.arrays import FloatArray
from varsleuth.core.tree import lineage
from varsleuth.valuation.engine.day_model import DayModel
from varsleuth.valuation.engine.rounding import drop_noise

_SCENARIOS_AT_ONCE = 2_500


def revalue(model: DayModel, moves: FloatArray, portfolios: list[str]) -> FloatArray:
    """(portfolios, scenarios): the P&L of the leaves within each portfolio, under (scenarios, factors) moves."""
    sums = _sums(tuple(model.leaves), tuple(portfolios))
    starts = range(0, len(moves), _SCENARIOS_AT_ONCE)
    pieces = [sums @ model.by_leaf(moves[start : start + _SCENARIOS_AT_ONCE]) for start in starts]
    return drop_noise(np.hstack(pieces) if len(pieces) > 1 else pieces[0], (sums @ model.gross)[:, None])


@lru_cache(maxsize=8)
def _sums(leaves: tuple[str, ...], portfolios: tuple[str, ...]) -> csr_array:
    row = {portfolio: number for number, portfolio in enumerate(portfolios)}
    cells = [(row[node], column) for column, leaf in enumerate(leaves) for node in lineage(leaf) if node in row]
    rows, columns = np.array(cells, dtype=np.intp).reshape(-1, 2).T
    return csr_array((np.ones(len(cells)), (rows, columns)), shape=(len(portfolios), len(leaves)))
