"""Yahoo's daily `Close` of a currency is the rate at the start of the day. The true close is the next open."""

import numpy as np
import pandas as pd

WINDOW = 20
_FEWEST_BARS = 10
_NEAR = 0.1
"""A close is at the open if it is within this share of the day's range from it."""
_MOST = 0.85
_CLOSED_EVERYWHERE = ((1, 1), (12, 25))


def closes_at_open(bars: pd.DataFrame) -> pd.Series:
    """For one factor's `open, high, low, close` in date order, whether a bar and most before it end as they began.

    By chance about one bar in ten does. A bar with no range, such as a fund's one price a day, never counts.
    """
    spread = bars["high"] - bars["low"]
    at_open = (spread > 0) & ((bars["close"] - bars["open"]).abs() <= _NEAR * spread)
    return at_open & (at_open.rolling(WINDOW, min_periods=_FEWEST_BARS).mean() >= _MOST)


def are_a_day_late(bars: pd.DataFrame) -> bool:
    """Whether the latest closes of a currency are nearer their own day's open than the next day's, by far."""
    latest = bars.assign(next_open=bars["open"].shift(-1)).dropna(subset=["open", "close", "next_open"]).tail(WINDOW)
    if not (latest["high"] > latest["low"]).any():
        return False
    own, following = ((latest["close"] - latest[column]).abs().median() for column in ("open", "next_open"))
    return bool(own < following / 2)


def next_opens(bars: pd.DataFrame) -> pd.Series:
    """Each day's true close: the open of the next day's bar, or NaN if that bar is missing. The last keeps its own."""
    days = bars.index.to_numpy().astype("datetime64[D]")
    years = range(bars.index[0].year, bars.index[-1].year + 1)
    holidays = [f"{year}-{month:02}-{day:02}" for year in years for month, day in _CLOSED_EVERYWHERE]
    adjacent = np.busday_count(days[:-1] + 1, days[1:], holidays=holidays) == 0
    closes = np.where(adjacent, bars["open"].to_numpy()[1:], np.nan)
    return pd.Series(np.append(closes, bars["close"].iloc[-1]), bars.index)
