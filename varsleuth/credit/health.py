"""Backtests of the predictions that were stored before their outcomes. Each test is one row of `credit_backtests`."""

from typing import Any

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.validation import jeffreys_test, ranking_test, shortfall_test, stability_test

SIGNIFICANCE = 0.05
LARGE_SHIFT = 0.25
LEAST_CASES = 20
PD_BANDS = (0.0, 0.005, 0.02, 0.1, 1.0)

Row = dict[str, Any]
"""`test, subject, cases, predicted, realised, statistic, p_value, result`."""


def level_row(test: str, outcomes: FloatArray, predictions: FloatArray) -> Row:
    """The t-test. It fails if the predictions were too low, and only remarks if they were too high."""
    row = _row(test, "all", len(outcomes), predicted=predictions.mean(), realised=outcomes.mean())
    if len(outcomes) < LEAST_CASES:
        return row
    statistic, p_value = shortfall_test(outcomes, predictions)
    result = (
        "fail" if p_value <= SIGNIFICANCE else "too high" if statistic < 0 and p_value >= 1 - SIGNIFICANCE else "pass"
    )
    return row | {"statistic": statistic, "p_value": p_value, "result": result}


def ranking_row(outcomes: FloatArray, predictions: FloatArray) -> Row:
    """The generalised AUC. It passes only if the ranking is significantly better than none."""
    row = _row("auc", "all", len(outcomes))
    if len(outcomes) < LEAST_CASES:
        return row
    auc, p_value = ranking_test(outcomes, predictions)
    if np.isnan(auc):
        return row
    return row | {
        "statistic": auc,
        "p_value": p_value,
        "result": "pass" if p_value <= SIGNIFICANCE else "no skill shown",
    }


def shifts(bins: WeightOfEvidence, loans: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """For each predictor, the stability index of some loans against the training loans, and its p-value.

    The p-values are multiplied by the number of predictors, or one of them would often seem to have shifted.
    """
    if len(loans) < LEAST_CASES:
        return {}
    found = {}
    for name, numbers in bins.bin_numbers(loans).items():
        trained = bins.bins_[name]["rows"].astype(float)
        index, p_value = stability_test(trained, np.bincount(numbers, minlength=len(trained)).astype(float))
        found[name] = index, min(1.0, p_value * len(bins.bins_))
    return found


def stability_rows(bins: WeightOfEvidence, loans: pd.DataFrame) -> list[Row]:
    """A small sample has a large index by chance, so a shift must be both large and significant to fail."""
    return [
        _row("stability", name, len(loans))
        | {"statistic": index, "p_value": p_value}
        | {"result": "fail" if index >= LARGE_SHIFT and p_value <= SIGNIFICANCE else "pass"}
        for name, (index, p_value) in shifts(bins, loans).items()
    ]


def default_rate_rows(probabilities: FloatArray, defaulted: np.ndarray) -> list[Row]:
    """Jeffreys' test of a year's defaults, for all borrowers and for each band of probability; and the AUC."""
    band = np.searchsorted(PD_BANDS[1:-1], probabilities, side="right")
    groups = {"all": np.ones(len(band), bool)}
    for number in np.unique(band):
        groups[f"{PD_BANDS[number]:.1%} to under {PD_BANDS[number + 1]:.1%}".replace(".0%", "%")] = band == number
    rows = []
    for subject, members in groups.items():
        count, defaults, expected = int(members.sum()), int(defaulted[members].sum()), probabilities[members].mean()
        row = _row("jeffreys", subject, count, predicted=expected, realised=defaults / count)
        if count >= LEAST_CASES:
            p_value = jeffreys_test(defaults, count, expected)
            # With very few expected defaults the prior alone would fail a band that had none.
            row |= {"statistic": defaults, "p_value": p_value}
            row |= {"result": "fail" if p_value <= SIGNIFICANCE and defaults else "pass"}
        rows.append(row)
    return [*rows, ranking_row(defaulted.astype(float), probabilities)]


def _row(test: str, subject: str, cases: int, predicted: float = np.nan, realised: float = np.nan) -> Row:
    figures = {"predicted": predicted, "realised": realised, "statistic": np.nan, "p_value": np.nan}
    return {"test": test, "subject": subject, "cases": cases, **figures, "result": "too few"}
