"""Each day's p-values, and the exceptions themselves."""

import pandas as pd

from assets.pnl.pnl import pnl
from assets.pnl.scenario_vectors import scenario_vectors
from assets.risk.risk import risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, Finding, check, daily_asset, looking_back
from varsleuth.book.settings import Settings
from varsleuth.classification.daily import DAY, daily_p_values, find_exceptions
from varsleuth.classification.implied import uniform_pool
from varsleuth.core.seeds import seeded
from varsleuth.measures.settings import HISTORICAL
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.classification import EXCEPTION_DAYS, P_VALUES
from varsleuth.warehouse.tables.measures import RISK


def forward_wait(settings: Settings) -> int:
    """How many trading days after its date a day's last forward p-value is due."""
    return settings.risk.forward_days - 1


def within_unit_interval(values: pd.DataFrame, required: list[str]) -> Finding:
    wrong = int(((values < 0) | (values > 1)).sum().sum() + values[required].isna().sum().sum())
    return Finding(not wrong, f"{wrong:,} are missing or out of range." if wrong else f"{len(values):,} rows checked.")


@check(blocking=True)
def p_values_lie_in_unit_interval(run: Run) -> Finding:
    """Clean, VaR, implied and marginal p-values lie in [0, 1]."""
    values = run.warehouse.read(P_VALUES, run.first, run.last, ["clean_pv", "var_pv", "implied_pv", "marginal_pv"])
    return within_unit_interval(values, ["clean_pv", "implied_pv"])


@daily_asset(
    group="p_values",
    deps=[pnl, looking_back(scenario_vectors, 1), looking_back(risk, 1)],
    tables=[P_VALUES, EXCEPTION_DAYS],
    checks=[p_values_lie_in_unit_interval],
    reads=["seed", "risk.forward_days", "classifier.implied_pool", "classifier.implied_penalty"],
)
def p_values(run: Run) -> DailyMetrics:
    """Where the day's clean and VaR P&L rank among yesterday's scenarios (Xiong, eq. 5 and 6), and who broke VaR.

    The implied p-value (eq. 15) is the clean one, moved just enough to keep the recent series uniform.
    """
    settings, calendar = run.settings.classifier, run.calendar
    pool = uniform_pool(settings.implied_pool, seeded(run.settings.seed, "implied"))
    figures = []
    for days in run.blocks():
        first, last = calendar.shift(days[0], -1), calendar.shift(days[-1], -1)
        day_pnl = run.warehouse.read(PNL, days[0], days[-1], [*DAY, "clean_pnl", "var_pnl"])
        earlier = run.warehouse.read(P_VALUES, calendar.shift(days[0], -len(pool)), first, [*DAY, "implied_pv"])
        so_far = calendar.between(run.origin, days[-1])
        rows = daily_p_values(run.vectors(first, last), day_pnl, so_far, pool, settings.implied_penalty, earlier)
        due = calendar.shift_each(rows["date"], forward_wait(run.settings))
        run.warehouse.append(P_VALUES, rows.assign(forward_due=due))

        var = run.warehouse.read(RISK, first, last, ["as_of", "portfolio", "confidence", "var"], method=HISTORICAL)
        found = find_exceptions(day_pnl, var.assign(date=calendar.shift_each(var["as_of"], 1)))
        run.warehouse.append(EXCEPTION_DAYS, found)
        figures.append(daily_counts(days, portfolios=rows["date"], exceptions=found["date"]))
    return pd.concat(figures)


def daily_counts(days: pd.DatetimeIndex, **dates: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({name: values.value_counts().reindex(days, fill_value=0) for name, values in dates.items()})
