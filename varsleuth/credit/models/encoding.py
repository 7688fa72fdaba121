"""Predictors as a matrix of numbers, without looking at the target."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import BaseEstimator

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.predictors import common_levels, is_text, levels_of, numbers_of

KNOTS = 200
LEAST_ROWS = 10
"""A text, or being missing, gets a column of its own from this many rows."""
MOST_LEVELS = 60


class Encoding(BaseEstimator):
    """Numbers are standardised, or with `ranks` made normal. Each common text gets a 0/1 column, and so does missing.

    A missing number stands at the centre, and one beyond the training range at the range's end.
    """

    def __init__(self, ranks: bool = False) -> None:
        self.ranks = ranks

    def fit(self, frame: pd.DataFrame) -> Self:
        self.columns_: dict[str, dict[str, Any]] = {}
        for name, column in frame.items():
            if is_text(column):
                learnt: dict[str, Any] = {"levels": common_levels(column, LEAST_ROWS, MOST_LEVELS)}
            else:
                learnt = self._scale(numbers_of(column))
            self.columns_[name] = learnt | {"flags_missing": bool(column.isna().sum() >= LEAST_ROWS)}
        return self

    def transform(self, frame: pd.DataFrame) -> FloatArray:
        columns: list[np.ndarray] = []
        for name, learnt in self.columns_.items():
            if "levels" in learnt:
                codes, levels = levels_of(frame[name])
                code_of = {level: code for code, level in enumerate(levels)}
                columns += [codes == code_of.get(level, -2) for level in learnt["levels"]]
                missing = codes < 0
            else:
                values = numbers_of(frame[name])
                missing = np.isnan(values)
                columns.append(np.where(missing, 0.0, np.interp(values, learnt["knots"], learnt["scores"])))
            if learnt["flags_missing"]:
                columns.append(missing)
        return np.array(columns or [np.zeros(len(frame))], dtype=float).T

    def _scale(self, values: FloatArray) -> dict[str, FloatArray]:
        ordered = np.sort(values[~np.isnan(values)])
        if not len(ordered) or ordered[0] == ordered[-1]:
            return {"knots": np.zeros(1), "scores": np.zeros(1)}
        if not self.ranks:
            knots = ordered[[0, -1]]
            return {"knots": knots, "scores": (knots - ordered.mean()) / ordered.std()}
        knots = np.unique(ordered[np.linspace(0, len(ordered) - 1, KNOTS).astype(int)])
        return {"knots": knots, "scores": np.clip(normal_scores(ordered, knots), -3, 3)}


def normal_scores(ordered: FloatArray, values: FloatArray) -> FloatArray:
    """The normal quantiles of some of a sorted sample's values. Equal values share their middle rank."""
    middle_ranks = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2
    return ndtri(middle_ranks / len(ordered))
