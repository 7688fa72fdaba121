"""How much of its limits a portfolio uses."""

import numpy as np
import pandas as pd

MEASURES = ("var", "es", "var_share")


def with_limit_use(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `var_share`, `measure`, `used` and `breached` to rows with `var`, `es`, `market_value` and the three limits.

    A figure equal to its limit is within it. A share needs a market value above zero; with no VaR it is zero anyway.
    """
    share = (rows["var"] / rows["market_value"].where(rows["market_value"] > 0)).mask(rows["var"] == 0, 0.0)
    rows = rows.assign(var_share=share.where(rows["var_share_limit"].notna()))
    figures = rows[list(MEASURES)].to_numpy(float)
    limits = rows[[f"{measure}_limit" for measure in MEASURES]].to_numpy(float)
    uses = figures / limits
    used = np.fmax.reduce(uses, axis=1)
    fullest = np.array(MEASURES)[np.nan_to_num(uses, nan=-np.inf).argmax(axis=1)]
    breached = (figures > limits).any(axis=1)
    unchecked = (np.isnan(figures) & ~np.isnan(limits)).any(axis=1)
    return rows.assign(
        measure=pd.Series(fullest, rows.index, "str").mask(np.isnan(used)),
        used=used,
        breached=pd.Series(breached, rows.index, "boolean").mask(unchecked & ~breached),
    )
