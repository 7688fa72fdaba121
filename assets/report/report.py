"""The last asset: the morning report and the webhook."""

import pandas as pd

from assets.attribution.attribution import attribution
from assets.attribution.exception_causes import exception_causes
from assets.backtests.backtests import backtests
from assets.backtests.capital import capital
from assets.backtests.exception_register import exception_register
from assets.backtests.mend_backtests import mend_backtests
from assets.backtests.performance import performance
from assets.classification.exceptions import exceptions
from assets.classification.model_evidence import model_evidence
from assets.classification.suspects import suspects
from assets.credit.credit_backtests import credit_backtests
from assets.credit.credit_exposure import credit_exposure
from assets.p_values.engine_checks import engine_checks
from assets.pnl.exposures import exposures
from assets.pnl.trade_statistics import trade_statistics
from assets.risk.greeks import greeks
from assets.risk.limit_use import limit_use
from assets.risk.risk_components import risk_components
from assets.risk.stress import stress
from assets.risk.stressed_risk import stressed_risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.report import webhook
from varsleuth.report.announcements import announcements, days_to_announce, warnings
from varsleuth.report.news import News
from varsleuth.report.page import render, save
from varsleuth.warehouse.report import evening_counts


@daily_asset(
    group="report",
    deps=[
        exceptions,
        exception_causes,
        attribution,
        backtests,
        model_evidence,
        suspects,
        performance,
        risk_components,
        stressed_risk,
        stress,
        greeks,
        engine_checks,
        exposures,
        trade_statistics,
        exception_register,
        mend_backtests,
        capital,
        limit_use,
        credit_exposure,
        credit_backtests,
    ],
    last=True,
    reads=["methods"],
)
def report(run: Run) -> DailyMetrics:
    """The morning report: one HTML file that says what broke, why, and what needs a decision.

    A run writes it for its last day, and `varsleuth report --date` for any other. If a webhook is set, it announces new
    exceptions, zone changes and limit breaches. Neither happens before the warehouse is published.
    """
    book, news = run.book, News(run.book, run.warehouse, run.last)
    page, latest = render(news, run.waiting), book.reports / "latest.html"
    run.after_publish(lambda: save(page, book.reports / f"{run.last:%Y-%m-%d}.html"))
    run.after_publish(lambda: save(page, latest))
    run.notes["report"] = str(latest)
    if webhook.is_set():
        # The webhook's own record comes first: it also covers a run that was killed just after it published.
        told = webhook.announced_through(book) or run.previous_last
        days = days_to_announce(book, pd.Timestamp(told) if told else None, run.last)
        items = [item for day in days for item in announcements(News(book, run.warehouse, day))]
        standing = warnings(news, run.waiting)
        run.after_publish(lambda: webhook.announce(book, items, run.last.date(), standing))
    counts = evening_counts(run.warehouse, run.first, run.last, news.level)
    return counts.set_index("date").reindex(run.days, fill_value=0)
