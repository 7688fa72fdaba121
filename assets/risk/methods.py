"""How each sort of method gets from a block of days to its forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np
import pandas as pd

from assets.pnl.position_pnl import day_models
from assets.running.run import Run
from varsleuth.core.arrays import BoolArray, FloatArray
from varsleuth.core.calendar import Period
from varsleuth.core.scenario_keys import is_numbered
from varsleuth.core.tree import lineage
from varsleuth.core.vectors import Vectors
from varsleuth.measures.age_weighted import AgeWeighted, weighted_forecast
from varsleuth.measures.ewma import Ewma
from varsleuth.measures.filtered import Filtered
from varsleuth.measures.forecast import CannotForecast, Forecast, VectorMethod
from varsleuth.measures.forecast_values import ForecastValues
from varsleuth.measures.historical import Historical, historical_forecast
from varsleuth.measures.kernel.volatility import FEWEST_SCENARIOS, KernelMethod, fit_curves, kernel_values
from varsleuth.measures.monte_carlo import MonteCarlo, monte_carlo_values
from varsleuth.measures.settings import MethodSettings
from varsleuth.warehouse.measures import read_fits, write_fits

Tested = tuple[Vectors, FloatArray]
"""Vectors of one length, and each one's clean P&L of the next day, or NaN."""

_CELLS_IN_CACHE = 500_000
"""A method passes over its vectors several times, and makes copies of them. So it gets this much of them at a time."""


@dataclass(frozen=True)
class Request:
    """The forecasts wanted of one method: one for each vector."""

    run: Run
    name: str
    days: pd.DatetimeIndex
    """The days being computed. The vectors also cover the day before, whose forecast gives the first p-value."""
    groups: list[Tested]

    @property
    def confidence(self) -> tuple[float, ...]:
        return self.run.settings.risk.confidence


@dataclass(frozen=True)
class Answer:
    """Some of the wanted forecasts, or why there are none."""

    keys: pd.DataFrame
    """`as_of` and `portfolio`."""
    values: ForecastValues | None = None
    refusal: str = ""


def all_answers(method: MethodSettings, request: Request) -> Iterator[Answer]:
    """The method's answers. One that follows volatility through time has none where the scenarios have no dates."""
    if not isinstance(method, AgeWeighted | Ewma | Filtered | KernelMethod):
        yield from answers(method, request)
        return
    dated = []
    for vectors, pnl in request.groups:
        numbered = is_numbered(vectors.windows[:, -1])[vectors.window]
        yield Answer(vectors.keys[numbered], refusal="the method needs the scenarios' dates, and these have none")
        if not numbered.all():
            dated.append((vectors.take(~numbered), pnl[~numbered]) if numbered.any() else (vectors, pnl))
    yield from answers(method, replace(request, groups=dated))


@singledispatch
def answers(method: MethodSettings, request: Request) -> Iterator[Answer]:
    raise TypeError(f'kind "{method.kind}" must be a VectorMethod, or be registered here')


@answers.register
def _from_vectors(method: VectorMethod, request: Request) -> Iterator[Answer]:
    for vectors, pnl in request.groups:
        try:
            values = ForecastValues.joined(list(_values(method, vectors, request.confidence, pnl)))
        except CannotForecast as refusal:
            yield Answer(vectors.keys, refusal=str(refusal))
        else:
            made = values.made
            yield Answer(vectors.keys[made], values.take(made))
            yield Answer(vectors.keys[~made], refusal="the fit has no solution, as when most scenarios are equal")


def _values(
    method: VectorMethod, vectors: Vectors, confidence: Sequence[float], pnl: FloatArray
) -> Iterator[ForecastValues]:
    """Historical simulation takes an engine's weights. The other methods weight the scenarios in their own way."""
    step = max(1, _CELLS_IN_CACHE // vectors.pnl.shape[1])
    for start in range(0, len(vectors), step):
        rows = slice(start, start + step)
        if isinstance(method, Historical) and vectors.weights is not None:
            forecast: Forecast = weighted_forecast(vectors.pnl[rows], vectors.weights[rows], method.rank_offset)
        else:
            forecast = method.forecast(vectors.pnl[rows])
        yield ForecastValues.of(forecast, confidence, pnl[rows])


@answers.register
def _from_positions(method: MonteCarlo, request: Request) -> Iterator[Answer]:
    run = request.run
    wanted = pd.concat([vectors.keys.assign(pnl=pnl) for vectors, pnl in request.groups], ignore_index=True)
    valued = wholly_valued(run, wanted)
    keys = ["as_of", "portfolio"]
    yield Answer(wanted.loc[~valued, keys], refusal="Monte Carlo needs positions, and this one has imported vectors")
    if valued.any():
        wanted = wanted[valued].sort_values(keys)
        days, starts = np.unique(wanted["as_of"], return_index=True)
        names, pnl = (np.split(wanted[column].to_numpy(), starts[1:]) for column in ("portfolio", "pnl"))
        tasks = (
            (method, run.settings.seed, request.confidence, model, portfolios.tolist(), next_pnl)
            for model, portfolios, next_pnl in zip(day_models(run, pd.DatetimeIndex(days)), names, pnl, strict=True)
        )
        yield Answer(wanted[keys], ForecastValues.joined(list(run.map(monte_carlo_values, tasks))))


def wholly_valued(run: Run, keys: pd.DataFrame) -> BoolArray:
    """Which of the vectors with these `as_of` and `portfolio` come from positions alone."""
    index = run.inputs.vector_index
    if not (run.inputs.valued and len(index) and len(keys)):
        return np.full(len(keys), bool(run.inputs.valued))
    imported = index.loc[index["date"].between(keys["as_of"].min(), keys["as_of"].max()), ["date", "portfolio"]]
    mixed = imported.assign(portfolio=[lineage(name) for name in imported["portfolio"]]).explode("portfolio")
    return ~pd.MultiIndex.from_frame(keys[["as_of", "portfolio"]]).isin(pd.MultiIndex.from_frame(mixed))


@answers.register
def _from_machines(method: KernelMethod, request: Request) -> Iterator[Answer]:
    """A portfolio's machine is fitted at each period's end, or else on its first day with risk in the next period."""
    run = request.run
    spells: dict[tuple[pd.Timestamp, str], list[Tested]] = {}
    for vectors, pnl in request.groups:
        if vectors.pnl.shape[1] < FEWEST_SCENARIOS:
            yield Answer(vectors.keys, refusal=f"a kernel machine needs at least {FEWEST_SCENARIOS} scenarios")
            continue
        flat = ~vectors.pnl.any(axis=1)
        yield Answer(
            vectors.keys[flat], ForecastValues.of(historical_forecast(vectors.pnl[flat]), request.confidence, pnl[flat])
        )
        keys = vectors.keys.assign(period=_last_period_ends(run, vectors.keys["as_of"], method.refit))[~flat]
        for spell, rows in keys.groupby(["period", "portfolio"]).groups.items():
            spells.setdefault(spell, []).append((vectors.take(rows.to_numpy()), pnl[rows]))
    if not spells:
        return

    stored = read_fits(run.warehouse, request.name, min(spells)[0], run.calendar.shift(request.days[0], -1))
    periods = _last_period_ends(run, pd.Series([day for day, _ in stored], dtype="datetime64[us]"), method.refit)
    fits = {(period, portfolio): fit for period, ((_, portfolio), fit) in zip(periods, stored.items(), strict=True)}
    due = {spell: min((v for v, _ in spells[spell]), key=_first_day) for spell in sorted(spells.keys() - fits.keys())}
    fitted = run.map(fit_curves, ((method, request.confidence, vectors.pnl[0]) for vectors in due.values()))
    fits |= dict(zip(due, fitted, strict=True))
    new = {(_first_day(vectors), spell[1]): fits[spell] for spell, vectors in due.items()}
    write_fits(run.warehouse, request.name, request.confidence, new)

    for spell, groups in spells.items():
        for vectors, pnl in groups:
            if curves := fits[spell]:
                yield Answer(vectors.keys, kernel_values(curves, method.decay, request.confidence, vectors.pnl, pnl))
            else:
                yield Answer(
                    vectors.keys, refusal="its kernel machine could not be fitted, and waits for the next refit"
                )


def _first_day(vectors: Vectors) -> pd.Timestamp:
    return vectors.keys["as_of"].iloc[0]


def _last_period_ends(run: Run, days: pd.Series, period: Period) -> pd.DatetimeIndex:
    """For each day, the last trading day of a period that is not after it."""
    every_day = run.calendar.days
    ends = every_day[:1].append(run.calendar.period_ends(every_day, period))
    return ends[ends.searchsorted(days, side="right") - 1]
