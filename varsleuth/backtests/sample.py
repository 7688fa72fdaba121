"""The series that a backtest is given: checked, and with the days that cannot be used taken out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.core.seeds import seeded
from varsleuth.measures.forecast import tail_probability
from varsleuth.measures.historical import var_positions

Need = Literal["var", "es", "uniform"]

_ENOUGH_TAIL_SCENARIOS = 50
"""With this many scenarios beyond VaR, a forecast's sampling error no longer matters to a test."""


def alpha_of(confidence: float) -> float:
    """1 − confidence, for a confidence that is not a tail probability or a percentage given by mistake."""
    if not 0.5 <= confidence < 1:
        raise ValueError(f"confidence must be at least 0.5 and below 1, such as 0.99, not {confidence}")
    return float(tail_probability(confidence))


def observed(pnl: FloatArray, var: FloatArray) -> BoolArray:
    """The days that test a VaR: both figures are there, and they are not the two zeros of an empty portfolio."""
    return ~np.isnan(pnl) & ~np.isnan(var) & ((pnl != 0) | (var != 0))


def groups(keys: IntArray) -> Iterator[tuple[int, IntArray]]:
    """Each distinct key, with the places that hold it."""
    order = np.argsort(keys, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else ():
        yield int(keys[places[0]]), places


def closed_up(known: BoolArray, *arrays: np.ndarray) -> Iterator[tuple[IntArray, list[np.ndarray]]]:
    """Arrays of (series, days) with only their `known` days, in groups of one length: the rows, and the arrays."""
    for days, rows in groups(np.count_nonzero(known, axis=1)):
        parts = [values[rows] for values in arrays]
        if days < known.shape[1]:
            parts = [values[known[rows]].reshape(len(rows), days) for values in parts]
        yield rows, parts


@dataclass(frozen=True)
class BacktestSample:
    """Series of one length at one confidence. Each array is (series, days), oldest day first, NaN where unknown."""

    confidence: float
    pnl: FloatArray
    var: FloatArray
    """For the same day's P&L; positive for a loss."""
    es: FloatArray
    uniform: FloatArray
    """The forecast's p-value of the P&L, spread over its step if the forecast is discrete."""
    scenarios: int = 0
    """How many scenarios each forecast was read from; 0 if it is continuous."""
    rank_offset: int = 0
    """By how many places VaR lies beyond the usual rank among them: 0, or negative."""

    @property
    def alpha(self) -> float:
        return alpha_of(self.confidence)

    @property
    def days(self) -> int:
        return self.pnl.shape[1]

    @cached_property
    def hits(self) -> BoolArray:
        return self.pnl < -self.var

    @cached_property
    def exceptions(self) -> IntArray:
        return np.count_nonzero(self.hits, axis=1)

    @property
    def scarce_scenarios(self) -> int:
        """`scenarios` if so few lie in the tail that VaR and ES are noisy estimates; else 0."""
        return self.scenarios if self.scenarios * self.alpha < _ENOUGH_TAIL_SCENARIOS else 0

    @property
    def sampling(self) -> tuple[int, int]:
        """The scenarios and the rank offset that a simulation of the ES tests must allow for."""
        return self.scenarios if self.rank_offset else self.scarce_scenarios, self.rank_offset

    def take(self, rows: IntArray | BoolArray) -> "BacktestSample":
        if np.array_equal(np.arange(len(self.pnl))[rows], np.arange(len(self.pnl))):
            return self
        return replace(self, pnl=self.pnl[rows], var=self.var[rows], es=self.es[rows], uniform=self.uniform[rows])

    def usable(self, need: Need) -> BoolArray:
        if need == "uniform":
            return ~np.isnan(self.uniform)
        return observed(self.pnl, self.var) & (self.es > 0 if need == "es" else True)

    def complete(self, need: Need) -> Iterator[tuple[IntArray, "BacktestSample"]]:
        """The series with only their usable days, closed up, in groups of one length: their rows, and the sample."""
        usable = self.usable(need)
        for days, rows in groups(np.count_nonzero(usable, axis=1)):
            part = self.take(rows)
            if days < self.days:
                arrays, kept = (part.pnl, part.var, part.es, part.uniform), usable[rows]
                pnl, var, es, uniform = (values[kept].reshape(len(rows), days) for values in arrays)
                part = replace(self, pnl=pnl, var=var, es=es, uniform=uniform)
            yield rows, part


def refuse_wrong_sign(name: str, losses: FloatArray) -> None:
    """Refuse a VaR or ES, (..., days), if any one series of it is negative on most days."""
    losses = np.atleast_1d(losses)
    if ((losses < 0).sum(axis=-1) > (losses > 0).sum(axis=-1)).any():
        raise ValueError(f"{name} must be positive for a loss, but is negative on most days. Change its sign")


def series(**named: ArrayLike | None) -> list[FloatArray]:
    """A caller's series as float arrays of one length. One that is None becomes all NaN."""
    given = {name: np.asarray(values, dtype=np.float64) for name, values in named.items() if values is not None}
    first = next(iter(given))
    for name, values in given.items():
        if values.ndim != 1:
            raise ValueError(f"{name} must hold one number a day, but has the shape {values.shape}")
        if len(values) != len(given[first]):
            raise ValueError(f"{name} has {len(values)} days, but {first} has {len(given[first])}")
        if np.isinf(values).any():
            raise ValueError(f"{name} holds an infinity. Mark a missing day with NaN")
    indexes = {name: values.index for name, values in named.items() if isinstance(values, pd.Series)}
    if any(not index.equals(next(iter(indexes.values()))) for index in indexes.values()):
        raise ValueError(f"{' and '.join(indexes)} must have the same index: days are paired by position")
    for name in given.keys() & {"var", "es"}:
        refuse_wrong_sign(name, given[name])
    return [given.get(name, np.full(len(given[first]), np.nan)) for name in named]


def one_sample(
    confidence: float,
    pnl: ArrayLike | None = None,
    var: ArrayLike | None = None,
    es: ArrayLike | None = None,
    p_values: ArrayLike | None = None,
    scenarios: int | None = None,
    rank_offset: int = 0,
) -> BacktestSample:
    """A caller's single series. With `scenarios` = n, the p-value k/n is spread over [k, k + 1] / (n + 1)."""
    alpha_of(confidence)
    if scenarios is not None and scenarios < 1:
        raise ValueError(f"scenarios must be at least 1, or None for a continuous forecast, not {scenarios}")
    if rank_offset and not scenarios:
        raise ValueError("rank_offset moves VaR among the scenarios, so it needs scenarios too")
    if scenarios:
        var_positions(scenarios, [tail_probability(confidence)], rank_offset)
    pnl, var, es, uniform = series(pnl=pnl, var=var, es=es, p_values=p_values)
    if ((uniform < 0) | (uniform > 1)).any():
        raise ValueError("p_values must lie between 0 and 1")
    if scenarios:
        uniform = (uniform * scenarios + seeded(0, "spread").random(len(uniform))) / (scenarios + 1)
    uniform = np.where((pnl == 0) & (var == 0), np.nan, uniform)
    return BacktestSample(
        confidence, pnl[None], var[None], es[None], uniform[None], scenarios or 0, min(rank_offset, 0)
    )
