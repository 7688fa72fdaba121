"""What each classifier may know of an exception. The VaR P&L and its p-value are never among it."""

import numpy as np
import pandas as pd

from varsleuth.classification.daily import DAY, EXCEPTION
from varsleuth.core.arrays import FloatArray

CLASSIFIERS = ("reconstruction", "same_day", "svm", "knn", "implied")
"""In the order in which they speak while there are no scores."""
ON_THE_EVENING = ("same_day", "implied")
ON_P_VALUES = ("svm", "knn")
ON_ESTIMATES = ("same_day", "reconstruction")
ESTIMATE = ["var_pnl", "standard_error", "fitted_pnl", "fitted_error", "volatility"]

LOGIT_SCALE = 1.75
"""The logistic curve with this slope is close to the normal distribution function."""
FARTHEST = 50


def gather_cases(
    exceptions: pd.DataFrame, p_values: pd.DataFrame, forward: pd.DataFrame, estimates: pd.DataFrame, forward_days: int
) -> pd.DataFrame:
    """One row for each of `exceptions`, in order, with the p-values and estimates beside it; NaN where one is missing.

    The arguments have the columns of `exception_days`, `p_values`, `forward_p_values` and `var_pnl_estimates`.
    """
    keys = pd.MultiIndex.from_frame(exceptions[DAY])

    def beside(rows: pd.DataFrame, columns: list[str]) -> FloatArray:
        found = pd.MultiIndex.from_frame(rows[DAY]).get_indexer(keys)
        return np.vstack([rows[columns].to_numpy(float), np.full(len(columns), np.nan)])[found].T

    columns = dict(zip(["clean_pv", "implied_pv"], beside(p_values, ["clean_pv", "implied_pv"]), strict=True))
    for k in range(1, forward_days + 1):
        columns[f"pv_{k}"] = beside(forward[forward["k"] == k], ["pv"])[0]
    for estimator in ON_ESTIMATES:
        values = beside(estimates[estimates["estimator"] == estimator], ESTIMATE)
        columns |= {f"{estimator}_{name}": column for name, column in zip(ESTIMATE, values, strict=True)}
    return pd.concat([exceptions[[*EXCEPTION, "var"]].reset_index(drop=True), pd.DataFrame(columns)], axis=1)


def features(classifier: str, cases: pd.DataFrame) -> FloatArray:
    """(cases, features). A classifier says nothing on a row with a NaN.

    - `svm` and `knn`: the clean p-value, the K forward p-values and α (Xiong section 2.3).
    - `implied`: 1 if the implied p-value is above α, else −1.
    - `same_day` and `reconstruction`: how far the estimate lies above −VaR in its standard errors, the same for the fit
      alone, and the estimate's distance in units of the vector's volatility.
    """
    # 1 - 0.9 is a little under 0.1, which would put a p-value of 25/250 on the wrong side.
    alpha = np.round(1 - cases["confidence"].to_numpy(float), 12)
    if classifier in ON_P_VALUES:
        names = ["clean_pv", *(name for name in cases.columns if name.startswith("pv_"))]
        return np.column_stack([cases[names].to_numpy(float), alpha])
    if classifier == "implied":
        implied = cases["implied_pv"].to_numpy(float)
        return np.where(np.isnan(implied), np.nan, np.where(implied > alpha, 1.0, -1.0))[:, None]
    estimate, error, fitted, fitted_error, volatility = (cases[f"{classifier}_{name}"].to_numpy() for name in ESTIMATE)
    var = cases["var"].to_numpy(float)
    return np.column_stack(
        [
            _log_odds(_ratio(estimate + var, error)),
            _log_odds(_ratio(fitted + var, fitted_error)),
            np.arcsinh(_ratio(estimate + var, volatility)),
        ]
    )


def _ratio(margin: FloatArray, scale: FloatArray) -> FloatArray:
    """A flat vector has no scale and no margin. Its model saw no loss, which is as sure a model issue as any."""
    sure = np.where(margin >= 0, FARTHEST, -FARTHEST).astype(float)
    return np.clip(np.divide(margin, scale, out=sure, where=scale != 0), -FARTHEST, FARTHEST)


def _log_odds(z: FloatArray) -> FloatArray:
    """The log-odds that a fat-tailed error stays below `z`: linear near zero, and logarithmic far out."""
    return LOGIT_SCALE * 4 * np.arcsinh(z / 4)
