"""A book whose exceptions can be worked out by hand, with names that would be markup if they were not kept as text.

Prices go up 1% and down 1% on alternate days, so a position of 1,000 has a VaR of 10.
At every close the plain desk holds 1,000 of a share, and the proxy desk 1,000 of a proxied share and 100 of another.
Three days differ:

- CRASH: every price falls 5%. The desks lose 50 and 55, and the model sees it: a market move.
- BASIS: only the proxied share falls, by 8%, while all else rises 1%. Its desk loses 79 where the model sees a gain
  of 11: a model issue by proxy basis, with -90 unexplained.
- SPIKE: the plain share's close is misprinted 40% too low, which shows only when it is back the next day.
"""

import numpy as np
import pandas as pd

from benchmarks.books import write_book

ROOT = "=Bank"
PLAIN_DESK = f'{ROOT}/<img src=x onerror="alert(1)">'
PROXY_DESK = f"{ROOT}/O'Neil & <b>Co"
PLAIN, PROXIED, OTHER = "</script><i>A", "<a href='x'>B</a>", "0700"
NOTE = '=1+1 <script>alert("note")</script> <!channel>'

DAYS = pd.bdate_range("2021-01-04", periods=123)
LOOKBACK = 100
START, CRASH, BASIS, QUIET, SPIKE = DAYS[105], DAYS[108], DAYS[110], DAYS[106], DAYS[116]
SIZE = 1_000


def closes() -> pd.DataFrame:
    returns = pd.DataFrame(dict.fromkeys([PLAIN, PROXIED, OTHER, "INDEX"], np.resize([0.01, -0.01], len(DAYS))), DAYS)
    # The down days of the look-back are a little deeper than the later ones, so that no later one ties with the VaR.
    returns.loc[START:] = returns.loc[START:].clip(lower=-0.009)
    returns.loc[CRASH] = -0.05
    returns.loc[BASIS, PROXIED] = -0.08
    prices = 100 * (1 + returns).cumprod()
    prices.loc[SPIKE, PLAIN] = 0.6 * prices[PLAIN].shift()[SPIKE]
    return prices


def write_small_book(path):
    prices = closes()
    holdings = [(PLAIN_DESK, PLAIN, SIZE), (PROXY_DESK, PROXIED, SIZE), (PROXY_DESK, OTHER, SIZE / 10)]
    positions = pd.DataFrame(
        [(day, desk, name, size / prices.at[day, name]) for day in DAYS[100:] for desk, name, size in holdings],
        columns=["date", "portfolio", "instrument", "quantity"],
    )
    return write_book(
        path,
        f"start = {START:%Y-%m-%d}\n[risk]\nlookback = {LOOKBACK}\nconfidence = [0.95, 0.99]",
        prices=prices.rename_axis("date").reset_index().melt("date", var_name="factor", value_name="close"),
        positions=positions,
        instruments=pd.DataFrame({"instrument": [PROXIED], "proxy": ["INDEX"]}),
    )
