"""How each sort of method gets from a block of days to its forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import singledispatch

import pandas as pd

from assets.run import Run
from varsleuth.arrays import FloatArray
from varsleuth.book.settings.methods import MethodSettings
from varsleuth.measures.forecast import CannotForecast, VectorMethod
from varsleuth.measures.readings import Readings
from varsleuth.vectors import Vectors


@dataclass(frozen=True)
class Request:
    """The forecasts wanted of one method: one for each vector."""

    run: Run
    name: str
    days: pd.DatetimeIndex
    """The days being computed. The vectors also cover the day before, whose forecast gives the first p-value."""
    vectors: Vectors
    pnl: FloatArray
    """(rows,): the next day's clean P&L, or NaN."""


@dataclass(frozen=True)
class Answer:
    """Some of the wanted forecasts, or why there are none."""

    keys: pd.DataFrame
    """`as_of` and `portfolio`."""
    readings: Readings | None = None
    refusal: str = ""


@singledispatch
def answers(method: MethodSettings, request: Request) -> Iterator[Answer]:
    raise NotImplementedError(method.kind)


@answers.register
def _from_vectors(method: VectorMethod, request: Request) -> Iterator[Answer]:
    keys = request.vectors.keys
    try:
        readings = Readings.of(method.forecast(request.vectors.pnl), request.run.settings.risk.confidence, request.pnl)
    except CannotForecast as refusal:
        yield Answer(keys, refusal=str(refusal))
    else:
        made = readings.made
        yield Answer(keys[made], readings.take(made))
        yield Answer(keys[~made], refusal="the fit does not settle, as when most scenarios have the same P&L")
