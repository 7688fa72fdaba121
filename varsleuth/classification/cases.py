"""What a classifier may know of an exception. The VaR P&L and its p-value are never among it."""

import numpy as np
import pandas as pd

from varsleuth.classification.daily import DAY, EXCEPTION
from varsleuth.core.arrays import FloatArray
from varsleuth.core.calendar import TradingCalendar

ESTIMATORS = ("same_day", "reconstruction")
ESTIMATE = ["var_pnl", "standard_error", "fitted_pnl", "fitted_error", "volatility", "unexplained_scale"]


def gather_cases(
    exceptions: pd.DataFrame,
    p_values: pd.DataFrame,
    forward: pd.DataFrame,
    estimates: pd.DataFrame,
    calendar: TradingCalendar,
    forward_days: int,
) -> pd.DataFrame:
    """One row for each of `exceptions`, in order, with the p-values and estimates beside it; NaN where one is missing.

    The frames have the columns of `exception_days`, `p_values`, `forward_p_values` and `var_pnl_estimates`. Each case
    also has its `forward_due`, the `as_of` of each estimate, and `held_that_evening`.
    """
    keys = pd.MultiIndex.from_frame(exceptions[DAY])

    def beside(rows: pd.DataFrame, column: str, missing: object = np.nan) -> np.ndarray:
        found = pd.MultiIndex.from_frame(rows[DAY]).get_indexer(keys)
        return np.append(rows[column].to_numpy(np.asarray(missing).dtype), [missing])[found]

    columns = {name: beside(p_values, name) for name in ("clean_pv", "implied_pv")}
    for k in range(1, forward_days + 1):
        columns[f"pv_{k}"] = beside(forward[forward["k"] == k], "pv")
    columns["forward_due"] = calendar.shift_each(exceptions["date"], forward_days - 1).to_numpy()
    for estimator in ESTIMATORS:
        own = estimates[estimates["estimator"] == estimator]
        columns |= {f"{estimator}_{name}": beside(own, name) for name in ESTIMATE}
        columns[f"{estimator}_as_of"] = beside(own, "as_of", np.datetime64("NaT", "us"))
    columns["held_that_evening"] = beside(estimates[estimates["estimator"] == "same_day"], "day_held", False)
    figures = exceptions[[*EXCEPTION, "var", "clean_pnl"]].reset_index(drop=True)
    return pd.concat([figures, pd.DataFrame(columns)], axis=1)


def tail_share(cases: pd.DataFrame) -> FloatArray:
    """α. Unrounded, 1 − 0.9 is a little under 0.1, which would put a p-value of 25/250 on the wrong side."""
    return np.round(1 - cases["confidence"].to_numpy(float), 12)


def p_value_features(cases: pd.DataFrame) -> FloatArray:
    """The clean p-value, the K forward p-values and α (Xiong section 2.3)."""
    names = ["clean_pv", *(name for name in cases.columns if name.startswith("pv_"))]
    return np.column_stack([cases[names].to_numpy(float), tail_share(cases)])
