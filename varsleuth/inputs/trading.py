"""A book's trades, and the positions that they build."""

from dataclasses import dataclass

import pandas as pd

from varsleuth.inputs.cache.digests import dated_digests


@dataclass(frozen=True)
class Trading:
    """Quantities are as they stood on their dates."""

    fills: pd.DataFrame
    """As `read_trades` gives them, with `file`, in the order of their execution."""
    positions: pd.DataFrame
    """`date, portfolio, instrument, quantity` on each date with fills for which no positions file has the portfolio."""
    transfers: pd.DataFrame
    """The same columns: the opening positions, and what later positions files hold beyond what the fills led to."""

    @property
    def since(self) -> pd.Series:
        """By portfolio, the date of its first fill. Nothing before that date tells that its trades will be given."""
        return self.fills.groupby("portfolio", observed=True)["date"].min()

    def digests(self) -> pd.DataFrame:
        turn = self.fills.groupby(["date", "portfolio", "instrument"]).cumcount()
        return dated_digests(self.fills.assign(turn=turn))
