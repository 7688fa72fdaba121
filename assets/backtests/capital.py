"""Capital for each root."""

import numpy as np
import pandas as pd

from assets.backtests.backtests import backtests
from assets.risk.horizon_risk import horizon_risk
from assets.risk.past_moves import closes_with_past_moves
from assets.risk.stressed_risk import stressed_risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.backtests.capital import HORIZON, MEAN_DAYS, with_capital
from varsleuth.book.settings.risk import REGULATORY_CONFIDENCE
from varsleuth.core.tree import parent_of
from varsleuth.measures.historical import official_method
from varsleuth.measures.horizons import stressed_horizon_var
from varsleuth.measures.settings import HISTORICAL
from varsleuth.warehouse.tables.backtests import DAILY_BACKTESTS
from varsleuth.warehouse.tables.capital import CAPITAL, HORIZON_RISK
from varsleuth.warehouse.tables.measures import STRESSED_RISK

KEY = ["as_of", "portfolio"]


@daily_asset(
    group="backtests",
    deps=[looking_back(horizon_risk, MEAN_DAYS - 1), looking_back(stressed_risk, MEAN_DAYS - 1), backtests],
    tables=[CAPITAL],
    reads=[],
)
def capital(run: Run) -> DailyMetrics:
    """Each root's capital: ten-day VaR and stressed VaR at 99%, times the multiplier that its backtest earns.

    It needs 10 among `[risk] horizons`. The whole root is stressed over one period.
    """
    if HORIZON not in run.settings.risk.horizons:
        return None
    roots = [node for node in run.inputs.tree.nodes if parent_of(node) is None]
    of_roots = {"portfolio": roots, "confidence": REGULATORY_CONFIDENCE}
    read = run.warehouse.read
    rows = read(HORIZON_RISK, run.first, run.last, [*KEY, "var", "basis"], days=HORIZON, **of_roots)
    if rows.empty:
        return None
    periods = read(STRESSED_RISK, run.first, run.last, [*KEY, "window_start", "window_end", "lacking"], **of_roots)
    columns = {"net_frtb_exceptions": "exceptions", "frtb_days": "tested_days"}
    counts = read(DAILY_BACKTESTS, run.first, run.last, [*KEY, *columns], method=HISTORICAL, **of_roots)
    rows = rows.merge(_with_stressed_var(run, periods), how="left").merge(counts.rename(columns=columns), how="left")
    rows[list(columns.values())] = rows[list(columns.values())].fillna(0).astype(int)

    since = run.calendar.shift(run.first, 1 - MEAN_DAYS)
    earlier = read(CAPITAL, since, run.last, [*KEY, "var", "stressed_var"])
    rows = with_capital(rows, earlier, run.calendar.between(since, run.last))
    run.warehouse.append(CAPITAL, rows[CAPITAL.names])
    return rows.groupby("as_of")[["var_capital", "capital"]].max()


def _with_stressed_var(run: Run, periods: pd.DataFrame) -> pd.DataFrame:
    if periods.empty:
        return periods.assign(stressed_var=np.nan)
    method = (HORIZON, REGULATORY_CONFIDENCE, official_method(run.settings.methods).rank_offset)
    by_close = periods.set_index(KEY)
    tasks = (
        (closes, factors, moves, by_close.loc[closes[0][0].as_of : closes[-1][0].as_of], *method)
        for closes, factors, moves in closes_with_past_moves(run, periods)
    )
    return periods.merge(pd.concat(run.map(stressed_horizon_var, tasks)))
