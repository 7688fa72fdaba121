"""The register of exceptions on clean and on actual P&L."""

import pandas as pd

from assets.classification.exceptions import exceptions
from assets.inputs.reviews import reviews
from assets.pnl.pnl import pnl
from assets.risk.risk import risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.warehouse.sign_off import find_breaches
from varsleuth.warehouse.tables.sign_off import PNL_DAYS, REVIEWS, VAR_BREACHES


@daily_asset(
    group="backtests", deps=[looking_back(risk, 1), pnl, exceptions, reviews], tables=[VAR_BREACHES, PNL_DAYS], reads=[]
)
def exception_register(run: Run) -> DailyMetrics:
    """Every loss beyond the historical VaR, on clean or on actual P&L, with its verdict, status, owner and age.

    `varsleuth review` records the steps from open to closed.
    """
    days = run.days[run.days > run.origin]
    run.warehouse.append(PNL_DAYS, pd.DataFrame({"date": days, "as_of": run.calendar.shift_each(days, -1)}))
    found = find_breaches(run.warehouse, run.calendar.shift(run.first, -1), run.first, run.last)
    run.warehouse.append(VAR_BREACHES, found)
    _record_stray_reviews(run)
    main = found[found["confidence"] == run.settings.risk.main_confidence]
    return main.groupby("date")[["on_clean", "on_actual"]].sum().reindex(run.days, fill_value=0)


def _record_stray_reviews(run: Run) -> None:
    """A step whose day is not an exception, as happens when a correction removes one that was signed."""
    steps = run.warehouse.read(REVIEWS, run.first, run.last)
    if steps.empty:
        return
    key = ["date", "portfolio"]
    breaches = run.warehouse.read(VAR_BREACHES, steps["date"].min(), run.last, key)
    stray = steps[~pd.MultiIndex.from_frame(steps[key]).isin(pd.MultiIndex.from_frame(breaches))]
    detail = stray["author"] + " marked an exception on this day as " + stray["status"]
    detail += ", but the book's figures no longer show one. The review is kept."
    run.record_issues(stray.assign(subject=stray["portfolio"], kind="review_without_exception", detail=detail))
