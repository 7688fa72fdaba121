"""A fitted model, and its text: JSON of plain numbers, which runs no code when it is read."""

import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.models.base import CreditRegressor
from varsleuth.credit.models.encoding import Encoding
from varsleuth.credit.models.kinds import KINDS

FORMAT = "varsleuth credit model 1"

_CLASSES = {type(kind.make(WeightOfEvidence(), 0)) for kind in KINDS.values()} | {WeightOfEvidence, Encoding}


@dataclass(frozen=True, eq=False)
class CreditModel:
    """A fitted model with what is needed to use it. `compare_models` makes one.

    >>> from varsleuth.credit import compare_models
    >>> loans = pd.DataFrame({"secured": ["yes", "no"] * 50})
    >>> model = compare_models(loans, [0.1, 0.7, 0.3, 0.9] * 25, models=["logit"]).model
    >>> CreditModel.from_json(model.to_json()).predict(loans[:2]).round(2).tolist()
    [0.2, 0.8]
    """

    kind: str
    """Its name in the comparison, such as `woe_logit`."""
    target: str
    """The name of what it predicts."""
    lowest: float
    """Where the target's range starts. It ends at 1. The estimator works on that range, mapped onto 0 to 1."""
    estimator: CreditRegressor
    """The fitted estimator itself."""
    bins: WeightOfEvidence
    """The training rows by bin, whether or not the estimator uses bins."""

    @property
    def predictors(self) -> dict[str, str]:
        """Each predictor's name, and whether it is a `number` or a `text`."""
        return {name: "text" if "groups" in bins else "number" for name, bins in self.bins.bins_.items()}

    def predict(self, loans: pd.DataFrame) -> FloatArray:
        """Each row's expected target. Other columns are ignored. Raises `ValueError` if a predictor is absent."""
        return self.lowest + (1 - self.lowest) * self.estimator.predict(loans)

    def to_json(self) -> str:
        parts = {field.name: _plain(getattr(self, field.name)) for field in fields(self)}
        return json.dumps({"format": FORMAT, **parts}, allow_nan=False, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> "CreditModel":
        """Raises `ValueError` if the text is not a whole model."""
        try:
            saved = json.loads(text)
            if saved["format"] != FORMAT:
                raise ValueError(f'its format is "{saved["format"]}"')
            model = cls(**{field.name: _restored(saved[field.name]) for field in fields(cls)})
            # Scoring one empty loan finds a missing part now, and not halfway through a file.
            model.predict(pd.DataFrame(np.nan, [0], list(model.predictors)))
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            raise ValueError(f"not a whole credit model of this release: {cause}") from None
        return model


def _plain(value: Any) -> Any:
    if isinstance(value, BaseEstimator):
        learnt = {name: part for name, part in vars(value).items() if name.endswith("_")}
        return {"class": type(value).__name__, "settings": _plain(value.get_params(False)), "learnt": _plain(learnt)}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, dict):
        # Wrapped, because a predictor may well be called "class" or "array".
        return {"named": {name: _plain(part) for name, part in value.items()}}
    if isinstance(value, list | tuple | set | frozenset):
        return [_plain(part) for part in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(value: Any) -> Any:
    if isinstance(value, list):
        return [_restored(part) for part in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.array(value["array"])
    if "named" in value:
        return {name: _restored(part) for name, part in value["named"].items()}
    estimator = {known.__name__: known for known in _CLASSES}[value["class"]](**_restored(value["settings"]))
    vars(estimator).update({name: part for name, part in _restored(value["learnt"]).items() if name.endswith("_")})
    return estimator
