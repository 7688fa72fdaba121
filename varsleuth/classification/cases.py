"""What a classifier may know of an exception. The VaR P&L and its p-value are never among it."""

from typing import Any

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

    def beside(rows: pd.DataFrame, missing: dict[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
        """The columns named in `missing`, which has the value for an exception without a row."""
        found = pd.MultiIndex.from_frame(rows[DAY]).get_indexer(keys)
        return {
            prefix + name: np.append(rows[name].to_numpy(np.asarray(value).dtype), [value])[found]
            for name, value in missing.items()
        }

    columns = beside(p_values, {"clean_pv": np.nan, "implied_pv": np.nan})
    for k in range(1, forward_days + 1):
        columns[f"pv_{k}"] = beside(forward[forward["k"] == k], {"pv": np.nan})["pv"]
    columns["forward_due"] = calendar.shift_each(exceptions["date"], forward_days - 1).to_numpy()
    no_estimate = dict.fromkeys(ESTIMATE, np.nan) | {"as_of": np.datetime64("NaT", "us")}
    for estimator in ESTIMATORS:
        columns |= beside(estimates[estimates["estimator"] == estimator], no_estimate, f"{estimator}_")
    same_day = estimates[estimates["estimator"] == "same_day"]
    columns["held_that_evening"] = beside(same_day, {"day_held": False})["day_held"]
    figures = exceptions[[*EXCEPTION, "var", "clean_pnl"]].reset_index(drop=True)
    return pd.concat([figures, pd.DataFrame(columns)], axis=1)


def tail_share(cases: pd.DataFrame) -> FloatArray:
    """α. Unrounded, 1 − 0.9 is a little under 0.1, which would put a p-value of 25/250 on the wrong side."""
    return np.round(1 - cases["confidence"].to_numpy(float), 12)


def p_value_features(cases: pd.DataFrame) -> FloatArray:
    """The clean p-value, the K forward p-values and α (Xiong section 2.3)."""
    names = ["clean_pv", *(name for name in cases.columns if name.startswith("pv_"))]
    return np.column_stack([cases[names].to_numpy(float), tail_share(cases)])
