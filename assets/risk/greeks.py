"""Greeks and hedges of the portfolios that hold options or bonds."""

import numpy as np
import pandas as pd
import pyarrow as pa

from assets.inputs.positions import positions
from assets.inputs.prices import prices
from assets.pnl.position_pnl import position_keys
from assets.running.reach import MODEL
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.valuation.engine import greeks as library
from varsleuth.valuation.engine.priced import Priced
from varsleuth.warehouse.tables.valuation import GREEKS, HEDGES, POSITION_GREEKS


@daily_asset(
    group="risk",
    deps=[prices, positions],
    tables=[GREEKS, POSITION_GREEKS, HEDGES],
    reads=[*MODEL, "option underlyings"],
)
def greeks(run: Run) -> DailyMetrics:
    """Delta, gamma, vega, theta and rho by position and portfolio, wherever options or bonds are held.

    For each underlying of a leaf's options, also the trades that would make the leaf delta, gamma and vega neutral.
    """
    if not run.inputs.valued or not run.inputs.instruments:
        return None
    holdings = run.holdings
    if all(family.instruments[0].linear for family in holdings.contracts.families):
        return None
    rows = pd.concat([_store(run, priced) for priced in holdings.priced(run.days)])
    return rows[~rows["portfolio"].str.contains("/")].groupby("as_of")[["delta", "gamma", "vega"]].sum()


def _store(run: Run, priced: Priced) -> pd.DataFrame:
    values = library.position_greeks(priced)
    nonlinear = priced.by_leaf(library.is_nonlinear(priced).astype(float)) > 0
    kept = np.flatnonzero(nonlinear.ravel()[priced.cell])
    factors = pa.array([driver.factor or None for driver in priced.market.drivers], pa.string())
    columns = {"underlying": factors.take(library.drivers_in_role(priced, "price")[kept])}
    columns |= dict(zip(library.GREEKS, values[:, kept], strict=True))
    run.warehouse.append(POSITION_GREEKS, pa.table(position_keys(priced, kept, "as_of") | columns))

    if len(kept):
        trades = library.neutralising_hedges(priced.only(nonlinear), values[:, kept])
        day, leaf = trades.pop("day"), trades.pop("leaf")
        run.warehouse.append(HEDGES, trades.assign(as_of=priced.days[day], portfolio=np.array(priced.leaves)[leaf]))

    rows = library.portfolio_greeks(priced, values, nonlinear)
    run.warehouse.append(GREEKS, rows)
    return rows
