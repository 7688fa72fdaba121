"""What positions are worth, summed up the portfolio tree."""

import numpy as np
import pandas as pd

from varsleuth.core.tree import Tree
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.rounding import drop_noise


def portfolio_values(priced: Priced) -> pd.DataFrame:
    """`as_of, portfolio, market_value, gross_value` for each node above a leaf that is in the book."""
    tree = Tree.of(priced.leaves)
    values = priced.amounts * priced.by_position(batch.pricer.value for batch in priced.batches)
    of_leaves = np.stack([priced.by_leaf(values), priced.by_leaf(np.abs(values))], axis=-1)
    of_leaves[priced.present & ~priced.valued] = np.nan
    node, day = np.nonzero(tree.roll_up(priced.leaves, priced.present.T.astype(float)))
    net, gross = tree.roll_up(priced.leaves, of_leaves.transpose(1, 0, 2))[node, day].T
    keys = {"as_of": priced.days[day], "portfolio": pd.array(tree.nodes, "str")[node]}
    return pd.DataFrame({**keys, "market_value": drop_noise(net, gross), "gross_value": gross})
