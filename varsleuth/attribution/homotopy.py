"""Exact Lasso paths, followed knot by knot for many regressions at once."""

from dataclasses import dataclass

import numpy as np

from varsleuth.attribution.least_squares import NOISE, Fits
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

TIE = 1e-9
"""Penalties within this share of each other are one knot, and the first column acts first."""
FLOOR = 1e-13
"""A penalty below this share of the first is 0: further down, the knots would be made of rounding error."""


@dataclass(frozen=True)
class Paths:
    """A batch of paths in standardised units. Beyond a path's own knots, all is 0."""

    penalties: FloatArray
    """(batch, knots)."""
    coefficients: FloatArray
    """(batch, knots, width)."""
    knots: IntArray
    ended: BoolArray
    """Whether each path reached a penalty of 0."""

    def ranking(self) -> tuple[IntArray, IntArray]:
        """The columns in the order in which they are first used, and the knot at which each is: 0 if it never is."""
        first = (self.coefficients != 0).argmax(axis=1)
        order = np.argsort(np.where(first > 0, first, self.penalties.shape[1]), axis=1, kind="stable")
        order = order[:, : np.count_nonzero(first, axis=1).max()]
        return order, np.take_along_axis(first, order, axis=1)


def follow_paths(fits: Fits, costs: FloatArray, steps: int) -> Paths:
    """The knots of β(λ) = argmin ½ ‖y − Xβ‖² + λ Σ costs_j |β_j|, as λ falls to 0 from where β = 0, in at most `steps`.

    `fits` has no column in it yet, and `costs` is (batch, width). The next knot is the largest λ at which a coefficient
    reaches 0, or a column's covariance with the residual reaches ±λ × cost. That is LARS with its Lasso step.
    """
    batch, width = costs.shape
    rows = np.arange(batch)
    signs = np.zeros((batch, width))
    penalty = np.full(batch, np.inf)
    room = min(width, 256) + 16  # most paths have a knot for each column, and a few more where one leaves
    penalties, coefficients = np.zeros((batch, room)), np.zeros((batch, room, width))
    knots = np.zeros(batch, dtype=np.intp)

    for _ in range(steps):
        events = np.minimum(_events(fits, signs, costs), penalty[:, None])
        largest = events.max(axis=1)
        column = (events >= largest[:, None] * (1 - TIE)).argmax(axis=1)

        moved = np.flatnonzero(largest < penalty * (1 - TIE))
        if knots.max() == penalties.shape[1]:
            penalties = np.concatenate([penalties, np.zeros_like(penalties)], axis=1)
            coefficients = np.concatenate([coefficients, np.zeros_like(coefficients)], axis=1)
        floor = FLOOR * penalties[moved, 0] * (largest[moved] > 0)
        values = fits.fitted[moved] - np.maximum(largest[moved], floor)[:, None] * fits.slope[moved]
        coefficients[moved, knots[moved]] = np.where(values * signs[moved] > NOISE, values, 0)
        penalty[moved] = penalties[moved, knots[moved]] = largest[moved] * (largest[moved] > floor)
        knots[moved] += 1
        if not penalty.any():
            break

        sign = signs[rows, column]
        enters, leaves = (penalty > 0) & (sign == 0), (penalty > 0) & (sign != 0)
        sign = np.where(enters, np.sign(fits.fitted[rows, column]), sign)
        signs[rows, column] = sign * ~leaves
        coefficients[leaves, knots[leaves] - 1, column[leaves]] = 0
        fits.move(column, enters - leaves.astype(float), sign * costs[rows, column])
    return Paths(penalties[:, : knots.max()], coefficients[:, : knots.max()], knots, penalty == 0)


def _events(fits: Fits, signs: FloatArray, costs: FloatArray) -> FloatArray:
    """The penalty at which each column would enter or leave the fit; 0 if it never would.

    Only a column that is on the wrong side at λ = 0 crosses on the way there, so one that has just entered or left
    needs no special care.
    """
    acts = fits.useful() | (fits.fitted * signs < -NOISE)
    speed = np.sign(fits.fitted) * fits.slope + costs * (signs == 0)
    # A speed at or below 0 means that rounding has already carried the column across: it acts at once.
    return acts * np.abs(fits.fitted) / np.maximum(speed, 1e-200)


def is_optimal(penalties: FloatArray, coefficients: FloatArray, covariances: FloatArray, costs: FloatArray) -> bool:
    """Whether one path meets the Lasso's optimality conditions at every knot.

    `covariances`, (knots, width), are the columns' with the residual. None may exceed penalty × cost, and that of a
    column in use equals it, with its coefficient's sign.
    """
    bounds = penalties[:, None] * costs
    misses = np.where(
        coefficients == 0, np.abs(covariances) - bounds, np.abs(covariances - np.copysign(bounds, coefficients))
    )
    return bool(misses.max() <= NOISE)
