"""A kernel machine as a VaR method: VaR and ES as curves of the volatility forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from varsleuth.core.arrays import FloatArray
from varsleuth.core.calendar import Period
from varsleuth.measures.filtered import volatility_forecasts
from varsleuth.measures.forecast import CannotForecast, tail_probabilities
from varsleuth.measures.forecast_values import ForecastValues
from varsleuth.measures.settings import MethodSettings

FEWEST_SCENARIOS = 20
MOST_SCENARIOS = 1_000
"""A longer vector trains on its latest scenarios, since IQRF/SVQR's cost grows with their square."""

_POINTS = 33
_PENALTIES = (0.1, 1.0)
"""With two or three scenarios beyond VaR, GACV favours a higher C, at which the curve hugs the data's lower edge."""


class KernelMethod(MethodSettings):
    machine: Literal["iqrf_svqr", "iqrf_rsvqr", "svqr_lssvm", "svqr_sver"] = "svqr_lssvm"
    refit: Period = "quarter"
    decay: float = Field(0.94, gt=0, lt=1)


@dataclass(frozen=True)
class Curves:
    """A fitted machine as plain numbers, which hold for positions of any size."""

    volatility: FloatArray
    """(points,): the volatility forecast over the vector's root mean square, across the range seen in training."""
    var: FloatArray
    """(levels, points), in units of the volatility forecast."""
    es: FloatArray
    tuned: Sequence[dict[str, dict[str, float]]] = ()
    """For each level, the C and γ of each regression."""


def fit_curves(method: KernelMethod, confidence: Sequence[float], vector: FloatArray) -> Curves | None:
    """Regress xᵢ/σᵢ on log(σᵢ/σ₁), where σᵢ is the volatility forecast before scenario i of a vector that is not flat.

    A Gaussian kernel returns to a constant beyond its data. Dividing by σᵢ keeps VaR rising with volatility in a crisis
    worse than any in training. `confidence` ascends. Each level is fitted apart, so the curves are then raised where
    needed: ES is at least VaR, and neither falls as confidence rises. None if a regression fails.
    """
    from varsleuth.measures.kernel.machines import MACHINES  # imports scikit-learn, which only a refit needs

    volatility = volatility_forecasts(vector, method.decay)[:-1]
    # The solver stops at a tolerance, so it must see the same numbers however the vector's last bits were rounded.
    x, y = (
        np.round(values[-MOST_SCENARIOS:], 5) for values in (np.log(volatility / volatility[0]), vector / volatility)
    )
    grid, alphas = np.linspace(x.min(), x.max(), _POINTS), np.array(tail_probabilities(confidence), dtype=float)
    try:
        machines = [MACHINES[method.machine](alpha, _PENALTIES).fit(x[:, None], y) for alpha in alphas]
    except CannotForecast:
        return None
    var = np.maximum.accumulate([-machine.predict_quantile(grid[:, None]) for machine in machines])
    es = np.maximum.accumulate([-machine.predict(grid[:, None]) for machine in machines])
    return Curves(np.exp(grid), var, np.maximum(es, var), [machine.tuned_ for machine in machines])


def kernel_values(
    curves: Curves, decay: float, confidence: Sequence[float], vectors: FloatArray, pnl: FloatArray
) -> ForecastValues:
    """Read the curves at each vector's latest volatility forecast; beyond their ends, at the end. None may be flat."""
    volatility = volatility_forecasts(vectors, decay)
    now = volatility[:, -1:]
    var, es = (
        now * np.column_stack([np.interp(now[:, 0] / volatility[:, 0], curves.volatility, curve) for curve in levels])
        for levels in (curves.var, curves.es)
    )
    alphas = np.array(tail_probabilities(confidence), dtype=float)
    return ForecastValues(var, es, knotted_p_values(alphas, var, es[:, -1], vectors * (now / volatility[:, :-1]), pnl))


def knotted_p_values(
    alphas: FloatArray, var: FloatArray, last_es: FloatArray, body: FloatArray, pnl: FloatArray
) -> FloatArray:
    """(rows, 3): the p-value of `pnl` and its range, under a distribution whose VaRs (rows, levels) are given.

    A machine gives no more than VaR and ES. Beyond the last VaR the loss is taken as exponential, with mean `last_es`;
    between two VaRs log p is linear; short of the first, the rest of the probability follows the scenarios in `body`.
    """
    loss, inside = -pnl[:, None], body > -var[:, :1]
    below, at_most, total = ((inside & mask).sum(axis=1) for mask in (-body > loss, -body >= loss, inside))
    p_values = 1 - (1 - alphas[0]) * (1 - np.column_stack([at_most + 1, below, at_most + 1]) / (total[:, None] + 1))
    scales = np.column_stack([np.diff(var) / -np.diff(np.log(alphas)), np.maximum(last_es - var[:, -1], 0)])
    for alpha, knot, scale in zip(alphas, var.T[..., None], scales.T[..., None], strict=True):
        with np.errstate(all="ignore"):
            p_values = np.where(loss > knot, alpha * np.exp((knot - loss) / scale), p_values)
    return np.where(np.isnan(loss), np.nan, p_values)
