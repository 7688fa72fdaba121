"""Which components drive a total: the Lasso's vanishing order, and the variance that each adds (Xiong, section 6)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.attribution.homotopy import Paths, follow_paths, is_optimal
from varsleuth.attribution.least_squares import Rotations, Sweeps, cholesky_gains, stepwise_gains
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

FLAT = 1e-9
"""A series is constant if its standard deviation is below this share of the largest P&L in the regression."""
BATCH_CELLS = 800_000
"""Regressions are solved together until their matrices hold this many numbers."""


@dataclass(frozen=True)
class Attribution:
    """What `attribute` returns: one Lasso path, and the ranking that follows from it.

    Whatever is given for each component is in order of rank.

    Attributes:
        order: The columns, from the last to vanish as the penalty grows (rank 1) to the first.
        variance_explained: The rise in R² when each joins an ordinary regression on those ranked before it.
        vanishing_penalties: The penalty from which each coefficient stays 0. It is 0 for a component never used.
        penalties, coefficients: The path's knots, falling to 0, and the coefficients there, (components, knots).
        covariance_shares: cov(component, total) / var(total). A hedge's is negative.

    >>> attribute([[1, 3], [-1, 3], [1, -3], [-1, -3]]).covariance_shares.round(6).tolist()
    [0.9, 0.1]
    """

    order: IntArray
    variance_explained: FloatArray
    vanishing_penalties: FloatArray
    penalties: FloatArray
    coefficients: FloatArray
    covariance_shares: FloatArray = field(default_factory=lambda: np.empty(0))


def attribute(components: ArrayLike, total: ArrayLike | None = None) -> Attribution:
    """Rank the columns of `components`, (days, components), as drivers of `total`, (days,); by default their sum.

    The path is the exact minimiser of ‖y − b − Xβ‖² / (2 × days) + penalty × ‖β‖₁ for every penalty, with a free
    intercept b. That is scikit-learn's scale; eq. 19's α is 2 × days × penalty. Columns are not standardised, so a
    larger position ranks higher.

    Ties, to 1e-9 relative, go to the earlier column, and of identical columns the first takes the whole coefficient.
    Columns that the path never uses (constant, duplicate, or beyond what the days can tell apart) rank last, in their
    own order, and explain nothing. So does every column if the total is constant. NaN is refused.

    Args:
        components: The P&L of each part, (days, components).
        total: The P&L to explain, (days,). By default, the sum of the parts.

    Returns:
        An `Attribution`.

    Raises:
        ValueError: If the shapes do not fit, or a value is NaN or infinite.

    >>> result = attribute([[1, 3], [-1, 3], [1, -3], [-1, -3]])  # the second part is three times as large
    >>> result.order.tolist(), result.variance_explained.round(6).tolist()
    ([1, 0], [0.9, 0.1])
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
    total: FloatArray
    """(days,): centred, of length 1."""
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
        columns = centred[varying]
        columns /= lengths[varying, None]
        return cls(len(series), varying, columns, total / (total_length or 1), lengths[varying], total_length)

    def covariance_shares(self) -> FloatArray:
        """(components,): cov(component, total) / var(total). It is 0 if either of them is constant."""
        shares = np.zeros(self.components)
        shares[self.varying] = self.columns @ self.total * self.lengths / (self.total_length or 1)
        return shares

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
    """Solve all the fast way, check each path, and solve again with care those that nearly collinear columns spoilt."""
    width, days = batch[0].shape
    values = np.zeros((len(batch), width, days or width))
    target, costs = np.zeros((2, len(batch), width))
    for row, regression in enumerate(batch):
        count, columns = len(regression.varying), regression.columns
        values[row, :count, : days or count] = columns if days else columns @ columns.T
        target[row, :count] = columns @ regression.total
        costs[row, :count] = 1 / regression.lengths

    paths = follow_paths(Sweeps(values, days > 0, costs > 0, target), costs, steps=4 * min(width, days or width) + 8)
    order, first_knots = paths.ranking()
    gains = _gains(values, days > 0, costs > 0, target, order, np.count_nonzero(first_knots, axis=1))
    for row, regression in enumerate(batch):
        penalties, coefficients = paths.penalties[row, : paths.knots[row]], paths.coefficients[row, : paths.knots[row]]
        explained = coefficients @ values[row] @ values[row].T if days else coefficients @ values[row]
        if paths.ended[row] and is_optimal(penalties, coefficients, target[row] - explained, costs[row]):
            yield _in_own_units(regression, paths, row, order[row], first_knots[row], gains[row])
        else:
            yield _solve_with_care(regression)


def _gains(
    values: FloatArray, are_columns: bool, usable: BoolArray, target: FloatArray, order: IntArray, used: IntArray
) -> FloatArray:
    """The rise in R² from each of the first `used` columns of `order`. The arguments before are those of `Sweeps`."""
    gains, undone = np.zeros(order.shape), np.ones(len(order), dtype=bool)
    if not are_columns:
        for row, count in enumerate(used):
            if (found := cholesky_gains(values[row], target[row], order[row, :count])) is not None:
                gains[row, :count], undone[row] = found, False
    if undone.any():
        gains[undone] = stepwise_gains(
            Sweeps(values[undone], are_columns, usable[undone], target[undone]), order[undone]
        )
    return gains


def _solve_with_care(regression: Regression) -> Attribution:
    steps = 100 * len(regression.varying)
    paths = follow_paths(Rotations(regression.columns, regression.total), 1 / regression.lengths[None], steps)
    if not paths.ended[0]:
        raise ArithmeticError(f"a Lasso path over {regression.components} components did not end in {steps} steps")
    order, first_knots = paths.ranking()
    gains = stepwise_gains(Rotations(regression.columns, regression.total), order)
    return _in_own_units(regression, paths, 0, order[0], first_knots[0], gains[0])


def _in_own_units(
    regression: Regression, paths: Paths, row: int, order: IntArray, first_knots: IntArray, gains: FloatArray
) -> Attribution:
    used, knots = np.count_nonzero(first_knots), paths.knots[row]
    ranked = order[:used]
    leading = regression.varying[ranked]
    unused = np.ones(regression.components, dtype=bool)
    unused[leading] = False
    penalties = paths.penalties[row, :knots] * (regression.total_length / len(regression.total))
    explained, vanishing = np.zeros((2, regression.components))
    explained[:used], vanishing[:used] = gains[:used], penalties[first_knots[:used] - 1]
    path = np.zeros((regression.components, knots))
    path[:used] = paths.coefficients[row, :knots, ranked] * (regression.total_length / regression.lengths[ranked, None])
    by_rank = np.concatenate([leading, unused.nonzero()[0]])
    return Attribution(by_rank, explained, vanishing, penalties, path, regression.covariance_shares()[by_rank])
