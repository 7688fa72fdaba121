"""Joins prices from several files and from Yahoo into one price a day and factor."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from varsleuth.inputs.sheets.keys import sort_by
from varsleuth.inputs.sheets.reading import Reading, issue_frame

PRICE_COLUMNS = ["date", "factor", "close", "adjusted_close", "split"]
SAME_PRICE = 1e-6
"""Prices that differ by less than this share are the same: Yahoo's have the precision of a float32."""
SEAM = 1e-3
"""By how much the adjustment may fall from one source to the next through rounding alone."""


def combine_prices(sources: Sequence[tuple[str, pd.DataFrame]], overrides: pd.DataFrame | None = None) -> Reading:
    """`date, factor, close, adjusted_close, split`, sorted, from named frames as `read_prices` returns them.

    Where sources overlap, the later one wins, and a difference is reported. An override wins over all, and is always
    reported. One without an adjusted close keeps the day's ratio of adjusted close to close, and the day's split.
    """
    frames = [frame for _, frame in sources]
    stacked = _concatenated([*frames, *([] if overrides is None else [overrides])])
    sizes = [len(frame) for frame in frames]
    stacked["source"] = np.repeat(np.arange(len(frames) + 1, dtype=np.int32), [*sizes, len(stacked) - sum(sizes)])
    frame, repeats = sort_by(stacked, ["date", "factor"])
    names, source = [*(name for name, _ in sources), ""], frame["source"].to_numpy()
    overriding = source == len(frames)

    def has(row: int) -> str:
        return f"{names[source[row]]} has {_price(frame, row)}"

    conflicts = np.flatnonzero(repeats & ~overriding)
    conflicts = conflicts[_differ(frame, conflicts)]
    details = [f"{has(row - 1)} and {has(row)}, which is used." for row in conflicts]
    issues = [_issues(frame, conflicts, "conflicting_duplicate", details)]
    details = [
        f"The price is set to {_price(frame, row)}"
        + (f", where {has(row - 1)}." if repeats[row] else ", where no source has one.")
        for row in np.flatnonzero(overriding).tolist()
    ]
    issues.append(_issues(frame, np.flatnonzero(overriding), "override", details))
    if repeats.any():
        frame = _last_of_each(frame, repeats)
    if len(frames) > 1:
        issues.append(_seams(frame[frame["source"] < len(frames)], names))
    return Reading(frame[PRICE_COLUMNS].reset_index(drop=True), issue_frame(issues))


def one_price_a_day(frame: pd.DataFrame, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One file's rows, sorted, with the last of those that share a key; and an issue for each of the others."""
    frame, repeats = sort_by(frame, ["date", "factor"])
    if not repeats.any():
        return frame, issue_frame()
    rows = np.flatnonzero(repeats)
    differ = _differ(frame, rows)
    details = [
        f"{name} has {_price(frame, row - 1)} and then {_price(frame, row)}, which is used." for row in rows[differ]
    ]
    issues = [
        _issues(frame, rows[differ], "conflicting_duplicate", details),
        _issues(frame, rows[~differ], "duplicate", f"{name} has this price twice."),
    ]
    return frame[~np.append(repeats[1:], False)], issue_frame(issues)


def _concatenated(frames: list[pd.DataFrame]) -> pd.DataFrame:
    frames = [frame.reindex(columns=PRICE_COLUMNS) for frame in frames if len(frame)]
    if not frames:
        types = {"date": "datetime64[us]", "factor": "category"}
        return pd.DataFrame({column: pd.Series(dtype=types.get(column, "float64")) for column in PRICE_COLUMNS})
    factors = [frame["factor"].astype("category").cat.rename_categories(str) for frame in frames]
    stacked = pd.concat([frame.drop(columns="factor") for frame in frames], ignore_index=True)
    return stacked.assign(
        date=stacked["date"].dt.as_unit("us"), factor=union_categoricals(factors, sort_categories=True)
    )


def _last_of_each(frame: pd.DataFrame, repeats: np.ndarray) -> pd.DataFrame:
    """The last row of each key. What it lacks, the adjustment or the split, it takes from the rows that it replaces."""
    superseded = np.append(repeats[1:], False)
    shared = frame[repeats | superseded]
    key = np.cumsum(~repeats)[shared.index]
    ratio = (shared["adjusted_close"] / shared["close"].where(shared["close"] != 0)).groupby(key).ffill()
    frame.loc[shared.index, "adjusted_close"] = shared["adjusted_close"].fillna(shared["close"] * ratio)
    frame.loc[shared.index, "split"] = shared["split"].groupby(key).ffill()
    return frame[~superseded]


def _seams(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Days on which a factor passes from one source to another whose adjusted closes are on another basis.

    Dividends only ever raise the ratio of adjusted close to close. Where it falls, the later source was adjusted for
    dividends that the earlier one never knew, and the day's return is too low by as much.
    """
    adjusted = frame[frame["adjusted_close"].notna() & (frame["close"] != 0)]
    adjusted = adjusted.assign(ratio=adjusted["adjusted_close"] / adjusted["close"])
    before = adjusted.groupby("factor", observed=True)[["ratio", "source"]].shift()
    fall = 1 - adjusted["ratio"] / before["ratio"]
    rows = np.flatnonzero((adjusted["source"] != before["source"]) & (fall > SEAM))
    pairs = zip(before["source"].iloc[rows], adjusted["source"].iloc[rows], fall.iloc[rows], strict=True)
    details = [
        f"{names[int(earlier)]} and {names[later]} were adjusted for different dividends, so this return is "
        f"{share:.2%} too low. Export the whole history at one time."
        for earlier, later, share in pairs
    ]
    return _issues(adjusted, rows, "mixed_basis", details)


def _differ(frame: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """Whether each row's close or adjusted close differs from that of the row before, where both have one."""
    prices = frame[["close", "adjusted_close"]].to_numpy()
    return (np.abs(prices[rows] - prices[rows - 1]) > SAME_PRICE * np.abs(prices[rows])).any(axis=1)


def _price(frame: pd.DataFrame, row: int) -> str:
    close, adjusted = frame["close"].array[row], frame["adjusted_close"].array[row]
    return f"{close:.8g}" + ("" if np.isnan(adjusted) or adjusted == close else f" (adjusted {adjusted:.8g})")


def _issues(frame: pd.DataFrame, rows: np.ndarray, kind: str, details: list[str] | str) -> pd.DataFrame:
    about = frame.iloc[rows].rename(columns={"factor": "subject"}).reindex(columns=["date", "subject", "line"])
    return about.assign(kind=kind, detail=details)
