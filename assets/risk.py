"""VaR, ES and the day's p-value, by every method of the book."""

import numpy as np
import pandas as pd

from assets.pnl import pnl, scenario_vectors
from assets.risk_methods import Answer, Request, answers
from assets.run import Run
from assets.stage import Figures, daily_asset, looking_back
from varsleuth.book.settings.methods import HISTORICAL
from varsleuth.measures.readings import Readings
from varsleuth.vectors import Vectors
from varsleuth.warehouse.measures import by_confidence, write_tails
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.measures import FORECAST_TAILS, KERNEL_MODELS, METHOD_P_VALUES, RISK


@daily_asset(
    group="risk",
    deps=[looking_back(scenario_vectors, 1), pnl],
    tables=[RISK, METHOD_P_VALUES, FORECAST_TAILS, KERNEL_MODELS],
)
def risk(run: Run) -> Figures:
    """Tomorrow's VaR and ES at each confidence, by historical simulation and by each method in the settings.

    Also where today's clean P&L fell in each of yesterday's forecasts.
    """
    figures = []
    for days in run.blocks():
        given: list[tuple[str, Answer]] = []
        clean = run.warehouse.read(PNL, days[0], days[-1], ["date", "portfolio", "clean_pnl"])
        for vectors in run.vectors(run.calendar.shift(days[0], -1), days[-1]):
            given += _ask_methods(run, days, vectors, clean)
        _record_refusals(run, days, given)
        if made := [(answer.keys.assign(method=name), answer.readings) for name, answer in given if answer.readings]:
            keys = pd.concat([keys for keys, _ in made], ignore_index=True)
            figures.append(_store(run, days, keys, Readings.joined([readings for _, readings in made])))
    return pd.concat(figures) if figures else None


def _ask_methods(run: Run, days: pd.DatetimeIndex, vectors: Vectors, clean: pd.DataFrame) -> list[tuple[str, Answer]]:
    portfolios = vectors.keys["portfolio"]
    tested = vectors.keys.assign(date=run.calendar.shift_each(vectors.keys["as_of"], 1))
    next_pnl = tested.merge(clean, how="left", on=["date", "portfolio"])["clean_pnl"].to_numpy(float)
    given = []
    for name, method in run.settings.methods.items():
        rows = portfolios.isin(method.chosen(portfolios.unique())).to_numpy()
        if rows.any():
            request = Request(run, name, days, vectors if rows.all() else vectors.take(rows), next_pnl[rows])
            given += [(name, answer) for answer in answers(method, request) if len(answer.keys)]
    return given


def _record_refusals(run: Run, days: pd.DatetimeIndex, given: list[tuple[str, Answer]]) -> None:
    """One data issue on the first day of each spell for which a method has no answer."""
    refused = [
        answer.keys.assign(detail=f'No VaR by method "{name}" from this day on, for as long as {answer.refusal}.')
        for name, answer in given
        if answer.refusal
    ]
    if not refused:
        return
    rows = pd.concat(refused, ignore_index=True)
    continued = pd.MultiIndex.from_frame(rows.assign(as_of=run.calendar.shift_each(rows["as_of"], 1)))
    first = rows[~pd.MultiIndex.from_frame(rows).isin(continued) & (rows["as_of"] >= days[0])]
    run.record_issues(first.rename(columns={"as_of": "date", "portfolio": "subject"}).assign(kind="no_forecast"))


def _store(run: Run, days: pd.DatetimeIndex, keys: pd.DataFrame, readings: Readings) -> pd.DataFrame:
    """Append the block's rows, and give each day's VaR and ES of the top portfolios."""
    # In date order, DuckDB reads a window of days without scanning the whole table.
    order = np.argsort(keys["as_of"].to_numpy(), kind="stable")
    keys, readings = keys.take(order), readings.take(order)
    tested = ~np.isnan(readings.p_values[:, 0])
    pv, low, high = readings.p_values[tested].T
    p_values = keys[tested].assign(date=run.calendar.shift_each(keys["as_of"][tested], 1), pv=pv, pv_low=low)
    run.warehouse.append(METHOD_P_VALUES, p_values.assign(pv_high=high).drop(columns="as_of"))

    new = (keys["as_of"] >= days[0]).to_numpy()
    keys, readings, confidence = keys[new], readings.take(new), run.settings.risk.confidence
    run.warehouse.append(RISK, by_confidence(keys, confidence, var=readings.var, es=readings.es))
    write_tails(run.warehouse, keys, readings.tail)

    top = ((keys["method"] == HISTORICAL) & ~keys["portfolio"].str.contains("/", regex=False)).to_numpy()
    figures = pd.DataFrame({"var": readings.var[top, -1], "es": readings.es[top, -1]}, keys["as_of"][top])
    return figures.groupby(level=0).max()
