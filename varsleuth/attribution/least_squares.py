"""Least squares on a changing set of columns: a fast way for many regressions at once, and a careful way for one."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import lapack, solve_triangular

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

NOISE = 1e-12
"""A correlation with the residual, or a standardised coefficient, below this is rounding error."""
_DISTINCT = 1e-4
"""A column is far from collinear if those before it leave this share of its variance."""


class Fits(ABC):
    """A batch of regressions on standardised columns, of which a set A is in the fit. Arrays are (batch, width).

    Each column in A has a pull. Under a penalty λ on the pulls, `fitted` − λ × `slope` gives the coefficients of the
    columns in A, and the other columns' covariances with the residual.
    """

    COLLINEAR: float
    """A column adds nothing once A leaves less than this share of its variance."""
    fitted: FloatArray
    slope: FloatArray
    left: FloatArray
    """The share of each other column's variance that A leaves. Not positive for a column in A, or for padding."""

    @abstractmethod
    def useful(self) -> BoolArray:
        """The columns outside A that would improve the fit by more than rounding error."""

    @abstractmethod
    def move(self, column: IntArray, direction: FloatArray, pull: FloatArray) -> None:
        """In each regression, bring one column into A (direction 1), take it out (−1), or do nothing (0)."""


class Sweeps(Fits):
    """Beaton's sweep operator on correlation matrices.

    Each sweep is kept as one vector and never applied to the whole matrix, so the k-th costs k × width operations and
    not width². Correlations square the condition number, and a sweep's rounding error outlives its column, so nearly
    collinear columns can lead this astray.
    """

    COLLINEAR = 1e-10

    def __init__(self, values: FloatArray, are_columns: bool, usable: BoolArray, target: FloatArray) -> None:
        """`values` are the correlations, (batch, width, width), or else the columns, (batch, width, days)."""
        batch, width = target.shape
        self._values, self._are_columns, self._rows = values, are_columns, np.arange(batch)
        self._sides = np.stack([target, np.zeros_like(target)])
        self.fitted, self.slope = self._sides
        self.left = usable.astype(float)
        self._vectors = np.empty((batch, min(width, 256) + 8, width))
        self._weights = np.empty(self._vectors.shape[:2])
        self._done = 0

    def useful(self) -> BoolArray:
        return (self.left > self.COLLINEAR) & (np.abs(self.fitted) > NOISE)

    def move(self, column: IntArray, direction: FloatArray, pull: FloatArray) -> None:
        rows, done = self._rows, self._done
        if done == self._weights.shape[1]:
            self._vectors = np.concatenate([self._vectors, np.empty_like(self._vectors)], axis=1)
            self._weights = np.concatenate([self._weights, np.empty_like(self._weights)], axis=1)
        vector = self._values[rows, column]
        if self._are_columns:
            vector = np.matvec(self._values, vector)
        vector -= np.vecmat(self._vectors[rows, :done, column] * self._weights[:, :done], self._vectors[:, :done])
        pivot = self.left[rows, column]
        moving = direction != 0
        weight = np.divide(1, pivot, out=np.zeros_like(pivot), where=moving)
        vector[rows, column] = pivot - direction

        self.slope[rows, column] += pull * (direction > 0)
        steps = self._sides[:, rows, column] * weight
        self._sides -= steps[:, :, None] * vector
        self.left -= vector * vector * weight[:, None]
        self._sides[:, rows[moving], column[moving]] = (steps * direction)[:, moving]
        self.left[rows[moving], column[moving]] = -weight[moving]
        self.slope[rows, column] -= pull * (direction < 0)
        self._vectors[:, done], self._weights[:, done] = vector, weight
        self._done += 1


class Rotations(Fits):
    """One regression, whose days are rotated so that the columns in A form a triangle: a QR decomposition, updated."""

    COLLINEAR = 1e-20

    def __init__(self, columns: FloatArray, total: FloatArray) -> None:
        self._rotated = np.column_stack([columns.T, total])
        self._pulls: dict[int, float] = {}
        self._solve()

    def useful(self) -> BoolArray:
        return (self.left > self.COLLINEAR) & (self.fitted**2 > NOISE**2 * self.left)

    def move(self, column: IntArray, direction: FloatArray, pull: FloatArray) -> None:
        moved, size = int(column[0]), len(self._pulls)
        if direction[0] > 0:
            self._pulls[moved] = pull[0]
            rest = self._rotated[size:]
            mirror = rest[:, moved].copy()
            mirror[0] += np.copysign(np.linalg.norm(mirror), mirror[0])
            rest -= np.outer(mirror, 2 / (mirror @ mirror) * (mirror @ rest))
        elif direction[0] < 0:
            place = list(self._pulls).index(moved)
            del self._pulls[moved]
            rest = self._rotated[place:size]
            rest[:] = np.linalg.qr(rest[:, list(self._pulls)[place:]], mode="complete").Q.T @ rest
        self._solve()

    def _solve(self) -> None:
        inside = list(self._pulls)
        spanned, rest = np.split(self._rotated, [len(inside)])
        triangle = spanned[:, inside]
        direction = solve_triangular(triangle, list(self._pulls.values()), trans="T", check_finite=False)
        self.fitted = rest[:, -1:].T @ rest[:, :-1]
        self.slope = -direction[None] @ spanned[:, :-1]
        self.left = np.einsum("ij,ij->j", rest, rest)[None, :-1]
        solved = solve_triangular(triangle, np.column_stack([spanned[:, -1], direction]), check_finite=False)
        self.fitted[0, inside], self.slope[0, inside] = solved.T
        self.left[0, inside] = 0


def stepwise_gains(fits: Fits, order: IntArray) -> FloatArray:
    """The rise in R² as each column of `order`, (batch, steps), joins an ordinary regression on those before it.

    `fits` has no column in it yet. A column that is redundant beside those before it gains 0.
    """
    rows = np.arange(len(order))
    gains = np.zeros(order.shape)
    for step, column in enumerate(order.T):
        left = fits.left[rows, column]
        adds = left > fits.COLLINEAR
        np.divide(fits.fitted[rows, column] ** 2, left, out=gains[:, step], where=adds)
        fits.move(column, adds.astype(float), np.zeros(len(order)))
    return gains


def cholesky_gains(correlations: FloatArray, target: FloatArray, order: IntArray) -> FloatArray | None:
    """As `stepwise_gains` for one regression, from a single factorisation. None if a column is nearly redundant."""
    if not len(order):
        return np.empty(0)
    factor, failed = lapack.dpotrf(correlations.take(order, axis=0).take(order, axis=1).T, lower=True, overwrite_a=True)
    if failed or factor.diagonal().min() ** 2 < _DISTINCT:
        return None
    return lapack.dtrtrs(factor, target[order], lower=True)[0] ** 2
