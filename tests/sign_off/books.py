"""Two small books: one of positions with every flaw that a setting can fix, and one of vectors with known losses."""

import numpy as np
import pandas as pd

from benchmarks.books import random_prices, write_book

DAYS = pd.bdate_range("2021-01-04", periods=400).as_unit("us")
LOOKBACK, FIRST = 100, 325
HELD = {
    "Firm/Shares": {"A": 900, "B": -400},
    "Firm/Proxied": {"C": 700},
    "Firm/Options": {"CALL": -3000, "A": 1500},
    "Mixed/Own": {"C": 500, "B": 600},
    "Plain": {"A": 800, "INDEX": -300},
}
SETTINGS = f"""
[risk]
lookback = {LOOKBACK}
confidence = [0.9, 0.99]
horizons = [10]
[backtests]
every = "year"
[model]
revaluation = "delta"
omit = ["B"]
[limits."Firm/*"]
var = 2500
[limits."Firm/Options"]
var = 400
[limits.Plain]
es = 1e6
var_share = 0.04
[limits.Mixed]
var_share = 0.5
"""


def closes():
    """Wide prices. A bad spell early on makes the stress period differ from the look-back."""
    prices = random_prices(["A", "B", "C", "INDEX"], len(DAYS), seed=5).pivot(index="date", columns="factor")["close"]
    returns = prices.pct_change().fillna(0)
    returns.iloc[20:50] *= 3
    return 100 * (1 + returns).cumprod()


def write_flawed_book(path, settings=SETTINGS, proxy="INDEX"):
    prices, rng = closes(), np.random.default_rng(2)
    positions = [(DAYS[FIRST], name, *position) for name, held in HELD.items() for position in held.items()]
    call = {"type": "call", "underlying": "A", "strike": round(prices["A"].iloc[FIRST]), "expiry": "2022-09-16"}
    instruments = [{"instrument": "C", "proxy": proxy}, {"instrument": "CALL", **call, "volatility": 20}]
    moves, vectors = rng.normal(0, 500, len(DAYS)), []
    for day in range(FIRST, len(DAYS)):
        window = slice(day - 79, day + 1)  # shorter than the look-back, so the parent has only these scenarios
        vectors.append(pd.DataFrame({"as_of": DAYS[day], "scenario_date": DAYS[window], "pnl": moves[window]}))
    return write_book(
        path,
        settings,
        prices=prices.reset_index(),
        positions=pd.DataFrame(positions, columns=["date", "portfolio", "instrument", "quantity"]),
        instruments=pd.DataFrame(instruments),
        vectors=pd.concat(vectors).assign(portfolio="Mixed/Engine"),
        pnl=pd.DataFrame({"date": DAYS, "portfolio": "Mixed/Engine", "clean_pnl": moves})[FIRST + 1 :],
    )


DESK_DAYS = DAYS[100:141]
BOTH, CLEAN_ALONE, ACTUAL_ALONE, NO_ACTUAL, ANOTHER = DESK_DAYS[[5, 10, 15, 20, 25]]


def write_desk_book(path, first_loss=-150.0):
    """Every vector has the losses 1 to 100, so VaR is 99 at 99% and 90 at 90%."""
    vectors = [
        pd.DataFrame({"as_of": day, "scenario_date": DAYS[number + 1 : number + 101], "pnl": -np.arange(1.0, 101)})
        for number, day in enumerate(DESK_DAYS)
    ]
    pnl = pd.DataFrame({"clean_pnl": np.linspace(-20, 20, 40), "actual_pnl": 5.0}, DESK_DAYS[1:].rename("date"))
    pnl.loc[[BOTH, CLEAN_ALONE, ACTUAL_ALONE, NO_ACTUAL, ANOTHER]] = [
        (first_loss, first_loss),
        (-120, -99),
        (-10, -130),
        (-10, np.nan),
        (-140, -140),
    ]
    settings = '[risk]\nlookback = 100\nconfidence = [0.9, 0.99]\n[backtests]\nevery = "year"\n'
    desk = {"portfolio": "Desk"}
    return write_book(path, settings, vectors=pd.concat(vectors).assign(**desk), pnl=pnl.reset_index().assign(**desk))
