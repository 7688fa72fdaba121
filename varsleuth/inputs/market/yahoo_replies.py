"""Guards stored prices against a later reply that has lost a day, or has mixed up pence and pounds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varsleuth.inputs.market.yahoo_store import History

MINOR_UNITS = {
    # Case matters: GBp is pence and GBP is pounds.
    "GBp": ("GBP", 100),
    "GBX": ("GBP", 100),
    "ZAc": ("ZAR", 100),
    "ILA": ("ILS", 100),
    "USX": ("USD", 100),
    "KWF": ("KWD", 1000),
}
_PRICES = ["close", "adjusted_close"]
_NEIGHBOURS = 61


def reconciled(stored: History, reply: History) -> History:
    """The reply in the stored unit, and with the stored closes of the days that it lacks."""
    common = stored.priced.index.intersection(reply.priced.index)
    if common.empty or stored.currency != reply.currency:
        return reply
    return _with_lost_days(stored, _in_stored_unit(stored, reply, common), common)


def _in_stored_unit(stored: History, reply: History, common: pd.DatetimeIndex) -> History:
    """A reply has one currency for all its bars, so when a quote changes from pence to pounds some are mislabelled."""
    units = dict(MINOR_UNITS.values()).get(stored.currency)
    if units is None:
        return reply
    old, new = stored.priced["close"], reply.priced["close"]
    later_splits = reply.bars.loc[reply.bars.index > old.index[-1], "split"].prod()
    ratios = new[common] * later_splits / old[common]
    # A stored close that is itself far from its neighbours is an error, which the reply may be correcting.
    sound = np.abs(np.log(np.abs(old / old.rolling(_NEIGHBOURS, center=True, min_periods=1).median()))) < np.log(10)
    factors = pd.Series(1.0, reply.bars.index)
    for factor in (units, 1 / units):
        factors[common[np.isclose(ratios, factor, rtol=1e-3) & sound[common]]] = factor
    if (factors == 1).all():
        return reply
    # A day that is not stored takes the unit that brings it nearest to the stored close before it.
    others = new.index.difference(common)
    nearest = old.reindex(others, method="ffill").fillna(old.iloc[0]) / later_splits
    factors[others] = float(units) ** np.round(np.log(np.abs(new[others] / nearest)) / np.log(units)).clip(-1, 1)
    bars = reply.bars.copy()
    bars[_PRICES] = bars[_PRICES].div(factors, axis=0)
    bars["divided_by"] = factors[others].where(factors[others] != 1)
    return replace(reply, bars=bars)


def _with_lost_days(stored: History, reply: History, common: pd.DatetimeIndex) -> History:
    """Each is put on the reply's basis, which a split or a dividend may have changed."""
    lost = stored.priced.index.difference(common)
    lost = lost[lost > common[0]]
    if lost.empty:
        return reply
    old, new = stored.priced.loc[common], reply.priced.loc[common]
    rows = stored.priced.loc[lost].copy()
    restated = (new["close"] / old["close"]).median()
    adjusted = (new["adjusted_close"] / new["close"]) / (old["adjusted_close"] / old["close"])
    rows["close"] *= restated
    rows["adjusted_close"] *= restated * adjusted.reindex(lost, method="ffill")
    bars = pd.concat([reply.bars.drop(lost, errors="ignore"), rows]).sort_index()
    for day, ratio in rows["split"].dropna().items():
        # The reply has put a lost day's split on its next day.
        following = reply.priced.index[reply.priced.index > day][:1]
        bars.loc[following, "split"] = (bars.loc[following, "split"] / ratio).replace(1.0, np.nan)
    if lost[-1] > reply.priced.index[-1]:
        return replace(reply, bars=bars, provisional=stored.provisional, unfinished=stored.unfinished)
    return replace(reply, bars=bars)
