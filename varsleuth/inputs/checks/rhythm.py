"""Which positions are in force at a close, and whether newer ones are overdue."""

from typing import Any

import numpy as np
import pandas as pd

from varsleuth.core.arrays import IntArray
from varsleuth.inputs.catalogue import Inputs

STALE_POSITIONS = "stale_positions"
RECENT = 20
"""A portfolio's rhythm is that of this many pauses between its latest dates."""
LEAST = 3
"""With fewer pauses than this it has no rhythm yet."""
LEAST_TRADED = RECENT
"""The same for positions that fills built. A few busy days in a row do not mean that a desk trades every day."""


def positions_in_force(inputs: Inputs, closes: pd.DatetimeIndex) -> pd.DataFrame:
    """`as_of, portfolio, positions_date, traded, age, usual, stale` for each close and each leaf that is in the book.

    `traded` says that fills built the positions. `age` and `usual` are trading days: since the positions' date, and
    from one date to the next. Positions are stale when they are more than half as old again as is usual. A flat
    portfolio's never are.
    """
    days, index = inputs.book.calendar.days, inputs.position_index
    leaf, leaves = pd.factorize(index["portfolio"], sort=True)
    when, dates = pd.factorize(index["date"], sort=True)
    traded = index["file"].isin(inputs.trading.fills["file"].unique() if inputs.trading else []).to_numpy()
    # Each leaf's dates get their own span of numbers, so that one search serves all leaves.
    order = np.argsort(keys := leaf * len(dates) + when, kind="stable")
    keys, when, traded = keys[order], when[order], traded[order]
    spans = np.arange(len(leaves))[:, None] * len(dates)
    first, stop = keys.searchsorted(spans), keys.searchsorted(spans + dates.searchsorted(closes, side="right"))
    leaf, close = np.nonzero(stop > first)
    latest = stop[leaf, close] - 1

    numbers = days.searchsorted(dates)[when]
    age, pauses = days.searchsorted(closes)[close] - numbers[latest], np.zeros(len(keys), dtype=np.intp)
    for at in np.unique(latest[age > 1]):
        since = max(at - RECENT, first[keys[at] // len(dates), 0])
        pauses[at] = _usual_pause(numbers[since : at + 1], LEAST_TRADED if traded[at] else LEAST)
    usual = pauses[latest]
    rows = pd.DataFrame({"as_of": closes[close], "portfolio": leaves[leaf], "positions_date": dates[when[latest]]})
    rows = rows.assign(traded=traded[latest], age=age, usual=usual, stale=(usual > 0) & (age > 1.5 * usual))
    if rows["stale"].any():
        dates = rows.loc[rows["stale"], "positions_date"]
        held = inputs.positions(dates.min(), dates.max()).query("quantity != 0")
        open_books = pd.MultiIndex.from_frame(held[["date", "portfolio"]])
        rows["stale"] &= pd.MultiIndex.from_frame(rows[["positions_date", "portfolio"]]).isin(open_books)
    return rows


def _usual_pause(day_numbers: IntArray, least: int) -> int:
    """The longest pause but for rare outages; 0 if there is no rhythm, as where rows are written only upon a trade."""
    pauses = np.diff(np.unique(day_numbers))
    if len(pauses) < least:
        return 0
    regular = pauses[pauses <= 1.5 * np.median(pauses)]
    if len(regular) >= 0.8 * len(pauses):
        return int(regular.max())
    return int(pauses.max()) if len(pauses) >= RECENT // 2 else 0


def stale_issues(in_force: pd.DataFrame) -> pd.DataFrame:
    """A data issue for each close on which a leaf's positions are stale."""
    stale = in_force[in_force["stale"]]
    details = [_describe(row) for row in stale.itertuples()]
    issues = {"date": stale["as_of"], "subject": stale["portfolio"], "kind": STALE_POSITIONS}
    return pd.DataFrame(issues).assign(detail=pd.array(details, "str"))


def _describe(row: Any) -> str:
    date = f"{row.positions_date:%Y-%m-%d}"
    usually = "every day" if row.usual == 1 else f"within {row.usual} trading days"
    age = f"are of {date}, {row.age:,} trading days old, and new ones usually come {usually}."
    if row.traded:
        return f"Its latest fills {age} The figures assume no trading since. If there was any, add the later fills."
    return (
        f"Its latest positions {age} The figures take them as still held. Add the later files. "
        f"If the portfolio was closed, give it a row with quantity 0. If the whole book was, set end = {date}."
    )
