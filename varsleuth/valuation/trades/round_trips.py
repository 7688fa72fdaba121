"""Trades as first-in, first-out round trips, and their running statistics."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.tree import lineage
from varsleuth.valuation.trades.building import RESIDUE

COUNTS = ["fills", "winning_trades", "losing_trades", "even_trades"]
AMOUNTS = ["realised_pnl", "commission", "slippage"]


@dataclass
class _Lot:
    units: float
    paid: float


def round_trips(fills: pd.DataFrame) -> pd.DataFrame:
    """`day, portfolio, pnl`: a row for each lot, or part of one, that a fill closes. The oldest lot goes first.

    `fills` are valued and in the order of their execution. A fill that turns a long position short closes the long lots
    and opens a short one. Rows marked `transfer` open and close lots too, but what they close is no trade.
    """
    open_lots: dict[tuple[str, str], deque[_Lot]] = {}
    trips = []
    columns = ["day", "portfolio", "instrument", "units", "paid", "to_book", "transfer"]
    for day, portfolio, instrument, units, paid, to_book, transfer in fills[columns].itertuples(index=False):
        lots, left, residue = open_lots.setdefault((portfolio, instrument), deque()), units, RESIDUE * abs(units)
        while lots and lots[0].units * left < 0 and abs(left) > residue:
            lot = lots[0]
            closed = lot.units if abs(lot.units) <= abs(left) else -left
            gain = 0.0 if abs(paid - lot.paid) <= RESIDUE * abs(paid) else paid - lot.paid
            if not transfer:
                trips.append((day, portfolio, closed * gain * to_book))
            lot.units, left = lot.units - closed, left + closed
            if abs(lot.units) <= residue:
                lots.popleft()
        if abs(left) > residue:
            lots.append(_Lot(left, paid))
    return pd.DataFrame(trips, columns=["day", "portfolio", "pnl"]).astype({"day": "datetime64[us]", "pnl": float})


def running_statistics(fills: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    """The rows of `trade_statistics` on `days`, which are all the trading days from the first fill on."""
    trips, own = round_trips(fills), fills[~fills["transfer"]]
    slippage = own["units"] * (own["paid"] - own["reference"]) * own["to_book"]
    events = pd.concat(
        [
            own[["day", "portfolio", "commission"]].assign(fills=1, slippage=slippage, referenced=slippage.notna() * 1),
            trips[["day", "portfolio"]].assign(
                winning_trades=(trips["pnl"] > 0) * 1,
                losing_trades=(trips["pnl"] < 0) * 1,
                even_trades=(trips["pnl"] == 0) * 1,
                realised_pnl=trips["pnl"],
            ),
        ]
    )
    daily = events.groupby(["portfolio", "day"], as_index=False).sum()
    daily = daily.assign(portfolio=daily["portfolio"].map(lineage)).explode("portfolio")
    rows = []
    for portfolio, of_node in daily.groupby("portfolio"):
        since_first = days[days >= of_node["day"].min()].rename("as_of")
        sums = of_node.groupby("day")[[*COUNTS, *AMOUNTS, "referenced"]].sum().reindex(since_first, fill_value=0)
        rows.append(sums.cumsum().assign(portfolio=portfolio, days=np.arange(len(since_first)) + 1).reset_index())
    return _with_ratios(pd.concat(rows, ignore_index=True).astype(dict.fromkeys(COUNTS, "int64")))


def _with_ratios(totals: pd.DataFrame) -> pd.DataFrame:
    decided = totals["winning_trades"] + totals["losing_trades"]
    trades = decided + totals["even_trades"]
    return totals.drop(columns="referenced").assign(
        trades=trades,
        profitable_share=totals["winning_trades"] / decided.where(decided > 0),
        pnl_per_trade=totals["realised_pnl"] / trades.where(trades > 0),
        trades_per_day=trades / totals["days"],
        slippage=totals["slippage"].where(totals["referenced"] > 0),
    )
