"""Section 6 of Xiong, step by step, on scikit-learn's path and ordinary least squares."""

import numpy as np
from sklearn.linear_model import lars_path


def sklearn_path(components, total):
    penalties, _, coefficients = lars_path(components - components.mean(axis=0), total - total.mean(), method="lasso")
    return penalties, coefficients


def vanishing_order(components, total):
    nonzero = np.abs(sklearn_path(components, total)[1]) > 1e-12
    return sorted(range(len(nonzero)), key=lambda column: [*nonzero[column], True].index(True))


def variance_scores(components, total, order):
    left = [1.0]
    for count in range(1, len(order) + 1):
        design = np.column_stack([np.ones(len(total)), components[:, order[:count]]])
        left.append(np.var(total - design @ np.linalg.lstsq(design, total, rcond=1e-10)[0]) / np.var(total))
    return -np.diff(left)
