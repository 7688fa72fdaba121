"""The paper's RBF support vector machine on the clean and forward p-values (Xiong section 2.3)."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from varsleuth.classification.classifiers.on_p_values import OnPValues, squared_distances
from varsleuth.classification.model import FittedClassifier, Parameters
from varsleuth.core.arrays import BoolArray, FloatArray


class SupportVectorMachine(OnPValues):
    """Its parameters are `C` and `gamma`."""

    def fit(self, features: FloatArray, model_issue: BoolArray, parameters: Parameters) -> FittedClassifier:
        support, weights, intercept = solve_svm(features, model_issue, kernel="rbf", **parameters)
        return FittedClassifier(self, weights, intercept, features[support], parameters)

    def score_at(self, model: FittedClassifier, squares: FloatArray) -> FloatArray:
        return np.exp(-model.parameters["gamma"] * squares) @ model.weights + model.intercept

    def tempered(self, score: FloatArray) -> FloatArray:
        """Beyond the margin, farther out is no surer."""
        return np.tanh(score)

    def candidates(self, features: int) -> list[Parameters]:
        grid = product((1 / features, 1.0, 10.0, 100.0), (1.0, 10.0, 100.0))
        return [{"C": c, "gamma": gamma} for gamma, c in grid]

    def default_parameters(self, features: int) -> Parameters:
        """What the paper compares its tuned SVM with."""
        return {"C": 1.0, "gamma": 1 / features}

    def held_out_scores(
        self, grid: Sequence[Parameters], train: FloatArray, model_issue: BoolArray, test: FloatArray
    ) -> list[FloatArray]:
        """Candidates with the same gamma share one kernel."""
        within, across = squared_distances(train, train), squared_distances(test, train)
        scores, gamma, kernel = [], 0.0, within
        for parameters in grid:
            if parameters["gamma"] != gamma:
                gamma = parameters["gamma"]
                kernel = np.exp(-gamma * within, order="C")
            support, weights, intercept = solve_svm(kernel, model_issue, kernel="precomputed", C=parameters["C"])
            scores.append(np.exp(-gamma * across[:, support]) @ weights + intercept)
        return scores


def solve_svm(rows: FloatArray, model_issue: BoolArray, **options: Any) -> tuple[np.ndarray, FloatArray, float]:
    """Support vectors' positions, their dual coefficients and the intercept. One class alone gives a constant."""
    if model_issue.all() or not model_issue.any():
        return np.empty(0, np.intp), np.empty(0), 1.0 if model_issue.any() else -1.0

    from sklearn import config_context  # slow to import, and not needed on a night without training
    from sklearn.svm import SVC

    # The rows come from p-values, none of them missing, and checking them would take a fifth of the time.
    with config_context(assume_finite=True, skip_parameter_validation=True):
        machine = SVC(**options).fit(rows, model_issue)
    return machine.support_, machine.dual_coef_[0], float(machine.intercept_[0])
