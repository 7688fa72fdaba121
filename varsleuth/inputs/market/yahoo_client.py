"""Asks Yahoo for one ticker's daily bars through yfinance, with back-off, and validates the reply."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from varsleuth.inputs.market.yahoo_store import History
from varsleuth.inputs.sheets.reading import quoted

WAITS = (2, 10, 45)
"""Seconds before each further attempt."""

# Case matters: GBp is pence and GBP is pounds.
_MINOR_UNITS = {
    "GBp": ("GBP", 100),
    "ZAc": ("ZAR", 100),
    "ILA": ("ILS", 100),
    "USX": ("USD", 100),
    "KWF": ("KWD", 1000),
}
_COLUMNS = {"Close": "close", "Adj Close": "adjusted_close", "Stock Splits": "split"}


class Unavailable(Exception):
    """Yahoo gave no usable answer in any attempt. The message says how it failed."""


def download(
    ticker: str, since: pd.Timestamp | None, through: pd.Timestamp, cache: Path, patient: bool
) -> History | None:
    """The closed days from `since` (by default, the first) to `through`; None if Yahoo says that it has no prices.

    It says so in outages as well, so with `patient` it is asked once more.
    """
    import yfinance  # slow to import
    from yfinance.exceptions import YFRateLimitError, YFTickerMissingError

    cache.mkdir(parents=True, exist_ok=True)
    yfinance.set_tz_cache_location(str(cache))
    hidden, yfinance.config.debug.hide_exceptions = yfinance.config.debug.hide_exceptions, False
    # With an `end` in the past yfinance caches the reply, even an error, and a second attempt would ask nothing.
    span = {"period": "max"} if since is None else {"start": f"{since:%Y-%m-%d}"}
    try:
        for attempt, wait in enumerate((0, *WAITS)):
            time.sleep(wait)
            try:
                asked = yfinance.Ticker(ticker)
                bars = asked.history(**span, auto_adjust=False, actions=True, keepna=True, repair=False, timeout=20)
                history = _validated(bars, asked.get_history_metadata(), through, pd.Timestamp.now("UTC"))
            except YFTickerMissingError:
                history = None
            except YFRateLimitError:
                failure = "is limiting the rate of requests"
                continue
            except Exception as error:  # yfinance passes on whatever its HTTP client or an odd reply raises
                failure = f"cannot be reached, or gave no usable answer ({type(error).__name__}: {quoted(error, 120)})"
                continue
            if history is not None or attempt or not patient:
                return history
    finally:
        yfinance.config.debug.hide_exceptions = hidden
    raise Unavailable(failure)


def _validated(
    reply: pd.DataFrame, about: Mapping[str, Any], through: pd.Timestamp, now: pd.Timestamp
) -> History | None:
    if reply.empty:
        return None
    bars = reply.reindex(columns=list(_COLUMNS)).rename(columns=_COLUMNS).astype(float)
    # The index is in the exchange's zone, and its date there is the trading day.
    bars.index = pd.DatetimeIndex(reply.index).tz_localize(None).normalize().as_unit("us")
    bars = bars[~bars.index.duplicated(keep="last")].sort_index()
    is_index = about["instrumentType"] == "INDEX"
    prices = bars[["close", "adjusted_close"]]
    usable = np.isfinite(prices) & ((prices != 0) | is_index)  # a yield can be 0, and is an index to Yahoo
    usable["close"] &= bars.index <= _last_closed(about, through, now)
    usable["adjusted_close"] &= usable["close"]
    if not usable["close"].any():
        return None

    currency, units = _MINOR_UNITS.get(about["currency"], (about["currency"] or "", 1))
    if is_index:
        currency, units = "", 1
    # A split belongs to the first priced day from its date on. Closes are already restated for one that has no such
    # day yet, and that is undone, or quantities would be on another basis than prices.
    splits = bars["split"].where(bars["split"] > 0, 1.0)
    days = bars.index[usable["close"]]
    ratios = splits.groupby(days.searchsorted(bars.index)).prod()
    bars[["close", "adjusted_close"]] = prices.where(usable) * ratios.get(len(days), 1.0) / units
    bars["split"] = pd.Series(ratios.to_numpy()[: len(days)], days).replace(1.0, np.nan)
    return History(bars.loc[days[0] : _last_closed(about, through, now)], currency)


def _last_closed(about: Mapping[str, Any], through: pd.Timestamp, now: pd.Timestamp) -> pd.Timestamp:
    """The ticker's own market may still be open after the book's has closed, and its bar is not marked unfinished."""
    session = (about.get("currentTradingPeriod") or {}).get("regular") or {}
    end = session.get("end")
    if isinstance(end, pd.Timestamp) and end > now:
        today = (end - pd.Timedelta(seconds=1)).tz_localize(None).normalize()
        return min(through, today - pd.Timedelta(days=1))
    return through
