"""Tests of credit predictions against what then happened."""

import numpy as np
import scipy  # loads scipy.stats, which is slow, only when it is used
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray


def jeffreys_test(defaults: int, borrowers: int, pd: float) -> float:
    """The p-value of Jeffreys' test that a default probability is high enough. A small one says that it is too low.

    Defaults are taken as independent, and the prior is Beta(½, ½).

    Args:
        defaults: How many borrowers defaulted.
        borrowers: How many there were.
        pd: The default probability to test.

    Returns:
        The chance that the true probability is at most `pd`.

    Raises:
        ValueError: For impossible counts, or a `pd` outside 0 to 1.

    >>> round(jeffreys_test(defaults=15, borrowers=1000, pd=0.01), 6)
    0.063228
    """
    if not 0 <= defaults <= borrowers or not 0 <= pd <= 1:
        raise ValueError(f"need 0 <= defaults <= borrowers and 0 <= pd <= 1, not {defaults}, {borrowers} and {pd}")
    return float(scipy.stats.beta.cdf(pd, defaults + 0.5, borrowers - defaults + 0.5))


def stability_index(expected: ArrayLike, actual: ArrayLike) -> float:
    """The population stability index, Σ (a − e)·ln(a / e), between two samples' counts or shares in the same bins.

    By custom 0.1 is a notable shift and 0.25 a large one.

    Args:
        expected: The earlier sample's count or share in each bin.
        actual: The later sample's.

    Returns:
        The index. A bin that is empty in both is left out, and one that is empty in only one makes it infinite.

    Raises:
        ValueError: If the bins differ in number.

    >>> round(stability_index([0.5, 0.3, 0.2], [0.4, 0.3, 0.3]), 6)
    0.062861
    """
    before, after = np.asarray(expected, float), np.asarray(actual, float)
    if before.shape != after.shape:
        raise ValueError(f"expected has {before.size} bins, but actual has {after.size}")
    used = (before > 0) | (after > 0)
    before, after = before[used] / before.sum(), after[used] / after.sum()
    with np.errstate(divide="ignore"):
        return float(np.sum((after - before) * np.log(after / before)))


def stability_test(expected: FloatArray, actual: FloatArray) -> tuple[float, float]:
    """The index between two samples' counts, and the chance of so large a one if both came from one population."""
    used = (expected > 0) | (actual > 0)
    index = stability_index(np.maximum(expected[used], 0.5), np.maximum(actual[used], 0.5))
    scale = 1 / expected.sum() + 1 / actual.sum()
    return index, float(scipy.stats.chi2.sf(index / scale, max(used.sum() - 1, 1)))


def generalised_auc(outcomes: ArrayLike, predictions: ArrayLike) -> float:
    """Of the pairs whose outcomes differ, the share that the predictions put in the right order. A tie counts half.

    It is (1 + Somers' D) / 2. For 0/1 outcomes it is the usual AUC.

    Args:
        outcomes: What happened to each loan.
        predictions: What was predicted for it.

    Returns:
        The share: 0.5 for no skill and 1 for a perfect ranking. NaN if all outcomes are equal.

    Raises:
        ValueError: If the lengths differ.

    >>> round(generalised_auc([0.0, 0.2, 0.9, 1.0], [0.1, 0.5, 0.4, 0.8]), 4)
    0.8333
    """
    return ranking_test(np.asarray(outcomes, float), np.asarray(predictions, float))[0]


def ranking_test(outcomes: FloatArray, predictions: FloatArray) -> tuple[float, float]:
    """The generalised AUC, and the chance of so high a one from predictions that know nothing."""
    if len(outcomes) != len(predictions):
        raise ValueError(f"there are {len(outcomes)} outcomes, but {len(predictions)} predictions")
    by_outcome, by_prediction = _untied_pairs(outcomes), _untied_pairs(predictions)
    if not by_outcome or not by_prediction:
        return (0.5 if by_outcome else np.nan), np.nan
    # Kendall's tau has Somers' numerator, and takes n·log(n) steps where scipy's own Somers' D takes n⁴.
    tau = scipy.stats.kendalltau(outcomes, predictions, alternative="greater")
    return float(1 + tau.statistic * np.sqrt(by_prediction / by_outcome)) / 2, float(tau.pvalue)


def _untied_pairs(values: FloatArray) -> float:
    counts = np.unique(values, return_counts=True)[1].astype(float)
    return float(len(values) ** 2 - np.sum(counts**2)) / 2


def shortfall_test(outcomes: FloatArray, predictions: FloatArray) -> tuple[float, float]:
    """The paired t-test that predictions are high enough on average: its statistic and its one-sided p-value."""
    errors = outcomes - predictions
    if np.ptp(errors) < 1e-12:
        return np.nan, float(errors.mean() <= 1e-12)
    test = scipy.stats.ttest_1samp(errors, 0.0, alternative="greater")
    return float(test.statistic), float(test.pvalue)
