"""How sure an estimate of the VaR P&L allows a verdict to be, given that either of its two sources can be far out.

The estimate weighs a fit against the clean P&L as if both errors were normal. Where the two disagree, it lands between
them with a small standard error, although the likelier story is that one is right and the other a freak.
"""

import numpy as np
from scipy.special import ndtr

from varsleuth.core.arrays import FloatArray

FIT_DEGREES = 5
UNEXPLAINED_DEGREES = 3
"""Student t's degrees of freedom. Unexplained P&L has the fatter tails: it comes from few names, of changing size."""
MULTIPLES = 2.0 ** np.arange(-4, 15, 1.5)
"""A Student t error is a normal one whose variance is a random multiple of the usual. These multiples stand for all."""


def chance_within_var(
    var: FloatArray, fitted: FloatArray, fitted_error: FloatArray, clean: FloatArray, unexplained_scale: FloatArray
) -> FloatArray:
    """The chance that the VaR P&L is at least −`var`, if the fit and the clean P&L both miss it by Student t errors.

    NaN where either has no error, as in a flat portfolio.
    """
    fit_variance = np.where(fitted_error > 0, fitted_error**2, np.nan)
    clean_variance = np.where(unexplained_scale > 0, unexplained_scale**2, np.nan)[:, None] * MULTIPLES
    margin, gap = (fitted + var)[:, None], (clean - fitted)[:, None]
    within, total = np.zeros((2, len(var)))
    for multiple, prior in zip(MULTIPLES, _chances(FIT_DEGREES), strict=True):
        variance = multiple * fit_variance[:, None]
        both = variance + clean_variance
        # The floor keeps a gap of thousands of standard errors from leaving no weight at all.
        likelihood = np.exp(-np.minimum(gap**2 / both / 2, 500)) / np.sqrt(both)
        weights = prior * _chances(UNEXPLAINED_DEGREES) * likelihood
        gain = variance / both
        within += (weights * ndtr((margin + gain * gap) / np.sqrt(gain * clean_variance))).sum(axis=1)
        total += weights.sum(axis=1)
    return within / total


def _chances(degrees: int) -> FloatArray:
    """Of each of MULTIPLES: an inverse gamma distribution, on a grid of even steps in the logarithm."""
    density = MULTIPLES ** (-degrees / 2) * np.exp(-degrees / 2 / MULTIPLES)
    return density / density.sum()
