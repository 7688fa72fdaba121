"""One data issue for a fact that holds at close after close, and one more when it ends."""

import numpy as np
import pandas as pd

FACT = ["subject", "kind", "detail"]
LASTING = " While this lasts, it is not listed again."
INTERMITTENT = ("late_window", "partial_window", "missing_forward_p_value")
"""A window that is refreshed weekly or monthly is on time for one close, which does not end these facts."""
MEMORY = 2
"""How many earlier closes tell whether a span is still open."""


def spans(
    facts: pd.DataFrame, trading_days: pd.DatetimeIndex, first: pd.Timestamp, recorded: pd.DataFrame
) -> pd.DataFrame:
    """Data issues for the start of each span of `facts`, and for the end of each that lasted more than one close.

    `facts` has `date`, `subject`, `kind` and `detail`: a row for each close at which a fact holds, from `MEMORY` closes
    before `first`. `recorded` holds the issues known before `first`, which tell when an open span began. Each issue has
    the `as_of` on which it is known. That of a span which is still open lies after the last of the facts' closes.
    """
    if facts.empty:
        return facts
    facts = facts.drop_duplicates(["date", *FACT]).sort_values([*FACT, "date"], ignore_index=True)
    close = trading_days.get_indexer(facts["date"])
    longest_step = np.where(facts["kind"].isin(INTERMITTENT), 2, 1)
    starts = ~facts.duplicated(FACT).to_numpy() | (np.diff(close, prepend=0) > longest_step)
    ends = np.roll(starts, -1)

    opened = facts[starts].assign(as_of=lambda rows: rows["date"], detail=lambda rows: rows["detail"] + LASTING)
    began = opened["date"].to_numpy(copy=True)
    if (older := (opened["date"] < first).to_numpy()).any():
        latest = recorded.groupby(FACT, as_index=False)["date"].max()
        began[older] = opened.loc[older, FACT].merge(latest, "left", on=FACT)["date"]

    closed = facts[ends].assign(began=began, known=(close + longest_step)[ends])
    closed = closed[(closed["began"] < closed["date"]) & (closed["known"] < len(trading_days))]
    span = "From " + closed["began"].dt.strftime("%Y-%m-%d") + " to this day, and no longer: "
    closed = closed.assign(as_of=trading_days[closed["known"]], detail=span + closed["detail"])
    issues = pd.concat([opened, closed[opened.columns]], ignore_index=True)
    return issues[issues["as_of"] >= first]
