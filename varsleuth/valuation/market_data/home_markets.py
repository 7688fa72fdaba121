"""The market on which a factor trades, whose holidays are neither gaps nor stale prices."""

from collections.abc import Collection, Mapping
from datetime import date

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray
from varsleuth.core.calendar import trading_calendar

_YAHOO_ENDINGS = {
    "XSHG": (".SS", ".SZ"),
    "XTKS": (".T", "^N225"),
    "XHKG": (".HK", "^HSI"),
    "XKRX": (".KS", ".KQ", "^KS11"),
    "XTAI": (".TW", ".TWO", "^TWII"),
    "XIDX": (".JK", "^JKSE"),
    "XBKK": (".BK",),
    "XBOM": (".BO", ".NS", "^BSESN", "^NSEI"),
    "XIST": (".IS",),
    "XTAE": (".TA",),
    "XSAU": (".SR",),
    "BVMF": (".SA", "^BVSP"),
    "XETR": (".DE", "^GDAXI"),
    "XSWX": (".SW", "^SSMI"),
    "XMIL": (".MI",),
    "XSTO": (".ST",),
    "XOSL": (".OL",),
    "XCSE": (".CO",),
    "XHEL": (".HE",),
}
"""The markets that close for three weekdays in a row, or more."""


def home_market(factor: str, given: Mapping[str, str]) -> str | None:
    """The exchange_calendars code that the settings give, or else the one that a Yahoo ticker implies."""
    return given.get(factor) or next((code for code, ends in _YAHOO_ENDINGS.items() if factor.endswith(ends)), None)


def closed_days(code: str, days: pd.DatetimeIndex, holidays: Collection[date] = ()) -> BoolArray:
    """Which of `days` are that market's holidays, with those that the settings list. Before its record, none is."""
    sessions = trading_calendar(code).with_holidays(holidays).days
    return np.asarray(~days.isin(sessions) & (days > sessions[0]) & (days < sessions[-1]))
