"""Closes as they were quoted, put on the basis of the shares that a split leaves."""

import numpy as np
import pandas as pd


def restate_closes(prices: pd.DataFrame) -> pd.DataFrame:
    """`date, factor, close, adjusted_close, split` rows in date order, with all closes restated for recorded splits.

    Closes count as not yet restated where the ratio of adjusted close to close jumps by the split's ratio on its
    ex-date. Without adjusted closes that cannot be told from a vendor's error, and the closes stay as they are.
    """
    rows = prices[prices["factor"].isin(prices.loc[prices["split"] > 0, "factor"].unique())]
    if rows.empty:
        return prices
    usable = (rows["close"] > 0) & (rows["adjusted_close"] > 0)
    adjustment = np.log((rows["adjusted_close"] / rows["close"]).where(usable))
    earlier = adjustment.groupby(rows["factor"], observed=True).ffill().groupby(rows["factor"], observed=True).shift()
    size = np.log(rows["split"])
    pending = rows["split"].where((adjustment - earlier - size).abs() < size.abs() / 4, 1.0)
    later = pending[::-1].groupby(rows["factor"], observed=True).cumprod() / pending
    return prices.assign(close=prices["close"] / later.reindex(prices.index, fill_value=1.0))
