"""Which components drive a total: the Lasso's vanishing order, and the variance that each adds (Xiong, section 6)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.arrays import FloatArray, IntArray
from varsleuth.attribution.homotopy import follow_paths
from varsleuth.attribution.sweep import Correlations, stepwise_gains

FLAT = 1e-9
"""A series is constant if its standard deviation is below this share of the largest P&L in the regression."""
BATCH_CELLS = 400_000
"""Regressions are solved together until their matrices hold this many numbers, which a processor's cache can."""


@dataclass(frozen=True)
class Attribution:
    """One Lasso path and what follows from it. Whatever is given for each component is in order of rank."""

    order: IntArray
    """(components,): the columns, from the last to vanish as the penalty grows (rank 1) to the first."""
    variance_explained: FloatArray
    """(components,): the rise in R² when each joins an ordinary regression on those ranked before it."""
    vanishing_penalties: FloatArray
    """(components,): the penalty from which each coefficient stays 0. It is 0 for a component never used."""
    penalties: FloatArray
    """(knots,), falling to 0."""
    coefficients: FloatArray
    """(components, knots). Between knots the path is a straight line."""


def attribute(components: ArrayLike, total: ArrayLike | None = None) -> Attribution:
    """Rank the columns of `components`, (days, components), as drivers of `total`, (days,); by default their sum.

    The path is the exact minimiser of ‖y − b − Xβ‖² / (2 × days) + penalty × ‖β‖₁ for every penalty, with a free
    intercept b. That is scikit-learn's scale; eq. 19's α is 2 × days × penalty. Columns are not standardised, so a
    larger position ranks higher.

    Ties, to 1e-9 relative, go to the earlier column, and of identical columns the first takes the whole coefficient.
    Columns that the path never uses (constant, duplicate, or beyond what the days can tell apart) rank last, in their
    own order, and explain nothing. So does every column if the total is constant. NaN is refused.
    """
    matrix = np.asarray(components, dtype=float)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise ValueError(f"components must be (days, components) and not empty, but its shape is {matrix.shape}")
    target = matrix.sum(axis=1) if total is None else np.asarray(total, dtype=float)
    if target.shape != matrix.shape[:1]:
        raise ValueError(f"total must have one value for each of {len(matrix)} days, but its shape is {target.shape}")
    if not (np.isfinite(matrix).all() and np.isfinite(target).all()):
        raise ValueError("components and total must be finite. Drop the days that are missing, or fill them with 0")
    return next(attribute_each([Regression.of(matrix.T, target)]))[1]


@dataclass(frozen=True)
class Regression:
    """One problem, standardised, and without its constant columns."""

    components: int
    varying: IntArray
    columns: FloatArray
    """(varying, days): centred, of length 1."""
    target: FloatArray
    """(varying,): correlations with the total."""
    lengths: FloatArray
    total_length: float

    @classmethod
    def of(cls, series: FloatArray, total: FloatArray, scale: float = 0) -> "Regression":
        """From (components, days) and (days,). `scale` is the size of the figures that these are differences of."""
        days = len(total)
        least = FLAT * max(scale, series.max(), -series.min(), np.abs(total).max()) * days**0.5
        centred, total = series - series.sum(axis=1, keepdims=True) / days, total - total.sum() / days
        lengths, total_length = np.sqrt(np.vecdot(centred, centred)), float(total @ total) ** 0.5
        varying = np.flatnonzero((lengths > least) & (total_length > least))
        columns = centred[varying] / lengths[varying, None]
        return cls(len(series), varying, columns, columns @ total / (total_length or 1), lengths[varying], total_length)

    @property
    def shape(self) -> tuple[int, int]:
        """The padded width, and the days if columns take less room than correlations.

        It depends on this problem alone, so its rounding errors do not depend on which others share its batch.
        """
        count, days = self.columns.shape
        step = max(4, 1 << max(count.bit_length() - 3, 0))
        width = max(-(-count // step), 1) * step
        return width, days if width > 4 * days else 0


def attribute_each(regressions: Iterable[Regression]) -> Iterator[tuple[int, Attribution]]:
    """Each regression's number and its attribution, in the order in which batches of like size fill up."""
    waiting: dict[tuple[int, int], dict[int, Regression]] = {}
    for number, regression in enumerate(regressions):
        shape = regression.shape
        batch = waiting.setdefault(shape, {})
        batch[number] = regression
        if len(batch) * shape[0] * max(shape[0], 32) >= BATCH_CELLS:
            yield from zip(batch, _solve(list(waiting.pop(shape).values())), strict=True)
    for batch in waiting.values():
        yield from zip(batch, _solve(list(batch.values())), strict=True)


def _solve(batch: Sequence[Regression]) -> Iterator[Attribution]:
    width, days = batch[0].shape
    values = np.zeros((len(batch), width, days or width))
    target, costs = np.zeros((2, len(batch), width))
    for row, regression in enumerate(batch):
        count, columns = len(regression.varying), regression.columns
        values[row, :count, : days or count] = columns if days else columns @ columns.T
        target[row, :count] = regression.target
        costs[row, :count] = 1 / regression.lengths
    correlations = Correlations(values, are_columns=days > 0)
    penalties, coefficients, knots = follow_paths(correlations, target, costs)

    nonzero = coefficients != 0
    used = nonzero.any(axis=1)
    first_knot = np.where(used, nonzero.argmax(axis=1), penalties.shape[1])
    counts = used.sum(axis=1)
    order = np.argsort(first_knot, axis=1, kind="stable")[:, : counts.max()]
    gains = stepwise_gains(correlations, used, target, order)

    for row, regression in enumerate(batch):
        count, ranked = counts[row], order[row, : counts[row]]
        leading = regression.varying[ranked]
        unused = np.ones(regression.components, dtype=bool)
        unused[leading] = False
        path_penalties = penalties[row, : knots[row]] * (regression.total_length / regression.columns.shape[1])
        explained, vanishing = np.zeros((2, regression.components))
        explained[:count] = gains[row, :count]
        vanishing[:count] = path_penalties[first_knot[row, ranked] - 1]
        path = np.zeros((regression.components, knots[row]))
        path[:count] = (coefficients[row, : knots[row], ranked].T * (regression.total_length * costs[row, ranked])).T
        yield Attribution(np.concatenate([leading, unused.nonzero()[0]]), explained, vanishing, path_penalties, path)
