"""Asks Yahoo for one ticker's daily bars through yfinance, with back-off, and validates the reply."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from varsleuth.inputs.market.currency_closes import are_a_day_late, next_opens
from varsleuth.inputs.market.yahoo_replies import MINOR_UNITS
from varsleuth.inputs.market.yahoo_store import History
from varsleuth.inputs.sheets.reading import quoted

WAITS = (2, 10, 45)
"""Seconds before each further attempt."""

_COLUMNS = {"Close": "close", "Adj Close": "adjusted_close", "Stock Splits": "split"}
_RANGE = {"Open": "open", "High": "high", "Low": "low"}


class Unavailable(Exception):
    """Yahoo gave no usable answer in any attempt. The message says how it failed."""


def download(
    ticker: str, since: pd.Timestamp | None, through: pd.Timestamp, cache: Path, patient: bool, from_opens: bool = False
) -> History | None:
    """The closed days from `since` (by default, the first) to `through`; None if Yahoo says that it has no prices.

    It says so in outages as well, so with `patient` it is asked once more. With `from_opens`, the ticker is already
    known to be a currency whose closes are a day late.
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
                history = _validated(bars, asked.get_history_metadata(), through, _now(), from_opens)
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


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def _validated(
    reply: pd.DataFrame, about: Mapping[str, Any], through: pd.Timestamp, now: pd.Timestamp, from_opens: bool
) -> History | None:
    if reply.empty:
        return None
    every_bar = _bars(reply, about)
    bars = every_bar[list(_COLUMNS.values())].copy()
    is_currency = about["instrumentType"] == "CURRENCY"
    if from_opens := is_currency and (from_opens or are_a_day_late(every_bar)):
        bars["close"] = bars["adjusted_close"] = next_opens(every_bar)
    ended = _last_closed(about, through, now)
    # A currency's day ends at midnight in London, after most books' runs. Its latest rate serves until then.
    last = through if is_currency else ended
    is_index = about["instrumentType"] == "INDEX"
    prices = bars[["close", "adjusted_close"]]
    usable = np.isfinite(prices) & ((prices != 0) | is_index)  # a yield can be 0, and is an index to Yahoo
    usable["close"] &= bars.index <= last
    usable["adjusted_close"] &= usable["close"]
    if not usable["close"].any():
        return None

    currency, units = MINOR_UNITS.get(about["currency"], (about["currency"] or "", 1))
    if is_index:
        currency, units = "", 1
    # A split belongs to the first priced day from its date on. Closes are already restated for one that has no such
    # day yet, and that is undone, or quantities would be on another basis than prices.
    splits = bars["split"].where(bars["split"] > 0, 1.0)
    days = bars.index[usable["close"]]
    ratios = splits.groupby(days.searchsorted(bars.index)).prod()
    bars[["close", "adjusted_close"]] = prices.where(usable) * ratios.get(len(days), 1.0) / units
    bars["split"] = pd.Series(ratios.to_numpy()[: len(days)], days).replace(1.0, np.nan)
    history = History(bars.loc[days[0] : last], currency, from_opens=from_opens)
    is_own_close = from_opens and days[-1] == every_bar.index[-1]
    is_still_the_open = is_own_close and every_bar["close"].iloc[-1] == every_bar["open"].iloc[-1]
    unfinished = bool(days[-1] > ended or is_still_the_open)
    return replace(history, provisional=is_own_close or unfinished, unfinished=unfinished)


def _bars(reply: pd.DataFrame, about: Mapping[str, Any]) -> pd.DataFrame:
    """One bar a day, by the date at the exchange."""
    columns = _COLUMNS | _RANGE
    bars = reply.reindex(columns=list(columns)).rename(columns=columns).astype(float)
    bars.index = pd.DatetimeIndex(reply.index).tz_localize(None).normalize().as_unit("us")
    bars = bars[~bars.index.duplicated(keep="last")].sort_index()
    # Of two last rows of one day yfinance keeps the later, even if it is empty, and puts the other's close here.
    dropped = about.get("lastTrade")
    if dropped and not bars["close"].iloc[-1] > 0 and dropped["Time"].date() == bars.index[-1].date():
        bars.loc[bars.index[-1], ["close", "adjusted_close"]] = dropped["Price"]
    return bars


def _last_closed(about: Mapping[str, Any], through: pd.Timestamp, now: pd.Timestamp) -> pd.Timestamp:
    """The ticker's own market may still be open after the book's has closed, and its bar is not marked unfinished."""
    session = (about.get("currentTradingPeriod") or {}).get("regular") or {}
    end = session.get("end")
    if isinstance(end, pd.Timestamp) and end > now:
        today = (end - pd.Timedelta(seconds=1)).tz_localize(None).normalize()
        return min(through, today - pd.Timedelta(days=1))
    return through
