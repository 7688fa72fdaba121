"""Choosing a classifier's parameters by cross-validation (Xiong section 4.3)."""

import numpy as np

from varsleuth.classification.model import Classifier
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

FOLDS = 10


def folds_by_date(dates: np.ndarray) -> IntArray:
    """Each row's fold: a stretch of consecutive dates. One bad day hits many portfolios, so a date is never split."""
    distinct, number = np.unique(dates, return_inverse=True)
    return number * min(FOLDS, len(distinct)) // len(distinct)


def cross_validate(kind: Classifier, features: FloatArray, model_issue: BoolArray, folds: IntArray) -> FloatArray:
    """Each candidate's share of right verdicts on held-out rows. Needs at least two folds."""
    grid = kind.candidates(features.shape[1])
    right = np.zeros(len(grid))
    for fold in np.unique(folds):
        test, train = folds == fold, folds != fold
        scores = kind.held_out_scores(grid, features[train], model_issue[train], features[test])
        right += ((np.array(scores) > 0) == model_issue[test]).sum(axis=1)
    return right / len(folds)
