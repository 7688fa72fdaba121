"""Least squares on a changing set of columns, for many regressions at once."""

import numpy as np

from varsleuth.arrays import BoolArray, FloatArray, IntArray

COLLINEAR = 1e-10
"""A column adds nothing once the columns in the fit leave less than this share of its variance."""


class Correlations:
    """The correlation matrices of a batch of regressions, served one row at a time.

    It holds the matrices themselves, (batch, width, width), or, where those would be larger, the standardised
    columns, (batch, width, days). A column of zeros is padding.
    """

    def __init__(self, values: FloatArray, are_columns: bool) -> None:
        self.values = values
        self.are_columns = are_columns
        self.batch, self.width = values.shape[:2]

    def row(self, column: IntArray) -> FloatArray:
        picked = self.values[np.arange(self.batch), column]
        return (self.values @ picked[:, :, None])[:, :, 0] if self.are_columns else picked


class Sweeps:
    """Beaton's sweep operator on a batch of correlation matrices C, with right-hand sides carried along.

    With the columns A in the fit, a side z holds C_AA⁻¹ z_A (coefficients) on A, and what they leave of z
    (covariances with the residual) elsewhere. `diagonal` holds −diag C_AA⁻¹ on A, and the share of each other
    column's variance that A leaves. Each sweep is kept as one vector and never applied to the whole matrix, so the
    k-th costs k × width operations and not width².
    """

    def __init__(self, correlations: Correlations, usable: BoolArray, sides: FloatArray) -> None:
        self.correlations = correlations
        self.sides = sides.copy()
        """(sides, batch, width)."""
        self.diagonal = usable.astype(float)
        self._rows = np.arange(correlations.batch)
        self._vectors = np.empty((correlations.batch, min(correlations.width, 256) + 8, correlations.width))
        self._weights = np.empty(self._vectors.shape[:2])
        self._done = 0

    def sweep(self, column: IntArray, direction: FloatArray) -> None:
        """In each regression, bring one column into the fit (direction 1), take it out (−1), or do nothing (0)."""
        rows, done = self._rows, self._done
        if done == self._weights.shape[1]:
            self._vectors = np.concatenate([self._vectors, np.empty_like(self._vectors)], axis=1)
            self._weights = np.concatenate([self._weights, np.empty_like(self._weights)], axis=1)
        loadings = self._vectors[rows, :done, column] * self._weights[:, :done]
        vector = self.correlations.row(column) - (loadings[:, None, :] @ self._vectors[:, :done])[:, 0]
        pivot = self.diagonal[rows, column]
        moving = direction != 0
        weight = np.divide(1, pivot, out=np.zeros_like(pivot), where=moving)
        vector[rows, column] = pivot - direction

        steps = self.sides[:, rows, column] * weight
        self.sides -= steps[:, :, None] * vector
        self.diagonal -= vector * vector * weight[:, None]
        self.sides[:, rows[moving], column[moving]] = (steps * direction)[:, moving]
        self.diagonal[rows[moving], column[moving]] = -weight[moving]
        self._vectors[:, done], self._weights[:, done] = vector, weight
        self._done += 1


def stepwise_gains(correlations: Correlations, usable: BoolArray, target: FloatArray, order: IntArray) -> FloatArray:
    """The rise in R² as each column of `order`, (batch, steps), joins an ordinary regression on those before it.

    `target` is (batch, width): each column's correlation with what is explained. A redundant column gains 0.
    """
    sweeps = Sweeps(correlations, usable, target[None])
    rows = np.arange(correlations.batch)
    gains = np.zeros(order.shape)
    for step, column in enumerate(order.T):
        left = sweeps.diagonal[rows, column]
        adds = left > COLLINEAR
        np.divide(sweeps.sides[0, rows, column] ** 2, left, out=gains[:, step], where=adds)
        sweeps.sweep(column, adds.astype(float))
    return gains
