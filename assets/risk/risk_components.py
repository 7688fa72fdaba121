"""Component VaR and ES."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from assets.pnl.scenario_vectors import scenario_vectors
from assets.risk.risk import risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.core.vectors import Vectors
from varsleuth.measures.component_lists import (
    Level,
    child_parts,
    instrument_components,
    joined_components,
    largest_components,
)
from varsleuth.measures.components import deciding_scenarios, deciding_weighted_scenarios
from varsleuth.measures.forecast import CannotForecast, tail_probabilities
from varsleuth.measures.historical import official_method
from varsleuth.measures.settings import HISTORICAL
from varsleuth.valuation.engine.scenarios import VectorTask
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
            totals = np.take_along_axis(vectors.pnl, worst, axis=1)
            levels = [
                Level(totals, weights[..., number], method.components, _official(run, vectors.keys, level))
                for number, level in enumerate(confidence)
            ]
            parts = [child_parts(vectors, worst, children) for children in block]
            found = [[largest_components(parts, *level) for level in levels]]
            found += run.map(instrument_components, _instrument_tasks(run, vectors.keys, worst, levels))
            for level, frames in zip(confidence, zip(*found, strict=True), strict=True):
                write_components(run.warehouse, vectors.keys, level, joined_components(frames))
    return None


def _deciding(vectors: Vectors, confidence: list[float], rank_offset: int) -> tuple[IntArray, FloatArray]:
    alphas = tail_probabilities(confidence)
    if vectors.weights is None:
        return deciding_scenarios(vectors.pnl, alphas, rank_offset)
    return deciding_weighted_scenarios(vectors.pnl, vectors.weights, alphas, rank_offset)


def _official(run: Run, keys: pd.DataFrame, confidence: float) -> FloatArray | None:
    """The published VaR and ES of each of `keys`, which are the engine's official ones where it gives any."""
    if not len(run.inputs.official_var):
        return None
    first, last = keys["as_of"].iloc[[0, -1]]
    published = run.warehouse.read(RISK, first, last, method=HISTORICAL, confidence=confidence)
    return keys.merge(published, "left", on=["as_of", "portfolio"])[["var", "es"]].to_numpy(float)


def _instrument_tasks(
    run: Run, keys: pd.DataFrame, worst: IntArray, levels: list[Level]
) -> Iterator[tuple[object, ...]]:
    leaf = pd.Index(run.inputs.valued, dtype="str").get_indexer(keys["portfolio"])
    own = np.flatnonzero(leaf >= 0)
    close, closes = pd.factorize(keys["as_of"].iloc[own], sort=True)
    rows = np.full((len(closes), len(run.inputs.valued)), len(keys))
    rows[close, leaf[own]] = own
    for priced in run.holdings.priced(closes):
        names = pa.DictionaryArray.from_arrays(
            priced.positions.instrument.astype(np.int32), pa.array(priced.contracts.names, pa.string())
        )
        yield VectorTask.of(priced, priced.model), names, rows[closes.get_indexer(priced.days)], worst, levels
