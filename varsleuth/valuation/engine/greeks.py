"""Positions' Greeks in the book's currency, and the trades that would take them off."""

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.core.tree import Tree
from varsleuth.valuation.engine.batch import Batch
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.rounding import drop_noise
from varsleuth.valuation.instruments.instrument import DAYS_A_YEAR
from varsleuth.valuation.instruments.option import OptionPricer
from varsleuth.valuation.market_data.conventions import Role
from varsleuth.valuation.options.black_scholes import black_scholes
from varsleuth.valuation.options.hedging import neutralising_trades

GREEKS = ("value", "delta", "gamma", "vega", "theta", "rho")
HEDGE_DAYS = (30, 365)
"""The lives of the two calls to hedge with. Far apart, they differ most in their ratio of vega to gamma."""


def position_greeks(priced: Priced) -> FloatArray:
    """(greeks, positions): `GREEKS` in full, whatever the VaR model sees.

    With S the price: delta is S·∂V/∂S; gamma is S²·∂²V/∂S² / 100; vega and rho are for one percentage point of
    volatility and of all rates; theta is the P&L of one calendar day.
    """
    of_lines = np.concatenate([np.empty((len(GREEKS), 0)), *(_of_lines(priced, b) for b in priced.batches)], axis=1)
    return of_lines[:, priced.lines.of_position] * priced.amounts + 0.0


def _of_lines(priced: Priced, batch: Batch) -> FloatArray:
    signed = np.array([driver.moves == "difference" for driver in priced.market.drivers])
    price, volatility, rate = (np.array(batch.roles, dtype=str) == role for role in ("price", "volatility", "rate"))
    doubling = price * np.where(signed[batch.column], batch.levels, 1.0)
    point = np.divide(0.01, batch.levels, out=np.zeros(batch.levels.shape), where=volatility)
    delta = batch.delta() / batch.to_decimal
    curvature = batch.pricer.curvature(doubling[:, : batch.pricer.delta.shape[1], None])[:, 0]
    return np.stack(
        [
            batch.pricer.value,
            (delta * doubling).sum(axis=1),
            2 * curvature / 100,
            (delta * point).sum(axis=1),
            batch.decay(np.ones(len(batch))),
            (delta * rate).sum(axis=1) / 100,
        ]
    )


def is_nonlinear(priced: Priced) -> BoolArray:
    """(positions,): it is an option or a bond, or whatever else is not linear in its own quotes."""
    return priced.by_position(np.full(len(batch), float(not batch.pricer.linear)) for batch in priced.batches) > 0


def drivers_in_role(priced: Priced, role: Role) -> IntArray:
    """(positions,): the driver of the first quote in that role; 0 if there is none."""
    columns = (b.column[:, b.roles.index(role)] if role in b.roles else np.zeros(len(b)) for b in priced.batches)
    return priced.by_position(column.astype(float) for column in columns).astype(np.intp)


def neutralising_hedges(priced: Priced, greeks: FloatArray) -> pd.DataFrame:
    """`day, leaf, underlying, hedge, quantity`, for each underlying on which a leaf holds options.

    The hedges are two calls struck at the close and the underlying itself, one unit of the underlying each. The calls
    have the volatility, rate and yield of the leaf's option with the most vega. Shares and futures on the same factor
    count towards the delta.
    """
    factors = np.array([driver.factor for driver in priced.market.drivers], dtype=object)
    batches = priced.batches
    options = priced.by_position(np.full(len(b), float(isinstance(b.pricer, OptionPricer))) for b in batches) > 0
    rates = priced.by_position(b.size / b.pricer.size / b.multiplier for b in batches)
    held = pd.DataFrame(
        {
            "cell": priced.cell,
            "underlying": factors[drivers_in_role(priced, "price")],
            **{name: greeks[GREEKS.index(name)] / rates for name in ("delta", "gamma", "vega")},
        }
    )
    key = ["cell", "underlying"]
    lines = [b.levels[:, :4] if isinstance(b.pricer, OptionPricer) else np.zeros((len(b), 4)) for b in batches]
    levels = np.vstack(lines)[priced.lines.of_position]
    # No call can be struck at the close of a share that is written off.
    options &= levels[:, 0] != 0
    largest = held[options].assign(size=lambda rows: rows["vega"].abs()).groupby(key)["size"].idxmax()
    delta, gamma, vega = held.groupby(key).sum().loc[largest.index].to_numpy().T
    spot, volatility, rate, dividend = levels[largest.to_numpy(np.intp)].T

    calls = [black_scholes(spot, spot, days / DAYS_A_YEAR, volatility, rate, dividend) for days in HEDGE_DAYS]
    hedge = neutralising_trades(
        np.column_stack([delta / spot, gamma * 100 / spot**2, vega * 100]),
        *(np.column_stack([call.delta, call.gamma, call.vega]) for call in calls),
    )
    trades = largest.index.to_frame(index=False)
    trades["day"], trades["leaf"] = np.divmod(trades.pop("cell"), len(priced.leaves))
    names = [*(f"call_{days}_days" for days in HEDGE_DAYS), "underlying"]
    quantities = (hedge.first, hedge.second, hedge.underlying)
    return pd.concat(trades.assign(hedge=name, quantity=units) for name, units in zip(names, quantities, strict=True))


def portfolio_greeks(priced: Priced, values: FloatArray, nonlinear: BoolArray) -> pd.DataFrame:
    """The positions' Greeks summed up the tree, for the nodes above a (day, leaf) marked in `nonlinear`."""
    tree = Tree.of(priced.leaves)
    of_leaves = drop_noise(np.stack([priced.by_leaf(greek).T for greek in values], axis=-1), priced.gross.T[..., None])
    of_leaves[(priced.present & ~priced.valued).T] = np.nan
    node, day = np.nonzero(tree.roll_up(priced.leaves, nonlinear.T.astype(float)))
    sums = pd.DataFrame(tree.roll_up(priced.leaves, of_leaves)[node, day], columns=GREEKS)
    return sums.assign(as_of=priced.days[day], portfolio=pd.array(tree.nodes, "str")[node])
