"""What the models predict: the loss given default, and how much more is drawn on the way to a default."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray

EadForm = Literal["ead_factor", "signed_ead_factor", "utilisation_change"]
EAD_FORMS: tuple[EadForm, ...] = ("ead_factor", "signed_ead_factor", "utilisation_change")
DAYS_A_YEAR = 365


def workout_lgd(defaults: pd.DataFrame, recoveries: pd.DataFrame, discount_rate: float = 0.0) -> pd.Series:
    """Each default's loss: 1 less its recoveries, net of costs and discounted to the default, over its exposure.

    Args:
        defaults: A frame of `facility`, `default_date` and `exposure`.
        recoveries: A frame of `facility`, `date`, `amount` and perhaps `cost`. Each row belongs to the facility's
            latest default up to its date, and is ignored if there is none.
        discount_rate: A fraction, compounded yearly.

    Returns:
        The losses given default, on the index of `defaults`. They are not clipped: costs can take one above 1, and
        interest below 0. Without an exposure above zero it is NaN.

    Raises:
        KeyError: If a frame lacks one of its columns.

    >>> defaults = pd.DataFrame({"facility": ["A"], "default_date": pd.to_datetime(["2021-01-01"]), "exposure": [100]})
    >>> paid = pd.DataFrame({"facility": ["A"], "date": pd.to_datetime(["2022-01-01"]), "amount": [60], "cost": [5]})
    >>> workout_lgd(defaults, paid, discount_rate=0.10).round(6).tolist()
    [0.5]
    """
    events = pd.DataFrame(
        {
            "facility": defaults["facility"].astype("str").array,
            "default_date": defaults["default_date"].to_numpy("datetime64[us]"),
            "row": np.arange(len(defaults)),
        }
    )
    costs = recoveries["cost"].fillna(0) if "cost" in recoveries else 0.0
    flows = pd.DataFrame(
        {
            "facility": recoveries["facility"].astype("str").array,
            "date": recoveries["date"].to_numpy("datetime64[us]"),
            "net": (recoveries["amount"].fillna(0) - costs).to_numpy(float),
        }
    )
    flows = pd.merge_asof(
        flows.sort_values("date", kind="stable"),
        events.sort_values("default_date", kind="stable"),
        left_on="date",
        right_on="default_date",
        by="facility",
    ).dropna(subset="row")
    years = (flows["date"] - flows["default_date"]).dt.days / DAYS_A_YEAR
    present = flows["net"] / (1 + discount_rate) ** years
    recovered = np.bincount(flows["row"].astype(int), present, minlength=len(defaults))
    exposure = defaults["exposure"].where(defaults["exposure"] > 0)
    return (1 - recovered / exposure).rename("lgd")


def ead_target(
    limit: ArrayLike, drawn: ArrayLike, drawn_at_default: ArrayLike, form: EadForm = "ead_factor"
) -> FloatArray:
    """How much more was drawn on a credit line between an earlier day and its default, in one of three forms.

    - `ead_factor`: the increase over what was undrawn, from 0 to 1. It ignores repayments, so it overstates exposure.
    - `signed_ead_factor`: the change over what was undrawn, from −1 to 1.
    - `utilisation_change`: the change over the limit, from 0 to 1.

    Args:
        limit: Each line's limit on the earlier day.
        drawn: What was drawn on that day.
        drawn_at_default: What was drawn at the default.
        form: One of the three above.

    Returns:
        Each line's figure, not yet clipped to its range: `compare_models` clips it, and counts how often. Where nothing
        was undrawn (or there was no limit) it is NaN, as such a row says nothing about the factor.

    Raises:
        ValueError: For another form.

    >>> ead_target(limit=[100, 100, 100], drawn=[60, 60, 100], drawn_at_default=[90, 40, 100]).tolist()
    [0.75, 0.0, nan]
    """
    change = np.asarray(drawn_at_default, float) - np.asarray(drawn, float)
    if form == "ead_factor":
        change = np.maximum(change, 0)
    base = _base(np.asarray(limit, float), np.asarray(drawn, float), form)
    return change / np.where(base > 0, base, np.nan)


def exposure_at_default(limit: FloatArray, drawn: FloatArray, predicted: FloatArray, form: EadForm) -> FloatArray:
    """The amount that a predicted target stands for. A prediction is floored at 0, and so is the amount."""
    return np.maximum(drawn + np.maximum(predicted, 0) * _base(limit, drawn, form), 0)


def lowest_value(target: str) -> float:
    """Where a target's range starts. All end at 1."""
    return -1.0 if target == "signed_ead_factor" else 0.0


def in_percent(target: FloatArray) -> bool:
    """Whether most values that are not 0 are too large for fractions, so that clipping would make ones of them."""
    sizes = np.abs(target[np.isfinite(target) & (target != 0)])
    return bool(len(sizes)) and float(np.median(sizes)) > 1.5


def drawing_predictors(limit: pd.Series, drawn: pd.Series) -> dict[str, pd.Series]:
    """The predictors that follow from a limit and a balance."""
    return {"utilisation": drawn / limit.where(limit > 0), "undrawn": limit - drawn}


def _base(limit: FloatArray, drawn: FloatArray, form: EadForm) -> FloatArray:
    if form not in EAD_FORMS:
        raise ValueError(f"form must be among {', '.join(EAD_FORMS)}, not {form!r}")
    return limit if form == "utilisation_change" else np.maximum(limit - drawn, 0)
