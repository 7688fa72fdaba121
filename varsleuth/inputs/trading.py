"""A book's trades, and the positions that they build."""

from dataclasses import dataclass

import pandas as pd

from varsleuth.inputs.cache.digests import dated_digests, row_digests


@dataclass(frozen=True)
class Trading:
    """Quantities are as they stood on their dates."""

    fills: pd.DataFrame
    """As `read_trades` gives them, with `file`, in the order of their execution."""
    positions: pd.DataFrame
    """`date, portfolio, instrument, quantity` on each date with fills for which no positions file has the portfolio."""
    transfers: pd.DataFrame
    """The same columns: the opening positions, and what later positions files hold beyond what the fills led to."""
    since: pd.Series
    """By portfolio, the close from which the fills are all its trading: that of its opening positions or first fill."""

    def digests(self) -> pd.DataFrame:
        turn = self.fills.groupby(["date", "portfolio", "instrument"]).cumcount()
        starts = self.since.rename("date").rename_axis("portfolio").reset_index()
        return pd.concat([dated_digests(self.fills.assign(turn=turn)), starts.assign(digest=row_digests(starts))])
