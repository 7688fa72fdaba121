"""What everything that learns from loans takes: a frame of predictors, a target and weights."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray, IntArray


def as_frame(predictors: Any, names: list[str] | None = None) -> pd.DataFrame:
    """A frame with text for headers, and with just the columns `names` if given. An array's are x0, x1 and so on."""
    if isinstance(predictors, pd.DataFrame):
        frame = predictors
        if not all(isinstance(name, str) for name in frame.columns):
            frame = frame.rename(columns=str)
    else:
        frame = pd.DataFrame(np.asarray(predictors)).infer_objects()
        frame.columns = names or [f"x{number}" for number in frame.columns]
    if names is None or list(frame.columns) == names:
        return frame
    if absent := [name for name in names if name not in frame]:
        raise ValueError(f"the predictors lack {', '.join(absent)}, which the model was fitted with")
    return frame[names]


def is_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def numbers_of(column: pd.Series) -> FloatArray:
    """NaN for whatever is missing or infinite."""
    values = column.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def levels_of(column: pd.Series) -> tuple[IntArray, list[str]]:
    """Each row's place among the column's distinct texts, or −1 if it is missing, and those texts."""
    codes, distinct = pd.factorize(column)
    return codes, [f"{level:.15g}" if isinstance(level, float) else str(level) for level in distinct]


def common_levels(column: pd.Series, least_rows: int, most: int) -> list[str]:
    """The most frequent texts that have enough rows, sorted."""
    codes, levels = levels_of(column)
    counts = np.bincount(codes[codes >= 0], minlength=len(levels))
    ranked = sorted(zip(-counts, levels, strict=True))[:most]
    return sorted(level for count, level in ranked if -count >= least_rows)


def target_and_weights(rows: int, target: ArrayLike, weights: ArrayLike | None) -> tuple[FloatArray, FloatArray]:
    """Both as arrays, with weights that average 1, so that a penalty means the same in any currency."""
    values = np.asarray(target, float).ravel()
    weight = np.ones(rows) if weights is None else np.asarray(weights, float).ravel()
    if not rows or len(values) != rows or len(weight) != rows:
        raise ValueError(f"there are {rows} rows of predictors, {len(values)} targets and {len(weight)} weights")
    if not np.isfinite(values).all():
        raise ValueError("the target must be finite: leave out the rows that have none")
    if not np.isfinite(weight).all() or (weight < 0).any() or not weight.any():
        raise ValueError("the weights must be finite, not negative, and not all zero")
    return values, weight / weight.mean()


def is_flag(target: FloatArray) -> bool:
    """Whether the target is 0 or 1 throughout, and has both."""
    return bool(np.isin(target, (0, 1)).all() and target.min() < target.max())
