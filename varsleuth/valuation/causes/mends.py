"""The scenario vectors that a model would have made without one of its flaws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.valuation.causes.explain import CAUSES
from varsleuth.valuation.engine.batch import Batch, VarModel
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.scenarios import VectorTask, revalue_scenarios
from varsleuth.valuation.settings.model import Revaluation

FRESH_PRICES = "fresh_prices"
"""The one fix that moves the clean P&L, and not the vectors."""


def mends_for(cause: str, revaluation: Revaluation) -> Sequence[str]:
    """The changes that remove a cause, the cheapest first."""
    return {
        "time_decay": ["time_decay"],
        "stale_data": [FRESH_PRICES],
        "proxy_basis": ["no_proxy"],
        "omitted_factor": ["no_omission"],
        "nonlinearity": ["delta_gamma", "full"] if revaluation == "delta" else ["full"],
    }.get(cause, [])


def changed_leaves(priced: Priced) -> dict[str, BoolArray]:
    """For each fix that changes any vector, (days, leaves): whose vectors it changes."""
    changed = {}
    for mend in [mend for cause in CAUSES for mend in mends_for(cause, priced.model.revaluation)]:
        lines = [_changed_lines(priced, batch, mend) for batch in priced.batches]
        if any(of_batch.any() for of_batch in lines):
            changed[mend] = priced.by_leaf(priced.by_position(of_batch.astype(float) for of_batch in lines)) > 0
    return changed


def _changed_lines(priced: Priced, batch: Batch, mend: str) -> BoolArray:
    own, model = priced.model, _mended_model(priced.model, mend)
    if mend == "time_decay":
        return batch.decay(priced.elapsed(batch)) != 0
    if model.revaluation != own.revaluation:
        return np.full(len(batch), not batch.is_linear(model.revaluation))
    (column, beta), (own_column, own_beta) = (batch.seen(seer, priced.contracts.omitted) for seer in (model, own))
    return ((column != own_column) | (beta != own_beta)).any(axis=1)


def _mended_model(model: VarModel, mend: str) -> VarModel:
    return {
        "delta_gamma": replace(model, revaluation="delta_gamma"),
        "full": replace(model, revaluation="full"),
        "no_proxy": replace(model, proxies=False),
        "no_omission": replace(model, omissions=False),
    }.get(mend, model)


@dataclass(frozen=True)
class MendTask:
    """What one mend takes for some portfolios' vectors, without the rest of the market."""

    mended: VectorTask
    shift: FloatArray
    """(days, leaves): what is added to every scenario; NaN where the mended model lacks a look-back."""
    portfolios: Sequence[tuple[int, IntArray]]
    """Each one's day and leaves."""

    @classmethod
    def of(cls, priced: Priced, mend: str, portfolios: Sequence[tuple[int, IntArray]]) -> Self:
        cells = np.zeros(priced.present.shape, dtype=bool)
        for day, leaves in portfolios:
            cells[day, leaves] = True
        priced = priced.only(cells)
        model = _mended_model(priced.model, mend)
        shifts = []
        for batch in priced.batches:
            column = batch.seen(model, priced.contracts.omitted)[0]
            short = (priced.market.earliest[column] > batch.row[:, None] - priced.lookback).any(axis=1)
            shifts.append(np.where(short, np.nan, batch.decay(priced.elapsed(batch)) if mend == "time_decay" else 0.0))
        return cls(
            VectorTask.of(priced, model), priced.by_leaf(priced.by_position(shifts) * priced.amounts), portfolios
        )


def mended_leaves(task: MendTask) -> FloatArray:
    """(days, leaves, lookback): the task's leaves' vectors under the mend; NaN if a look-back for it is lacking."""
    vectors = revalue_scenarios(task.mended)
    unknown = ~np.isfinite(vectors).all(axis=-1)
    vectors[unknown] = np.nan_to_num(vectors[unknown])
    vectors += task.shift[..., None]
    return vectors


def mended_vectors(task: MendTask) -> FloatArray:
    """(portfolios, lookback): `mended_leaves`, summed for each of the task's portfolios."""
    vectors = mended_leaves(task)
    return np.array([vectors[day, leaves].sum(axis=0) for day, leaves in task.portfolios])
