"""Exact Lasso paths, followed knot by knot for many regressions at once."""

import numpy as np

from varsleuth.arrays import FloatArray, IntArray
from varsleuth.attribution.sweep import COLLINEAR, Correlations, Sweeps

TIE = 1e-9
"""Penalties within this share of each other are one knot, and the first column acts first."""
NOISE = 1e-12
"""A correlation with the residual, or a standardised coefficient, below this is rounding error."""
STEPS_A_COLUMN = 50
"""Paths take one to three steps a column. Only a cycle made of rounding errors could reach this many."""


def follow_paths(
    correlations: Correlations, target: FloatArray, costs: FloatArray
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The knots of β(λ) = argmin ½ β'Cβ − target'β + λ Σ costs_j |β_j|, as λ falls from where β = 0 to 0.

    `target` and `costs` are (batch, width); a column of cost 0 is left out. Returns the penalties (batch, knots), the
    coefficients (batch, knots, width), and how many of the knots each regression has.

    Between knots, fitted − λ × slope gives the coefficients of the columns in the fit, and the other columns'
    covariances with the residual. The next knot is the largest λ at which a coefficient reaches 0, or a covariance
    reaches ±λ × cost (Osborne, Presnell and Turlach's homotopy, which is LARS with its Lasso step).
    """
    batch, width = target.shape
    rows = np.arange(batch)
    sweeps = Sweeps(correlations, costs > 0, np.stack([target, np.zeros_like(target)]))
    fitted, slope = sweeps.sides
    signs = np.zeros((batch, width))
    penalty = np.full(batch, np.inf)
    penalties, coefficients = np.zeros((batch, 16)), np.zeros((batch, 16, width))
    knots = np.zeros(batch, dtype=np.intp)

    for _ in range(STEPS_A_COLUMN * width):
        events = np.minimum(_events(fitted, slope, signs, costs, sweeps.diagonal), penalty[:, None])
        largest = events.max(axis=1)
        column = (events >= largest[:, None] * (1 - TIE)).argmax(axis=1)

        moved = np.flatnonzero(largest < penalty * (1 - TIE))
        if knots.max() == penalties.shape[1]:
            penalties = np.concatenate([penalties, np.zeros_like(penalties)], axis=1)
            coefficients = np.concatenate([coefficients, np.zeros_like(coefficients)], axis=1)
        penalty[moved] = penalties[moved, knots[moved]] = largest[moved]
        values = fitted[moved] - largest[moved, None] * slope[moved]
        coefficients[moved, knots[moved]] = np.where(values * signs[moved] > NOISE, values, 0)
        knots[moved] += 1
        if not largest.any():
            return penalties, coefficients, knots

        old_sign = signs[rows, column]
        leaves = (largest > 0) & (old_sign != 0)
        enters = (largest > 0) & (old_sign == 0)
        new_sign = np.where(enters, np.sign(fitted[rows, column]), np.where(leaves, 0, old_sign))
        coefficients[leaves, knots[leaves] - 1, column[leaves]] = 0
        slope[rows, column] += enters * new_sign * costs[rows, column]
        sweeps.sweep(column, enters - leaves.astype(float))
        slope[rows, column] -= leaves * old_sign * costs[rows, column]
        signs[rows, column] = new_sign
    raise ArithmeticError(f"a Lasso path over {width} components did not end within {STEPS_A_COLUMN * width} steps")


def _events(
    fitted: FloatArray, slope: FloatArray, signs: FloatArray, costs: FloatArray, diagonal: FloatArray
) -> FloatArray:
    """The penalty at which each column would enter or leave the fit; 0 if it never would.

    Only a column that is on the wrong side at λ = 0 crosses on the way there, so one that has just entered or left
    needs no special care.
    """
    size = np.abs(fitted)
    acts = ((diagonal > COLLINEAR) & (size > NOISE)) | (fitted * signs < NOISE * np.minimum(diagonal, 0) * signs**2)
    speed = np.sign(fitted) * slope + costs * (signs == 0)
    # A speed at or below 0 means that rounding has already carried the column across: it acts at once.
    return acts * size / np.maximum(speed, 1e-200)
