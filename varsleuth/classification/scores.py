"""How good verdicts were. A model issue is the positive class."""

import numpy as np

from varsleuth.core.arrays import BoolArray, FloatArray

ROC_POINTS = 101
CALIBRATION_BINS = 10
DECIMALS = 6
"""Scores are rounded before they are ranked, so that rounding noise does not break ties."""


def score_verdicts(truth: BoolArray, verdict: BoolArray, score: FloatArray) -> dict[str, float]:
    """Accuracy, the majority class's, the area under the ROC curve of `score`, and the confusion matrix.

    A tie counts half in the area, which is NaN if there is one class only. With no rows every share is NaN.
    """
    rows, issues = len(truth), int(truth.sum())
    moves, found = np.sort(score[~truth].round(DECIMALS)), score[truth].round(DECIMALS)
    wins = int(moves.searchsorted(found, "left").sum() + moves.searchsorted(found, "right").sum())
    return {
        "accuracy": float((truth == verdict).mean()) if rows else np.nan,
        "majority_accuracy": max(issues, rows - issues) / rows if rows else np.nan,
        "auc": wins / (2 * issues * len(moves)) if 0 < issues < rows else np.nan,
        "true_market_moves": int((~truth & ~verdict).sum()),
        "false_model_issues": int((~truth & verdict).sum()),
        "false_market_moves": int((truth & ~verdict).sum()),
        "true_model_issues": int((truth & verdict).sum()),
    }


def roc_curve(truth: BoolArray, score: FloatArray) -> dict[str, FloatArray]:
    """The true positive rate `y` at evenly spaced false positive rates `x`, from (0, 0). Empty with one class only."""
    if truth.all() or not truth.any():
        return {"x": np.empty(0), "y": np.empty(0)}
    level = np.unique(-score.round(DECIMALS), return_inverse=True)[1]
    false, true = (np.append(0, np.cumsum(np.bincount(level, side))) / side.sum() for side in (~truth, truth))
    x = np.linspace(0, 1, ROC_POINTS)
    return {"x": np.append(0, x), "y": np.append(0, np.interp(x, false, true))}


def calibration_curve(truth: BoolArray, probability: FloatArray) -> dict[str, FloatArray]:
    """For each tenth of [0, 1] that has `exceptions`: their mean probability `x` and share of model issues `y`."""
    bins = np.minimum(probability.round(DECIMALS) * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(np.intp)
    count = np.bincount(bins)
    x, y = (np.bincount(bins, values)[count > 0] / count[count > 0] for values in (probability, truth))
    return {"x": x, "y": y, "exceptions": count[count > 0].astype(float)}
