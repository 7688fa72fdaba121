"""A book with something to say on every page, all of which can be worked out by hand.

The index goes up and down on alternate days: by 1% in the look-back, and by a little less each time after it.

- `Fund/Proxied` holds 1,000 of a share that the model moves by the index, so its VaR is about 10. On each of seven
  SLIPS the share falls by a little less than the time before, from 8% down: model issues, which turn the desk red. On
  its own prices the first two would have raised the VaR above the rest. On CRASH the index falls 2% and the share 9%:
  a market move, in which the model misses 70.
- `Fund/Pair` holds 1,000 of the index and is short 500 of its twin: a hedge. Until SOLD it also held a volatile share,
  which took its VaR from 5 to 35, over a limit of 20.
- `Prop` is imported, with a VaR of 10. On TRADED its clean P&L is -2 and its actual P&L -30.
"""

import numpy as np
import pandas as pd

from benchmarks.books import write_book

DAYS = pd.bdate_range("2020-08-03", periods=163)
LOOKBACK = 100
START, SOLD, CRASH, CALM, TRADED = DAYS[101], DAYS[112], DAYS[151], DAYS[158], DAYS[160]
SLIPS = DAYS[[114, 118, 122, 126, 130, 134, 138]]
PROXIED, PAIR, PROP = "Fund/Proxied", "Fund/Pair", "Prop"


def returns() -> pd.DataFrame:
    size = np.where(DAYS < START, 0.01, 0.009 - 1e-5 * np.arange(len(DAYS)))
    index = pd.Series(np.resize([1, -1], len(DAYS)) * size, DAYS)
    index[CRASH] = -0.02
    moves = pd.DataFrame({"INDEX": index, "TWIN": index, "SHARE": index, "WILD": 3 * index})
    moves.loc[SLIPS, "SHARE"] = np.linspace(-0.08, -0.05, len(SLIPS))
    moves.loc[CRASH, "SHARE"] = -0.09
    return moves


def write_troubled_book(path):
    moves = returns()
    prices = 100 * (1 + moves).cumprod()
    holdings = [(PROXIED, "SHARE", 1000), (PAIR, "INDEX", 1000), (PAIR, "TWIN", -500), (PAIR, "WILD", 1000)]
    positions = [
        (day, desk, name, size / prices.at[day, name])
        for day in DAYS[LOOKBACK:]
        for desk, name, size in holdings
        if name != "WILD" or day < SOLD
    ]
    prop = pd.Series(np.random.default_rng(0).choice([10.0, -10.0], len(DAYS)), DAYS)
    vectors = [
        (DAYS[close], PROP, day, prop[day])
        for close in range(LOOKBACK, len(DAYS))
        for day in DAYS[close - LOOKBACK + 1 : close + 1]
    ]
    pnl = pd.DataFrame({"date": DAYS, "portfolio": PROP, "clean_pnl": prop, "var_pnl": prop, "actual_pnl": prop})
    pnl.loc[TRADED, ["clean_pnl", "var_pnl", "actual_pnl"]] = [-2, -2, -30]
    return write_book(
        path,
        f"start = {START:%Y-%m-%d}\n[risk]\nlookback = {LOOKBACK}\nconfidence = 0.99\nhorizons = [10]\n"
        '[limits."Fund/Pair"]\nvar = 20',
        prices=prices.rename_axis("date").reset_index().melt("date", var_name="factor", value_name="close"),
        positions=pd.DataFrame(positions, columns=["date", "portfolio", "instrument", "quantity"]),
        instruments=pd.DataFrame({"instrument": ["SHARE"], "proxy": ["INDEX"]}),
        vectors=pd.DataFrame(vectors, columns=["as_of", "portfolio", "scenario_date", "pnl"]),
        pnl=pnl[START:],
    )
