"""Which predictors a linear model keeps, and how far it trusts them: BIC, ridge, the Lasso and the elastic net."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.linear_model import ElasticNet, ElasticNetCV, Ridge, RidgeCV
from sklearn.model_selection import KFold

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.predictors import as_frame, target_and_weights

Selection = Literal["bic", "ridge", "lasso", "elastic_net"]


def select_predictors(
    X: Any,
    y: ArrayLike,
    method: Selection = "bic",
    penalty: float | None = None,
    ridge_share: float = 0.5,
    sample_weight: ArrayLike | None = None,
) -> pd.Series:
    """The slopes of a linear regression of `y` on the numbers `X`, by name, with 0 for a predictor that is left out.

    The intercept is free, and the predictors are not rescaled. With RSS the sum of squared errors over T rows, k the
    number of slopes, λ the `penalty` and α the `ridge_share`, each `method` minimises

    - `bic`: ln(RSS / T) + k·ln(T) / T, by adding or dropping one predictor at a time;
    - `ridge`: RSS + λ·Σβ²;
    - `lasso`: RSS / 2 + λ·Σ|β|;
    - `elastic_net`: RSS + λ·Σ(α·β² + (1 − α)·|β|).

    Args:
        X: The predictors, with one row a loan.
        y: Each loan's target.
        method: One of the four above.
        penalty: The λ. Without one, cross-validation chooses it.
        ridge_share: The α of `elastic_net`.
        sample_weight: Each row's weight in the fit. By default they are equal.

    Returns:
        The slopes, indexed by the columns of `X`.

    Raises:
        ValueError: For another method, or a missing value.

    >>> X = pd.DataFrame({"ltv": [1, 2, 3, 4, 5, 6], "noise": [1, 0, 0, 0, 0, 1]})
    >>> select_predictors(X, [0.11, 0.19, 0.32, 0.38, 0.51, 0.59]).round(3).to_dict()
    {'ltv': 0.098, 'noise': 0.0}
    """
    frame = as_frame(X)
    values = frame.to_numpy(float)
    target, weight = target_and_weights(len(frame), y, sample_weight)
    if not np.isfinite(values).all():
        raise ValueError("X must have no missing values: bin it with WeightOfEvidence first")
    if method == "bic":
        return pd.Series(_stepwise(values, target, weight), frame.columns)
    regression = _penalised(method, penalty, ridge_share, len(frame))
    return pd.Series(regression.fit(values, target, sample_weight=weight).coef_ + 0.0, frame.columns)


def _penalised(method: str, penalty: float | None, ridge_share: float, rows: int) -> Any:
    """scikit-learn divides the squared errors by 2T, and its mixing weight belongs to the other term."""
    if method == "ridge":
        return RidgeCV(np.logspace(-4, 4, 17)) if penalty is None else Ridge(penalty)
    if method == "lasso":
        scale, l1_ratio = 1 / rows, 1.0
    elif method == "elastic_net":
        scale, l1_ratio = (1 + ridge_share) / (2 * rows), (1 - ridge_share) / (1 + ridge_share)
    else:
        raise ValueError(f'method must be "bic", "ridge", "lasso" or "elastic_net", not {method!r}')
    if penalty is None:
        folds = KFold(min(5, rows), shuffle=True, random_state=0)
        return ElasticNetCV(l1_ratio=l1_ratio, alphas=20, cv=folds, max_iter=10_000)
    return ElasticNet(penalty * scale, l1_ratio=l1_ratio, tol=1e-10, max_iter=100_000)


def _stepwise(values: FloatArray, target: FloatArray, weight: FloatArray) -> FloatArray:
    rows, count = values.shape
    centred = values - np.average(values, axis=0, weights=weight)
    residual = target - np.average(target, weights=weight)
    gram = centred.T @ (centred * weight[:, None])
    moments = centred.T @ (residual * weight)
    total = weight @ residual**2

    def slopes(kept: frozenset[int]) -> FloatArray:
        chosen, result = sorted(kept), np.zeros(count)
        result[chosen] = np.linalg.lstsq(gram[np.ix_(chosen, chosen)], moments[chosen])[0]
        return result

    def criterion(kept: frozenset[int]) -> float:
        squared_errors = max(total - slopes(kept) @ moments, 1e-12 * total, 1e-300)
        return float(np.log(squared_errors / rows) + len(kept) * np.log(rows) / rows)

    kept: frozenset[int] = frozenset()
    while True:
        best = min((kept ^ {predictor} for predictor in range(count)), key=criterion)
        if criterion(best) >= criterion(kept):
            return slopes(kept)
        kept = best
