"""A small made-up engine whose exposures, flaws and VaR P&L are known."""

import numpy as np
import pandas as pd

LOOKBACK = 80
DAYS = pd.bdate_range("2021-01-04", periods=LOOKBACK + 61, unit="us")
CLOSES = range(LOOKBACK, len(DAYS))
SHARES = [f"S{number:02}" for number in range(30)]


def market(seed):
    """Closes of an index, shares that follow it, and a yield that goes below zero."""
    random = np.random.default_rng(seed)
    index = 0.01 * random.standard_normal((len(DAYS), 1))
    returns = np.hstack([index, index + 0.015 * random.standard_normal((len(DAYS), len(SHARES)))])
    closes = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), DAYS, ["INDEX", *SHARES])
    return closes.assign(YIELD=0.03 * random.standard_normal(len(DAYS)).cumsum()).rename_axis("date")


PRICES = market(1)
MOVES = PRICES.pct_change().assign(YIELD=PRICES["YIELD"].diff())
SIZES = pd.DataFrame(np.random.default_rng(2).normal(1e6, 7e5, MOVES.shape), DAYS, MOVES.columns)
"""Each close's positions have nothing to do with those of the close before."""


def shares(moves, sizes, real):
    """The engine moves S00, of which there is a steady 6 million, by the index."""
    return moves[SHARES[1:9]] @ sizes[SHARES[1:9]] + 6e6 * moves["S00" if real else "INDEX"]


def options(moves, sizes, real):
    """The engine has the gamma in S10, but not that in S11."""
    seen = sizes["S10"] * moves["S10"] - 2e7 * moves["S10"] ** 2 + sizes["S11"] * moves["S11"] + 4e5 * moves["YIELD"]
    return seen - real * 3e7 * moves["S11"] ** 2


DESKS = {"Firm/Options": options, "Firm/Shares": shares}


def vectors(last_scenario=lambda close: close):
    """`last_scenario` gives the number of the last day in the window of each close."""
    parts = []
    for close in CLOSES:
        window = MOVES.iloc[: last_scenario(close) + 1].iloc[1:].iloc[-LOOKBACK:]
        for name, desk in DESKS.items():
            entries = desk(window, SIZES.iloc[close], False).to_numpy()
            parts.append({"as_of": DAYS[close], "portfolio": name, "scenario_date": window.index, "pnl": entries})
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def day_pnl():
    rows = [
        (DAYS[day], name, *(desk(MOVES.iloc[day], SIZES.iloc[day - 1], real) for real in (True, False)))
        for day in CLOSES[1:]
        for name, desk in DESKS.items()
    ]
    return pd.DataFrame(rows, columns=["date", "portfolio", "clean_pnl", "var_pnl"])


def long(wide, date="date", value="close"):
    return wide.rename_axis(date).reset_index().melt(date, var_name="factor", value_name=value).dropna()


VECTORS, LEAVES = vectors(), day_pnl()
PNL = LEAVES.drop(columns="var_pnl")
TRUTH = pd.concat([LEAVES, LEAVES.groupby("date", as_index=False).sum().assign(portfolio="Firm")])
TRUTH = TRUTH.rename(columns={"var_pnl": "truth"})[["date", "portfolio", "truth"]]
