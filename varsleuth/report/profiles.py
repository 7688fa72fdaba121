"""What a portfolio's page shows beyond its line in the tree."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.backtests.wording import TITLES, reading
from varsleuth.core.arrays import FloatArray
from varsleuth.measures.settings import HISTORICAL
from varsleuth.report.charts import portfolio as charts
from varsleuth.report.charts.chart import Chart
from varsleuth.report.news import News
from varsleuth.report.rows import Row, grouped, keyed
from varsleuth.report.tree_rows import Standing, spread, zone_count
from varsleuth.report.wording import count, iso
from varsleuth.warehouse.report import newest, standing_backtests
from varsleuth.warehouse.tables.backtests import DIAGNOSTICS, METHOD_RANKING, PERFORMANCE, PERIODIC_BACKTESTS
from varsleuth.warehouse.tables.capital import CAPITAL, HORIZON_RISK
from varsleuth.warehouse.tables.classification import FORWARD_P_VALUES, P_VALUES
from varsleuth.warehouse.tables.measures import RISK_COMPONENT_LISTS, STRESSED_RISK
from varsleuth.warehouse.tables.trades import TRADE_STATISTICS
from varsleuth.warehouse.tables.valuation import EXCEPTION_CAUSES, GREEKS, STRESS

COMPONENTS = 10
LEAST_P_VALUES = 20
OUT_OF_DATE = "out of date"
_ORDER = {test: place for place, test in enumerate(TITLES)}


@dataclass(frozen=True)
class Profile:
    standing: Standing
    history: Chart
    p_values: list[Chart]
    components: Chart | None
    causes: list[tuple[str, int]]
    """How many of the window's exceptions each cause produced, the commonest first."""
    backtests: list[Row]
    """The historical method's, each with its `title` and `reading`."""
    diagnostics: list[Row]
    methods: list[Row]
    """One row a method, the best ranked first. Empty if there is only the historical one."""
    stress: list[Row]
    stressed: Row | None
    greeks: Row | None
    performance: Row | None
    horizons: list[Row]
    capital: Row | None
    trades: Row | None


def read_profiles(news: News, standings: Sequence[Standing]) -> list[Profile]:
    """In one query a table, however many portfolios there are."""
    if not standings:
        return []
    warehouse, day, days, level = news.warehouse, news.day, news.days, news.level
    names = [standing.portfolio for standing in standings]
    p_values = _p_values(news, pd.Index(names))
    caused = warehouse.read(EXCEPTION_CAUSES, days[0], day, ["portfolio", "cause"], confidence=level, portfolio=names)
    causes = grouped(caused.dropna(), "portfolio")
    tests = _standing_tests(news, names)
    ranking = grouped(newest(warehouse, METHOD_RANKING, day, confidence=level, portfolio=names), "portfolio")
    diagnostics = grouped(newest(warehouse, DIAGNOSTICS, day, portfolio=names), "portfolio")
    performance = keyed(newest(warehouse, PERFORMANCE, day, portfolio=names), "portfolio")
    components = grouped(warehouse.read(RISK_COMPONENT_LISTS, day, day, portfolio=names), "portfolio")
    stress = grouped(warehouse.read(STRESS, day, day, portfolio=names), "portfolio")
    stressed = keyed(warehouse.read(STRESSED_RISK, day, day, confidence=level, portfolio=names), "portfolio")
    greeks = keyed(warehouse.read(GREEKS, day, day), "portfolio")
    horizons = grouped(warehouse.read(HORIZON_RISK, day, day, confidence=level, portfolio=names), "portfolio")
    capital = keyed(warehouse.read(CAPITAL, day, day, portfolio=names), "portfolio")
    trades = keyed(warehouse.read(TRADE_STATISTICS, day, day), "portfolio")
    dates, currency = [iso(date) for date in days], news.book.settings.currency
    return [
        Profile(
            standing,
            _history(standing, dates, currency),
            _p_value_charts({title: table[number] for title, table in p_values.items()}),
            _components(standing, components.get(name, []), currency),
            Counter(row["cause"] for row in causes.get(name, [])).most_common(),
            _backtests(tests.get(name, []), standing.backtests),
            _read(diagnostics.get(name, [])),
            _methods(standing, tests.get(name, []), ranking.get(name, [])),
            stress.get(name, []),
            stressed.get(name),
            greeks.get(name),
            performance.get(name),
            horizons.get(name, []),
            capital.get(name),
            trades.get(name),
        )
        for number, (name, standing) in enumerate(zip(names, standings, strict=True))
    ]


def historical_backtests(news: News, names: Sequence[str]) -> dict[str, list[Row]]:
    """By portfolio, the historical method's latest result of each test, with its `title` and `reading`."""
    daily = news.backtests[news.day]
    return {name: _backtests(tests, daily.get(name)) for name, tests in _standing_tests(news, names).items()}


def _standing_tests(news: News, names: Sequence[str]) -> dict[str, list[Row]]:
    period_end = news.warehouse.last_known(PERIODIC_BACKTESTS, news.day) or news.day
    backtests = standing_backtests(news.warehouse, [period_end, news.day], news.level, HISTORICAL)
    return grouped(backtests[backtests["portfolio"].isin(names)], "portfolio")


def _p_values(news: News, names: pd.Index) -> dict[str, FloatArray]:
    """(names, days) for each kind of p-value."""
    columns = {"Clean": "clean_pv", "Model's": "var_pv", "Implied": "implied_pv"}
    first, last = news.days[0], news.day
    frame = news.warehouse.read(P_VALUES, first, last, ["date", "portfolio", *columns.values()], portfolio=names)
    tables = {title: spread(frame[["date", "portfolio", name]], names, news.days) for title, name in columns.items()}
    for k in sorted({1, news.book.settings.risk.forward_days}):
        frame = news.warehouse.read(FORWARD_P_VALUES, first, last, ["date", "portfolio", "pv"], k=k, portfolio=names)
        tables[f"Forward {k}"] = spread(frame, names, news.days)
    return tables


def _history(standing: Standing, dates: list[str], currency: str) -> Chart:
    start = int(np.isfinite(standing.pnl).argmax()) if np.isfinite(standing.pnl).any() else len(dates) - 1
    var = {level: series[start:] for level, series in standing.tested_var.items()}
    return charts.pnl_against_var(
        dates[start:],
        standing.pnl[start:],
        var,
        standing.level,
        standing.breaches,
        standing.actual_exceptions,
        currency,
    )


def _p_value_charts(series: dict[str, FloatArray]) -> list[Chart]:
    samples = {title: values[np.isfinite(values)] for title, values in series.items()}
    if len(samples["Clean"]) < LEAST_P_VALUES:
        return []
    return [charts.p_value_histogram(samples["Clean"]), charts.p_value_distribution(samples)]


def _components(standing: Standing, stored: list[Row], currency: str) -> Chart | None:
    row = next((row for row in stored if row["confidence"] == standing.level), stored[-1] if stored else None)
    if row is None or len(row["component"]) < 2:
        return None
    names = [name.removeprefix(f"{standing.portfolio}/") for name in row["component"]]
    var, es = row["var"], row["es"]
    if len(names) > COMPONENTS + 1:
        names = [*names[:COMPONENTS], "(others)"]
        var, es = (np.append(parts[:COMPONENTS], parts[COMPONENTS:].sum()) for parts in (var, es))
    return charts.components(names, var, es, row["confidence"], currency)


def _read(results: list[Row]) -> list[Row]:
    ordered = sorted(results, key=lambda row: _ORDER[row["test"]])
    return [row | {"title": TITLES[row["test"]], "reading": reading(row)} for row in ordered]


def _backtests(tests: list[Row], daily: Row | None) -> list[Row]:
    """Capital multipliers apply to a root alone, and an overall pass does not outlive the zone that it rested on."""
    own = [row for row in tests if row["method"] == HISTORICAL]
    own = [row | {"multiplier": None, "plus_factor": None} if "/" in row["portfolio"] else row for row in own]
    results = {row["test"]: row for row in _read(own)}
    light, overall = results.get("traffic_light"), results.get("overall")
    if light and (parts := zone_count(daily)):
        light["reading"] += f" The count: {parts}."
    if light and overall and _is_out_of_date(overall, light):
        overall["result"] = OUT_OF_DATE
        overall["reading"] = (
            f"It passed on {iso(overall['as_of'])}, with {count(int(overall['exceptions']), 'exception')}. "
            f"The zone is now {light['result']}, with {int(light['exceptions']):,}."
        )
    return list(results.values())


def _is_out_of_date(overall: Row, light: Row) -> bool:
    """Whether an earlier day's overall pass stands under a zone that is red, or amber with more exceptions."""
    has_worsened = light["result"] == "amber" and light["exceptions"] > (overall["exceptions"] or 0)
    return (
        overall["result"] == "pass" and overall["as_of"] < light["as_of"] and (light["result"] == "red" or has_worsened)
    )


def _methods(standing: Standing, tests: list[Row], ranking: list[Row]) -> list[Row]:
    """Each has `method`, `var` and `es`, and its rows under the names of their tests and losses."""
    methods = {method: dict(row) for (method, level), row in standing.risk.items() if level == standing.level}
    for row in (*tests, *ranking):
        if row["method"] in methods:
            methods[row["method"]][row.get("test") or row["loss"]] = row
    for method in methods.values():
        if (
            "overall" in method
            and "traffic_light" in method
            and _is_out_of_date(method["overall"], method["traffic_light"])
        ):
            method["overall"] = method["overall"] | {"result": OUT_OF_DATE}
    ranked = sorted(methods.values(), key=lambda row: row.get("quantile", {}).get("rank") or np.inf)
    return ranked if len(ranked) > 1 else []
