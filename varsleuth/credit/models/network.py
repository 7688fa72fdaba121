"""The single-layer network. scikit-learn's has no linear skip, hence one of our own."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit

from varsleuth.core.arrays import FloatArray
from varsleuth.core.seeds import seeded
from varsleuth.credit.models.base import CreditRegressor
from varsleuth.credit.models.encoding import Encoding

DECAYS = (30.0, 3.0, 0.3, 0.03)
"""Tried from the strongest down, until the held-out error rises."""
HELD_OUT = 0.25
TUNING_ROWS = 50_000
STEPS = 150


class Network(CreditRegressor):
    """One layer of `units` sigmoids beside a linear term, passed through a logistic curve to stay between 0 and 1.

    It minimises the fractional logit's loss plus `decay` times half the squared weights. Without a `decay`, one is
    chosen on a held-out quarter of the rows. `seed` fixes those rows and the starting weights.

    >>> loans = pd.DataFrame({"ltv": np.linspace(-1, 1, 400)})
    >>> model = Network(decay=0.01).fit(loans, loans["ltv"].abs() > 0.5)
    >>> model.predict(pd.DataFrame({"ltv": [-0.9, 0.0, 0.9]})).round(1).tolist()
    [1.0, 0.0, 1.0]
    """

    def __init__(self, units: int = 8, decay: float | None = None, seed: int = 0) -> None:
        self.units = units
        self.decay = decay
        self.seed = seed

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.encoding_ = Encoding(ranks=True).fit(frame)
        inputs = self._inputs(frame)
        self.decay_ = self._choose_decay(inputs, target, weight) if self.decay is None else self.decay
        self.first_, self.second_ = self._train(inputs, target, weight, self.decay_)

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        return expit(_forward(self._inputs(frame), self.first_, self.second_)[0])

    def _inputs(self, frame: pd.DataFrame) -> FloatArray:
        return np.column_stack([np.ones(len(frame)), self.encoding_.transform(frame)])

    def _choose_decay(self, inputs: FloatArray, target: FloatArray, weight: FloatArray) -> float:
        rows = seeded(self.seed, "network rows").permutation(len(target))[:TUNING_ROWS]
        held, kept = np.split(rows, [max(1, int(HELD_OUT * len(rows)))])
        chosen, least_error = DECAYS[0], np.inf
        for decay in DECAYS:
            layers = self._train(inputs[kept], target[kept], weight[kept], decay)
            error = weight[held] @ (target[held] - expit(_forward(inputs[held], *layers)[0])) ** 2
            if error >= least_error:
                break
            chosen, least_error = decay, error
        return chosen

    def _train(
        self, inputs: FloatArray, target: FloatArray, weight: FloatArray, decay: float
    ) -> tuple[FloatArray, FloatArray]:
        """(inputs, 1 + units) weights into the linear term and the units, and (units,) weights out of the units."""
        shape = (inputs.shape[1], 1 + self.units)
        start = seeded(self.seed, "network").normal(0, 0.3, shape[0] * shape[1] + self.units)
        start[: shape[0] * shape[1] : shape[1]] = 0.0
        start[0] = logit(np.clip(target.mean(), 1e-6, 1 - 1e-6))
        is_decayed = np.arange(len(start)) > 0

        def layers(weights: FloatArray) -> tuple[FloatArray, FloatArray]:
            return weights[: -self.units].reshape(shape), weights[-self.units :]

        def loss_and_gradient(weights: FloatArray) -> tuple[float, FloatArray]:
            first, second = layers(weights)
            score, units = _forward(inputs, first, second)
            loss = weight @ (np.logaddexp(0, score) - target * score)
            by_score = weight * (expit(score) - target)
            by_unit = by_score[:, None] * second * (0.25 - units**2)
            by_first = inputs.T @ np.column_stack([by_score, by_unit])
            gradient = np.concatenate([by_first.ravel(), by_score @ units])
            decayed = weights * is_decayed
            return float(loss + decay * (decayed @ decayed) / 2), gradient + decay * decayed

        options = {"maxiter": STEPS, "ftol": 1e-7}
        return layers(minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options=options).x)


def _forward(inputs: FloatArray, first: FloatArray, second: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log odds, and the units' sigmoids less one half."""
    sums = inputs @ first
    units = np.tanh(sums[:, 1:] / 2) / 2
    return sums[:, 0] + units @ second, units
