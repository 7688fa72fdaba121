"""The next day's clean and VaR P&L, and the steps from one to the other.

Each step takes one thing away from the full revaluation, and what the P&L loses by it goes to that cause:

1. `time_decay`: the passing of the day;
2. `stale_data`: the earlier days' moves in a stale price's catch-up;
3. `proxy_basis`: an instrument's own move, in favour of its proxy's (`stale_data` while either of them is stale);
4. `omitted_factor`: the moves of omitted factors;
5. `nonlinearity`: the terms beyond the model's order.

What remains is the VaR P&L, so the steps add up to the difference.
"""

import numpy as np

from varsleuth.core.arrays import FloatArray
from varsleuth.valuation.engine.batch import Batch
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.rounding import drop_noise

CAUSES = ("time_decay", "stale_data", "proxy_basis", "omitted_factor", "nonlinearity")
FIGURES = ("clean_pnl", "var_pnl", *CAUSES)


def explain_positions(priced: Priced) -> FloatArray:
    """(figures, positions): `FIGURES` on the trading day after each close."""
    figures = np.zeros((len(FIGURES), len(priced.amounts)))
    if priced.batches:
        of_lines = np.concatenate([_explain_lines(priced, batch) for batch in priced.batches], axis=1)
        for figure, values in zip(figures, of_lines, strict=True):
            if values.any():
                np.multiply(values[priced.lines.of_position], priced.amounts, out=figure)
                figure += 0.0  # a short position's zero is -0.0 until then
    return figures


def sum_by_leaf(priced: Priced, figures: FloatArray) -> FloatArray:
    """(days, leaves, figures) from (figures, positions); NaN where a leaf has no P&L."""
    sums = np.stack([priced.by_leaf(values) for values in figures], axis=-1)
    pnl = drop_noise(sums[..., :2], priced.gross[..., None])
    # Causes must add up, so they lose their rounding error only where there is nothing to explain.
    drop_noise(sums[..., 2:], (priced.gross * (pnl[..., 0] == pnl[..., 1]))[..., None])
    sums[~priced.has_pnl] = np.nan
    return sums


def _explain_lines(priced: Priced, batch: Batch) -> FloatArray:
    market, model = priced.market, priced.model
    row = batch.row[:, None] + 1
    moves = market.moves[row, batch.column]
    # A catch-up holds several days' moves, of which nothing says more than that the last day has an equal share.
    of_the_day = moves / (1 + market.catch_up_days[row, batch.column])
    proxied = batch.beta * market.moves[row, batch.proxy] / (1 + market.catch_up_days[row, batch.proxy])
    seen = np.where(batch.seen(model, priced.contracts.omitted)[0] > 0, proxied, 0.0)

    clean = batch.revalue(moves[..., None], days=priced.elapsed(batch))[:, 0]
    steps = batch.revalue(np.stack([moves, of_the_day, proxied, seen], axis=-1))
    var = batch.revalue(seen[..., None], model.revaluation)[:, 0]
    causes = -np.diff(np.column_stack([clean, steps, var]).T, axis=0)

    stale = (market.stale[row, batch.column] | market.stale[row, batch.proxy]) & (batch.column != batch.proxy)
    blamed = stale.any(axis=1)
    causes[1, blamed] += causes[2, blamed]
    causes[2, blamed] = 0.0
    return np.vstack([clean, var, causes])
