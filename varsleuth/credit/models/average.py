"""The average of several models."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.base import clone

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.models.base import CreditRegressor


class Average(CreditRegressor):
    """The plain mean of the predictions of `models`. Each is copied and fitted, with weights if it takes them.

    >>> from varsleuth.credit import FractionalLogit, TreeBoost
    >>> loans = pd.DataFrame({"secured": ["yes", "no"] * 100})
    >>> Average([FractionalLogit(), TreeBoost()]).fit(loans, [0.2, 0.8] * 100).predict(loans[:2]).round(2).tolist()
    [0.2, 0.8]
    """

    def __init__(self, models: Sequence[CreditRegressor]) -> None:
        self.models = models

    def _fit(self, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> None:
        self.models_ = [fitted_copy(model, frame, target, weight) for model in self.models]

    def _predict(self, frame: pd.DataFrame) -> FloatArray:
        return np.mean([model.predict(frame) for model in self.models_], axis=0)


def fitted_copy(model: CreditRegressor, frame: pd.DataFrame, target: FloatArray, weight: FloatArray) -> CreditRegressor:
    return clone(model).fit(frame, target, weight if model.takes_weights else None)
