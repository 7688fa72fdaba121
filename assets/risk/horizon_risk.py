"""VaR and ES over longer horizons."""

import pandas as pd

from assets.risk.methods import wholly_valued
from assets.risk.past_moves import closes_in_pieces
from assets.risk.risk import risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.measures.historical import official_method
from varsleuth.measures.horizons import revalued_horizons, scaled_horizons
from varsleuth.measures.settings import HISTORICAL
from varsleuth.warehouse.tables.book import SCENARIO_VECTORS
from varsleuth.warehouse.tables.capital import HORIZON_RISK
from varsleuth.warehouse.tables.measures import RISK


@daily_asset(group="risk", deps=[risk], tables=[HORIZON_RISK], reads=["risk.horizons"])
def horizon_risk(run: Run) -> DailyMetrics:
    """Historical VaR and ES over each of `[risk] horizons`.

    Positions are revalued under the look-back's overlapping moves. A portfolio with imported vectors in it cannot be,
    so its one-day figures are scaled by the square root of time.
    """
    horizons, levels = run.settings.risk.horizons, run.settings.risk.confidence
    if not horizons:
        return None
    rank_offset = official_method(run.settings.methods).rank_offset
    for days in run.blocks():
        columns = ["as_of", "portfolio", "confidence", "var", "es"]
        one_day = run.warehouse.read(RISK, days[0], days[-1], columns, method=HISTORICAL)
        # An engine's official VaR may stand on a close with no vector at all, so the vectors say what can be revalued.
        keys = run.warehouse.read(SCENARIO_VECTORS, days[0], days[-1], ["as_of", "portfolio"])
        keys = keys[wholly_valued(run, keys)]
        valued = pd.MultiIndex.from_frame(one_day[keys.columns]).isin(pd.MultiIndex.from_frame(keys))
        tasks = ((closes, horizons, levels, rank_offset) for closes in closes_in_pieces(run, keys))
        rows = [scaled_horizons(one_day[~valued], horizons), *run.map(revalued_horizons, tasks)]
        run.warehouse.append(HORIZON_RISK, pd.concat(rows).sort_values("as_of", kind="stable"))
    return None
