"""The backtest under each fix of the model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets.pnl.pnl_explain import pnl_explain
from assets.risk.mended_risk import mended_risk
from assets.running.run import BLOCK_CELLS, Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.backtests.reruns import Original
from varsleuth.backtests.rolling import window_sums
from varsleuth.book.settings import Settings
from varsleuth.measures.settings import HISTORICAL
from varsleuth.valuation.causes.mends import FRESH_PRICES
from varsleuth.warehouse.forecasts import Span, read_forecasts, read_pnl_grid
from varsleuth.warehouse.mends import mends_within, read_mended_var, read_stale_pnl
from varsleuth.warehouse.tables.mends import MEND_BACKTESTS


def _window(settings: Settings) -> int:
    return settings.backtests.window


@daily_asset(
    group="backtests",
    deps=[looking_back(mended_risk, _window), looking_back(pnl_explain, _window)],
    tables=[MEND_BACKTESTS],
    reads=["backtests"],
)
def mend_backtests(run: Run) -> DailyMetrics:
    """Which fix is worth making? The backtest again under each: exceptions removed and added, and the zone.

    It is what a second book with that fix in its settings would find.
    """
    if not run.inputs.valued:
        return None
    for days in run.blocks(min(16 * len(run.inputs.tree.nodes), BLOCK_CELLS // _window(run.settings))):
        for rows in _reruns(run, days):
            run.warehouse.append(MEND_BACKTESTS, rows)
    return None


def _reruns(run: Run, days: pd.DatetimeIndex) -> Iterator[pd.DataFrame]:
    window, nodes, levels = _window(run.settings), run.inputs.tree.nodes, run.settings.risk.confidence
    first = run.calendar.days.get_loc(days[0])
    span = Span(run.calendar.days, first + 1 - window, first + len(days))
    if not (mends := mends_within(run.warehouse, span)):
        return
    forecasts = read_forecasts(run.warehouse, span, nodes, [HISTORICAL], levels)
    all_clean, all_actual, _ = read_pnl_grid(run.warehouse, span, nodes)
    own = forecasts.portfolio
    clean, actual, stale = all_clean[own], all_actual[own], read_stale_pnl(run.warehouse, span, nodes)[own]
    has_positions = window_sums(~np.isnan(stale), window, len(days)) > 0
    tested = forecasts.tested(all_clean)[:, -len(days) :] & has_positions
    stale = np.nan_to_num(stale)

    for confidence, var in zip(levels, forecasts.var, strict=True):
        original = Original(confidence, clean, actual, var, forecasts.due)
        for mend in mends:
            mended, changed = read_mended_var(run.warehouse, span, nodes, mend, confidence)
            pnl, matters = (clean - stale, stale != 0) if mend == FRESH_PRICES else (clean, changed)
            figures = original.rerun(pnl, mended[own], changed[own], window, len(days))
            in_window = window_sums(np.atleast_2d(matters.any(axis=0)), window, len(days)) > 0
            day, series = np.nonzero((tested & in_window).T)
            keys = {"as_of": days[day], "portfolio": pd.Categorical.from_codes(own[series], nodes)}
            rows = {name: values[series, day] for name, values in figures.items()}
            yield pd.DataFrame({**keys, "confidence": confidence, "mend": mend, **rows})
