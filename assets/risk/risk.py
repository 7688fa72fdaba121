"""VaR, ES and the day's p-value, by every method of the book."""

import numpy as np
import pandas as pd

from assets.pnl.pnl import pnl
from assets.pnl.scenario_vectors import scenario_vectors
from assets.risk.methods import Answer, Request, Tested, all_answers
from assets.risk.official import record_official_issues, with_official_figures
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.core.vectors import Vectors
from varsleuth.measures.forecast_values import ForecastValues
from varsleuth.measures.settings import HISTORICAL, MethodSettings
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.measures import KERNEL_MODELS, METHOD_P_VALUES, OFFICIAL_RISK, RISK


@daily_asset(
    group="risk",
    deps=[looking_back(scenario_vectors, 1), pnl],
    tables=[RISK, OFFICIAL_RISK, METHOD_P_VALUES, KERNEL_MODELS],
    reads=["risk.confidence", "methods.historical"],
    reads_alone=["methods", "seed"],
)
def risk(run: Run) -> DailyMetrics:
    """Tomorrow's VaR and ES at each confidence, by historical simulation and by each method in the settings.

    Also where today's clean P&L fell in each of yesterday's forecasts. Where another engine's official VaR is given,
    it stands as the historical one.
    """
    figures = []
    for days in run.blocks():
        clean = run.warehouse.read(PNL, days[0], days[-1], ["date", "portfolio", "clean_pnl"])
        groups = [_tested(run, vectors, clean) for vectors in run.vectors(run.calendar.shift(days[0], -1), days[-1])]
        given = [
            (name, answer)
            for name, method in run.settings.methods.items()
            if (chosen := _chosen(method, groups))
            for answer in all_answers(method, Request(run, name, days, chosen))
            if len(answer.keys)
        ]
        _record_refusals(run, days, given)
        rows = _no_figures(days)
        if made := [(answer.keys.assign(method=name), answer.values) for name, answer in given if answer.values]:
            keys = pd.concat([keys for keys, _ in made], ignore_index=True)
            rows = _store_p_values(run, days, keys, ForecastValues.joined([values for _, values in made]))
        if len(run.inputs.official_var):
            rows = with_official_figures(run, days, rows)
        run.warehouse.append(RISK, rows)
        figures.append(_highest_among_roots(rows, run.settings.risk.confidence[-1]))
    if len(run.inputs.official_var):
        record_official_issues(run)
    return pd.concat(figures)


def _tested(run: Run, vectors: Vectors, clean: pd.DataFrame) -> Tested:
    keys = vectors.keys.assign(date=run.calendar.shift_each(vectors.keys["as_of"], 1))
    return vectors, keys.merge(clean, how="left", on=["date", "portfolio"])["clean_pnl"].to_numpy(float)


def _chosen(method: MethodSettings, groups: list[Tested]) -> list[Tested]:
    if method.portfolios is None:
        return groups
    chosen = []
    for vectors, next_pnl in groups:
        portfolios = vectors.keys["portfolio"]
        if (rows := portfolios.isin(method.chosen(portfolios.unique())).to_numpy()).any():
            chosen.append((vectors.take(rows), next_pnl[rows]))
    return chosen


def _record_refusals(run: Run, days: pd.DatetimeIndex, given: list[tuple[str, Answer]]) -> None:
    """One data issue on the first day of each spell for which a method has no answer."""
    refused = [
        answer.keys.assign(detail=f'No VaR by method "{name}" while this holds: {answer.refusal}.')
        for name, answer in given
        if answer.refusal
    ]
    if not refused:
        return
    rows = pd.concat(refused, ignore_index=True)
    continued = pd.MultiIndex.from_frame(rows.assign(as_of=run.calendar.shift_each(rows["as_of"], 1)))
    first = rows[~pd.MultiIndex.from_frame(rows).isin(continued) & (rows["as_of"] >= days[0])]
    run.record_issues(first.rename(columns={"as_of": "date", "portfolio": "subject"}).assign(kind="no_forecast"))


def _no_figures(days: pd.DatetimeIndex) -> pd.DataFrame:
    return pd.DataFrame({"as_of": days[:0]}).assign(portfolio="", method="", confidence=0.0, var=0.0, es=0.0)


def _store_p_values(run: Run, days: pd.DatetimeIndex, keys: pd.DataFrame, values: ForecastValues) -> pd.DataFrame:
    """Append the block's p-values, and give its rows of `risk`."""
    # In date order, DuckDB reads a window of days without scanning the whole table.
    order = np.argsort(keys["as_of"].to_numpy(), kind="stable")
    keys, values = keys.take(order), values.take(order)
    tested = ~np.isnan(values.p_values[:, 0])
    pv, low, high = values.p_values[tested].T
    p_values = keys[tested].assign(date=run.calendar.shift_each(keys["as_of"][tested], 1), pv=pv, pv_low=low)
    run.warehouse.append(METHOD_P_VALUES, p_values.assign(pv_high=high).drop(columns="as_of"))

    new = (keys["as_of"] >= days[0]).to_numpy()
    keys, values, confidence = keys[new], values.take(new), run.settings.risk.confidence
    rows = keys.take(np.repeat(np.arange(len(keys)), len(confidence)))
    levels = np.tile(confidence, len(keys))
    return rows.assign(confidence=levels, var=values.var.ravel(), es=values.es.ravel())


def _highest_among_roots(rows: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """Each day's highest historical VaR and ES."""
    historical = rows[(rows["confidence"] == confidence) & (rows["method"] == HISTORICAL)]
    roots = historical[~historical["portfolio"].str.contains("/", regex=False)]
    return roots.groupby("as_of")[["var", "es"]].max()
