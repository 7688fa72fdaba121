"""What the cache keeps of each kind of input file: its rows, and summaries small enough to load every night."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.inputs.cache.digests import dated_digests, row_digests
from varsleuth.inputs.cache.store import Summaries

ISSUE_COLUMNS = {
    "date": "datetime64[us]",
    "subject": "str",
    "kind": "str",
    "detail": "str",
    "as_of": "datetime64[us]",
}
Keeper = Callable[[pd.DataFrame], tuple[pa.Table, Summaries]]
"""Turns a file's rows into the table that is read a span of days at a time, and the summaries."""
_PLAIN_TEXT, _CODED_TEXT = pa.string(), pa.dictionary(pa.int32(), pa.string())
_NO_ISSUES = pd.DataFrame(columns=list(ISSUE_COLUMNS)).astype(ISSUE_COLUMNS)


def as_issues(*frames: pd.DataFrame) -> pd.DataFrame:
    """Data issues in one shape. One with no `as_of` is known on its date."""
    shaped = [frame.reindex(columns=list(ISSUE_COLUMNS)).astype(ISSUE_COLUMNS) for frame in frames if len(frame)]
    if not shaped:
        return _NO_ISSUES.copy()
    issues = pd.concat(shaped, ignore_index=True)
    return issues.assign(as_of=issues["as_of"].fillna(issues["date"]))


def keep_whole(frame: pd.DataFrame) -> tuple[pa.Table, Summaries]:
    """Files that every run needs whole are their own summary."""
    return pa.table({}), {"rows": plain_text(frame)}


def keep_prices(frame: pd.DataFrame) -> tuple[pa.Table, Summaries]:
    """As `keep_whole`, but the factors stay coded: a history may have millions of rows, and be parsed every night."""
    factors = frame["factor"].array
    if not np.bincount(factors.codes, minlength=len(factors.categories)).all():
        frame = frame.assign(factor=factors.remove_unused_categories())
    return pa.table({}), {"rows": frame.drop(columns="line")}


def keep_by_date(frame: pd.DataFrame) -> tuple[pa.Table, Summaries]:
    return to_arrow(frame), {"index": dated_digests(frame)}


def keep_positions(frame: pd.DataFrame) -> tuple[pa.Table, Summaries]:
    if not frame["date"].is_monotonic_increasing:
        frame = frame.sort_values("date", kind="stable")
    opened = frame.drop_duplicates(["portfolio", "instrument"])[["portfolio", "instrument", "date", "line"]]
    index = index_by_portfolio(frame, "date")
    if "market_value" in frame:
        marks = frame.groupby(["date", "portfolio"], observed=True, sort=False)["market_value"].count()
        index["has_values"] = marks.to_numpy() > 0
    else:
        frame, index["has_values"] = frame.assign(market_value=np.nan), False
    rows = to_arrow(frame[["date", "portfolio", "instrument", "quantity", "market_value"]], _CODED_TEXT)
    return rows, {"index": index, "opened": plain_text(opened)}


def index_by_portfolio(frame: pd.DataFrame, day: str) -> pd.DataFrame:
    """One row for each day and portfolio, in order of appearance."""
    # A day's rows of one portfolio mostly stand together, so such runs are added up first.
    dates, portfolios = frame[day].to_numpy(), frame["portfolio"].astype("category").array.codes
    changes = np.ones(len(frame), dtype=bool)
    changes[1:] = (dates[1:] != dates[:-1]) | (portfolios[1:] != portfolios[:-1])
    starts = np.flatnonzero(changes)
    runs = (
        frame[[day, "portfolio"]]
        .take(starts)
        .assign(
            line=np.minimum.reduceat(frame["line"].to_numpy(), starts),
            digest=np.add.reduceat(row_digests(frame), starts),
            rows=np.diff(starts, append=len(frame)),
        )
    )
    if runs.duplicated([day, "portfolio"]).any():
        groups = runs.groupby([day, "portfolio"], as_index=False, observed=True, sort=False)
        runs = groups.agg({"line": "min", "digest": "sum", "rows": "sum"})
    return plain_text(runs.rename(columns={day: "date"}).reset_index(drop=True))


def to_arrow(frame: pd.DataFrame, text: pa.DataType = _PLAIN_TEXT) -> pa.Table:
    """With all categorical columns as `text`. Files differ in their codes' integer types, and could not be joined."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    return table.cast(pa.schema(f.with_type(text) if pa.types.is_dictionary(f.type) else f for f in table.schema))


def plain_text(frame: pd.DataFrame) -> pd.DataFrame:
    coded = {name: column.array for name, column in frame.items() if isinstance(column.dtype, pd.CategoricalDtype)}
    text = {name: c.categories.astype("str").array.take(c.codes, allow_fill=True) for name, c in coded.items()}
    return frame.assign(**text)


def summarised(keep: Keeper, frame: pd.DataFrame, issues: pd.DataFrame) -> tuple[pa.Table, Summaries]:
    rows, summaries = keep(frame)
    issues = as_issues(issues)
    # A note on the file as a whole is dated at its end, so that a file that grows each night disturbs only that night.
    dated = next((column for column in ("date", "as_of") if column in frame), None)
    end = frame[dated].max() if dated else pd.NaT
    return rows, summaries | {"issues": issues.fillna({"date": end, "as_of": end})}


def first_of_each_note(issues: pd.DataFrame) -> pd.DataFrame:
    """Of a note that every day's file repeats, keep the first, and the second to say that more will not be listed.

    Files are of one series if their names differ only in digits. No row depends on a later file.
    """
    notes = issues[(issues["subject"] == issues["file"]) & issues["kind"].isin(["skipped", "assumed", "horizon"])]
    if notes["file"].nunique() < 2:
        return issues
    notes = notes.sort_values(["as_of", "file"], kind="stable")
    alike = [notes[column].str.replace(r"\d+", "0", regex=True) for column in ("file", "kind", "detail")]
    turn = notes.assign(turn=pd.factorize(notes["file"])[0]).groupby(alike)["turn"].rank(method="dense")
    issues = issues.drop(index=turn.index[turn > 2])
    issues.loc[turn.index[turn == 2], "detail"] += " Later files with such a note are not listed."
    return issues
