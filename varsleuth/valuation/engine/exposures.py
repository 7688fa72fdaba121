"""What positions are worth, summed up the portfolio tree."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.core.tree import Tree, lineage
from varsleuth.valuation.engine.price_needs import PriceNeeds
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.rounding import drop_noise
from varsleuth.valuation.engine.unit_values import unit_values
from varsleuth.valuation.instruments.share import Share


def portfolio_values(
    priced: Priced, left_out: pd.DataFrame, imported_since: Mapping[str, pd.Timestamp]
) -> pd.DataFrame:
    """`as_of, portfolio, market_value, gross_value, covered_share, marked_share, left_out` for the nodes in the book.

    `left_out` has `day, leaf, value`. A node has no values from its date in `imported_since`, when a part of it is no
    longer known by its positions.
    """
    tree, held = Tree.of(priced.leaves), priced.positions
    values = priced.amounts * priced.by_position(batch.pricer.value for batch in priced.batches)
    by_marks = np.zeros(len(values), dtype=bool)
    if priced.market.marked is not None:
        by_marks = priced.market.marked[priced.rows[held.day], priced.contracts.price_column[held.instrument]]
    sums = [priced.by_leaf(part) for part in (values, np.abs(values), np.abs(values) * by_marks)]
    cell = (left_out["day"] * len(priced.leaves) + left_out["leaf"]).to_numpy(np.intp)
    for weights in (left_out["value"].abs().to_numpy(float), np.ones(len(cell))):
        sums.append(np.bincount(cell, weights, priced.present.size).astype(float).reshape(priced.present.shape))
    of_leaves = np.stack(sums, axis=-1)
    of_leaves[priced.present & ~priced.valued, :3] = np.nan

    node, day = np.nonzero(tree.roll_up(priced.leaves, priced.present.T.astype(float)))
    net, gross, marked, outside, count = tree.roll_up(priced.leaves, of_leaves.transpose(1, 0, 2))[node, day].T
    rows = pd.DataFrame({"as_of": priced.days[day], "portfolio": pd.array(tree.nodes, "str")[node]})
    since = pd.Series(imported_since, dtype="datetime64[us]").reindex(rows["portfolio"]).to_numpy()
    net, gross = (np.where(rows["as_of"] >= since, np.nan, figure) for figure in (net, gross))
    return rows.assign(
        market_value=drop_noise(net, gross),
        gross_value=gross,
        covered_share=1 - _share(outside, gross + outside),
        marked_share=_share(marked, gross),
        left_out=count.astype(int),
    )


def _share(part: FloatArray, whole: FloatArray) -> FloatArray:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole != 0)


def left_out_values(needs: PriceNeeds, stated: pd.DataFrame) -> pd.DataFrame:
    """`day, leaf, value` of the holdings that are left out.

    `stated` has `as_of, portfolio, instrument, market_value`. A share without one is worth its last price, if any.
    """
    held, contracts, market = needs.left_out, needs.contracts, needs.market
    if held is None or not len(held.day):
        return pd.DataFrame({"day": [], "leaf": [], "value": []})
    row, names = needs.rows[held.day], np.array(contracts.names)[held.instrument]
    keys = pd.DataFrame(
        {"as_of": market.days[row], "portfolio": np.array(needs.leaves)[held.leaf], "instrument": names}
    )
    one = unit_values(contracts, market, held.instrument, row)
    is_share = np.array([isinstance(contracts.instrument(number), Share) for number in held.instrument])
    last_price = np.where(is_share, market.levels[row, contracts.price_column[held.instrument]], np.nan)
    at_last_price = pd.Series(held.quantity * last_price * one.multiplier * one.exchange_rate)
    value = keys.merge(stated, how="left")["market_value"].fillna(at_last_price)
    return pd.DataFrame({"day": held.day, "leaf": held.leaf, "value": value})


def oldest_positions(in_force: pd.DataFrame) -> pd.DataFrame:
    """`as_of, portfolio, positions_date, stale` for every node, from the same for the leaves."""
    pairs = [(leaf, node) for leaf in in_force["portfolio"].unique() for node in lineage(leaf)]
    rows = in_force.rename(columns={"portfolio": "leaf"}).merge(pd.DataFrame(pairs, columns=["leaf", "portfolio"]))
    return rows.groupby(["as_of", "portfolio"], as_index=False).agg({"positions_date": "min", "stale": "any"})
