"""Component VaR and ES."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets.pnl.position_pnl import day_models
from assets.pnl.scenario_vectors import scenario_vectors
from assets.risk.risk import risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.core.vectors import Vectors
from varsleuth.measures.component_lists import Parts, child_parts, instrument_parts, largest_components
from varsleuth.measures.components import deciding_scenarios, deciding_weighted_scenarios
from varsleuth.measures.forecast import CannotForecast, tail_probabilities
from varsleuth.measures.historical import official_method
from varsleuth.measures.settings import HISTORICAL
from varsleuth.warehouse.measures import write_components
from varsleuth.warehouse.tables.measures import RISK, RISK_COMPONENT_LISTS


@daily_asset(
    group="risk",
    deps=[scenario_vectors, risk],
    tables=[RISK_COMPONENT_LISTS],
    reads=["methods.historical.components", "methods.historical.component_confidence"],
)
def risk_components(run: Run) -> DailyMetrics:
    """Each child's or instrument's part of a portfolio's historical VaR and ES. The parts add up to the total.

    A part is the component's loss in the very scenarios that set the total, so a hedge is negative. The gap to
    another engine's official figure is in the residual.
    """
    method = official_method(run.settings.methods)
    confidence = sorted(set(method.component_confidence or run.settings.risk.confidence[-1:]))
    for days in run.blocks() if method.components else ():
        block = run.vectors(days[0], days[-1])
        for vectors in block:
            try:
                worst, weights = _deciding(vectors, confidence, method.rank_offset)
            except CannotForecast:  # `risk` has recorded that these vectors have no VaR
                continue
            parts = [*(child_parts(vectors, worst, children) for children in block), *_instruments(run, vectors, worst)]
            totals = np.take_along_axis(vectors.pnl, worst, axis=1)
            for number, level in enumerate(confidence):
                official = _official(run, vectors.keys, level) if len(run.inputs.official_var) else None
                components = largest_components(parts, totals, weights[..., number], method.components, official)
                write_components(run.warehouse, vectors.keys, level, components)
    return None


def _deciding(vectors: Vectors, confidence: list[float], rank_offset: int) -> tuple[IntArray, FloatArray]:
    alphas = tail_probabilities(confidence)
    if vectors.weights is None:
        return deciding_scenarios(vectors.pnl, alphas, rank_offset)
    return deciding_weighted_scenarios(vectors.pnl, vectors.weights, alphas, rank_offset)


def _official(run: Run, keys: pd.DataFrame, confidence: float) -> FloatArray:
    """The published VaR and ES of each of `keys`, which are the engine's official ones where it gives any."""
    first, last = keys["as_of"].iloc[[0, -1]]
    published = run.warehouse.read(RISK, first, last, method=HISTORICAL, confidence=confidence)
    return keys.merge(published, "left", on=["as_of", "portfolio"])[["var", "es"]].to_numpy(float)


def _instruments(run: Run, vectors: Vectors, worst: IntArray) -> Iterator[Parts]:
    leaves = vectors.keys[vectors.keys["portfolio"].isin(run.inputs.valued)]
    if leaves.empty:
        return iter(())
    days, starts = np.unique(leaves["as_of"], return_index=True)
    names, rows = (np.split(values.to_numpy(), starts[1:]) for values in (leaves["portfolio"], leaves.index))

    def tasks() -> Iterator[tuple[object, ...]]:
        for model, its_names, its_rows in zip(day_models(run, pd.DatetimeIndex(days)), names, rows, strict=True):
            row = dict(zip(its_names, its_rows, strict=True))
            own = np.array([row[leaf] for leaf in model.leaves])
            yield model, own, worst[own]

    return run.map(instrument_parts, tasks())
