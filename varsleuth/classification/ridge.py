"""Ridge regressions of many portfolios that share most of their regressors."""

import numpy as np

from varsleuth.core.arrays import FloatArray

PENALTIES = np.logspace(-5, 3, 13)
OWN_PENALTY = 1e-3
"""The penalty on a portfolio's own later vectors, as a share of that on the others'."""
LEAST_RESIDUAL = 1e-5
"""Keeps the standard error of an exact fit clear of rounding noise."""
_PROJECTED_TOGETHER = 240
"""Portfolios: enough for a fast matrix product."""
_PRODUCTS_TOGETHER = 60_000
"""Numbers: few enough to stay in the processor's cache."""


def ridge_on_pool(targets: FloatArray, own: FloatArray, pool: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Bayesian ridge regression: the predictive mean and variance of each target on the last date.

    `targets` is (portfolios, dates). All share the regressors in `pool`, (regressors, dates + 1), under a penalty λ.
    Each also has its `own`, (portfolios, later days, dates + 1), almost free. Each takes the λ of greatest marginal
    likelihood. One eigendecomposition of the pool, in the smaller of its two sizes, serves all targets and all λ.
    """
    portfolios, dates = targets.shape
    past, new = pool[:, :-1], pool[:, -1]
    if len(pool) <= dates:
        spectrum, basis = np.linalg.eigh(past @ past.T)
        directions, reach = past.T @ basis, new @ basis
    else:
        spectrum, basis = np.linalg.eigh(past.T @ past)
        root = np.sqrt(np.maximum(spectrum, 1e-12))
        directions, reach = basis * root, (new @ past) @ basis / root
    shrink = 1 / (spectrum[:, None] + PENALTIES)
    left, from_pool = _left_by_pool(targets, own, directions, reach, shrink)

    own_penalties = OWN_PENALTY * np.minimum(PENALTIES, 1)
    diagonal = np.arange(own.shape[1])
    left[:, :, diagonal, diagonal] += own_penalties[:, None]
    left[:, :, -1, -1] += LEAST_RESIDUAL
    # The factor's last pivot is the residual, and the others give the determinant.
    factor = np.linalg.cholesky(left)
    pivots = np.log(np.diagonal(factor, axis1=2, axis2=3))
    complexity = np.log1p(spectrum[:, None] / PENALTIES).sum(axis=0) - len(diagonal) * np.log(own_penalties)
    best = np.argmin(dates * pivots[:, :, -1] + pivots[:, :, :-1].sum(axis=2) + complexity / 2, axis=1)

    factor, from_pool = factor[np.arange(portfolios), best], from_pool[np.arange(portfolios), best]
    own_reach = np.linalg.solve(factor[:, :-1, :-1], (own[:, :, -1] - from_pool[:, :-1])[:, :, None])[:, :, 0]
    leverage = reach**2 @ shrink
    if len(pool) > dates:
        leverage += max(new @ new - reach @ reach, 0) / PENALTIES
    mean = from_pool[:, -1] + (own_reach * factor[:, -1, :-1]).sum(axis=1)
    return mean, factor[:, -1, -1] ** 2 / dates * (1 + leverage[best] + (own_reach**2).sum(axis=1))


def _left_by_pool(
    targets: FloatArray, own: FloatArray, directions: FloatArray, reach: FloatArray, shrink: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """What the pool makes of each portfolio's series, which are its own regressors and then its target, for each λ.

    Gives the cross products of what it leaves unexplained, (portfolios, λ, series, series), and its predictions for the
    last date, (portfolios, λ, series).
    """
    (portfolios, dates), count = targets.shape, own.shape[1] + 1
    upper, lower = np.triu_indices(count)
    pair = np.empty((count, count), np.intp)
    pair[upper, lower] = pair[lower, upper] = np.arange(len(upper))
    left, from_pool = (
        np.empty((portfolios, count, count, len(PENALTIES))),
        np.empty((portfolios, count, len(PENALTIES))),
    )
    for start in range(0, portfolios, _PROJECTED_TOGETHER):
        some = slice(start, start + _PROJECTED_TOGETHER)
        series = np.concatenate([own[some, :, :-1], targets[some, None]], axis=1)
        loads = (series.reshape(-1, dates) @ directions).reshape(*series.shape[:2], -1)
        left[some] = (series @ series.transpose(0, 2, 1))[..., None] - _weighted_products(loads, shrink)[:, pair]
        from_pool[some] = loads @ (reach[:, None] * shrink)
    return left.transpose(0, 3, 1, 2), from_pool.transpose(0, 2, 1)


def _weighted_products(loads: FloatArray, weights: FloatArray) -> FloatArray:
    """Σₙ loads[p, i, n] · loads[p, j, n] · weights[n, λ], as (p, pairs i ≤ j, λ)."""
    portfolios, count, size = loads.shape
    pairs = count * (count + 1) // 2
    sums = np.empty((portfolios, pairs, weights.shape[1]))
    step = max(_PRODUCTS_TOGETHER // max(pairs * size, 1), 1)
    products = np.empty((step, pairs, size))
    for start in range(0, portfolios, step):
        some, row = loads[start : start + step], 0
        for i in range(count):
            np.multiply(some[:, i, None], some[:, i:], out=products[: len(some), row : row + count - i])
            row += count - i
        np.matmul(products[: len(some)], weights, out=sums[start : start + step])
    return sums
