"""Stress tests: positions fully revalued, at once, under a past window's moves or under written shocks."""

from fnmatch import filter as matching

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.core.tree import Tree, lineage
from varsleuth.valuation.engine.contracts import Contracts
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.rounding import drop_noise
from varsleuth.valuation.market_data.market import Market
from varsleuth.valuation.settings.stress import StressSettings


def stress_leaves(priced: Priced, stress: StressSettings) -> tuple[FloatArray, IntArray]:
    """(days, leaves): the P&L, and a driver for lack of which it is NaN, or 0.

    A quote that the test does not move follows its proxy. Failing that it stands still under shocks, and makes the
    leaf's P&L unknown in a past window. A leaf that is not valued has NaN too.
    """
    market = priced.market
    moves = _window_moves(market, stress, priced.rows) if stress.start else _shock_moves(priced, stress)
    moves = np.broadcast_to(moves, (len(priced.rows), len(market.drivers)))
    pnl, lacking = [], []
    for batch, span in priced.spans():
        day = priced.lines.day[span, None]
        own = moves[day, batch.column]
        own = np.where(np.isnan(own), batch.beta * moves[day, batch.proxy], own)
        unknown = np.isnan(own) & bool(stress.start)
        lacking.append((batch.column * unknown).max(axis=1, initial=0).astype(float))
        pnl.append(batch.revalue(np.nan_to_num(own)[..., None])[:, 0])
    sums = drop_noise(priced.by_leaf(priced.by_position(pnl) * priced.amounts), priced.gross)
    drivers = np.zeros(sums.shape, dtype=np.intp)
    np.maximum.at(drivers.reshape(-1), priced.cell, priced.by_position(lacking).astype(np.intp))
    return np.where(priced.valued & (drivers == 0), sums, np.nan), drivers


def _window_moves(market: Market, stress: StressSettings, closes: IntArray) -> FloatArray:
    """(closes or 1, drivers): the daily moves compounded from the close of `start` to that of `end`."""
    start, end = market.days.searchsorted([pd.Timestamp(stress.start), pd.Timestamp(stress.end)], side="right") - 1
    signed = np.array([driver.moves == "difference" for driver in market.drivers])
    closes = closes if market.scenarios_vary else closes[:1]
    moves = np.empty((len(closes), len(signed)))
    for of_close, close in zip(moves, closes, strict=True):
        daily = market.scenarios_at(close, slice(max(start, 0) + 1, end + 1), np.arange(len(signed)))
        of_close[:] = np.where(signed, daily.sum(axis=0), np.prod(1 + daily * ~signed, axis=0) - 1)
    moves[:, (market.earliest > start) | market.broken[start] | market.broken[end]] = np.nan
    moves[:, 0] = 0.0
    return moves


def _shock_moves(priced: Priced, stress: StressSettings) -> FloatArray:
    """(days, drivers): shocks to the factors as quoted, each turned into its drivers' way of moving."""
    market = priced.market
    shocks = shocks_by_factor(stress, priced.contracts)
    moves = np.full((len(priced.rows), len(market.drivers)), np.nan)
    for column, driver in enumerate(market.drivers):
        if driver.factor in shocks:
            shock, relative = shocks[driver.factor]
            level = market.levels[priced.rows, column]
            if driver.moves == "difference":
                moves[:, column] = shock * np.abs(level) if relative else shock
            elif driver.moves == "return":
                moves[:, column] = np.maximum(shock if relative else shock / level, -1)
            else:
                growth = np.broadcast_to(1 + (shock if relative else shock * level), level.shape)
                moves[:, column] = 1 / np.maximum(growth, 1e-6) - 1
    return moves


def shockable_factors(contracts: Contracts) -> set[str]:
    """Those with prices, and those that are held without: a holding may be priced by its marks."""
    return {*contracts.conventions.first_closes, *(driver.factor for driver in contracts.drivers if driver.factor)}


def shocks_by_factor(stress: StressSettings, contracts: Contracts) -> dict[str, tuple[float, bool]]:
    """Each factor's shock and whether it is relative. A factor's name outranks a group's, and that a pattern."""
    written = [(name, shock, True) for name, shock in stress.returns.items()]
    written += [(name, shock, False) for name, shock in stress.differences.items()]
    conventions, factors, ranked = contracts.conventions, shockable_factors(contracts), []
    for name, shock, relative in written:
        named = conventions.factors_named(name) or ([name] if name in factors else [])
        rank = 2 if named == [name] else 1 if named else 0
        is_currency = rank == 1 and name not in conventions.model.curves
        if is_currency and relative and conventions.exchange_rate(name).moves == "inverse":
            shock = 1 / max(1 + shock, 1e-6) - 1  # the currency falls, so its quote rises
        ranked += [((rank, len(name)), f, shock, relative) for f in named or matching(factors, name)]
    return {factor: (shock, relative) for _, factor, shock, relative in sorted(ranked)}


def stress_portfolios(tree: Tree, priced: Priced, name: str, test: StressSettings) -> pd.DataFrame:
    """One test's P&L for every node and close. `lacking` names a factor that has no move for it."""
    pnl, lacking = stress_leaves(priced, test)
    known = priced.days >= pd.Timestamp(test.end or priced.days[0])
    node, day = np.nonzero(tree.roll_up(priced.leaves, priced.present.T * known.astype(float)))
    sums = tree.roll_up(priced.leaves, np.where(priced.present, pnl, 0.0).T)

    drivers = np.zeros(sums.shape, dtype=np.intp)
    for leaf in np.flatnonzero(lacking.any(axis=0)):
        above = [tree.nodes.index(portfolio) for portfolio in lineage(priced.leaves[leaf])]
        drivers[above] = np.maximum(drivers[above], lacking[:, leaf])
    factors = pd.array([driver.factor or None for driver in priced.market.drivers], "str")
    keys = {"as_of": priced.days[day], "portfolio": pd.array(tree.nodes, "str")[node], "stress": name}
    return pd.DataFrame({**keys, "pnl": sums[node, day], "lacking": factors[drivers[node, day]]})
