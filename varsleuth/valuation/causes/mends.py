"""The scenario vectors that a model would have made without one of its flaws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.valuation.engine.batch import VarModel
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.scenarios import VectorTask, revalue_scenarios
from varsleuth.valuation.settings.model import Revaluation


def mends_for(cause: str, revaluation: Revaluation) -> Sequence[str]:
    """The changes that remove a cause, the cheapest first."""
    return {
        "time_decay": ["time_decay"],
        "stale_data": ["fresh_prices"],
        "proxy_basis": ["no_proxy"],
        "omitted_factor": ["no_omission"],
        "nonlinearity": ["delta_gamma", "full"] if revaluation == "delta" else ["full"],
    }.get(cause, [])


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
        model = {
            "delta_gamma": VarModel("delta_gamma"),
            "full": VarModel("full"),
            "no_proxy": replace(priced.model, proxies=False),
            "no_omission": replace(priced.model, omissions=False),
        }.get(mend, priced.model)
        shifts = []
        for batch in priced.batches:
            column = batch.seen(model, priced.contracts.omitted)[0]
            short = (priced.market.first[column] > batch.row[:, None] - priced.lookback).any(axis=1)
            shifts.append(np.where(short, np.nan, batch.decay(priced.elapsed(batch)) if mend == "time_decay" else 0.0))
        return cls(
            VectorTask.of(priced, model), priced.by_leaf(priced.by_position(shifts) * priced.amounts), portfolios
        )


def mended_vectors(task: MendTask) -> FloatArray:
    """(portfolios, lookback): each portfolio's vector under the mend; NaN if a look-back for it is lacking."""
    vectors = np.nan_to_num(revalue_scenarios(task.mended), copy=False)
    return np.array(
        [vectors[day, leaves].sum(axis=0) + task.shift[day, leaves].sum() for day, leaves in task.portfolios]
    )
