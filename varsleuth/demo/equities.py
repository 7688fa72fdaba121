"""Eight equity desks that differ in how fast they trade and in how much of their book the model proxies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.demo.desk import Desk, Terms, traded_every, wandering
from varsleuth.demo.market import INDEX

FUTURE = "SP500 future"
FUTURE_MULTIPLIER = 50
_SWAP = " swap"

TERMS: dict[str, Terms] = {
    FUTURE: {"type": "future", "factor": INDEX, "multiplier": FUTURE_MULTIPLIER, "moves": "returns"},
    "AMD": {"type": "share", "proxy": INDEX, "beta": 1.8},
    "BBY": {"type": "share", "proxy": "HD", "beta": "trailing"},
    "GE": {"type": "share", "proxy": INDEX, "beta": 1.1},
    "RRC": {"type": "share", "proxy": "XOM", "beta": "trailing"},
    "MTUM": {"type": "fund", "proxy": INDEX, "beta": "trailing"},
    "SIZE": {"type": "fund", "proxy": INDEX, "beta": 1},
    "QUAL": {"type": "fund"},
    "USMV": {"type": "fund"},
    "VLUE": {"type": "fund"},
}
TERMS |= {
    share + _SWAP: {"type": "share", "factor": share, "proxy": INDEX, "beta": "trailing"}
    for share in ("BAC", "CVX", "LLY", "PFE", "UNH", "WMT")
}


@dataclass(frozen=True)
class Style:
    usual: dict[str, float]
    """Each instrument's usual exposure, in millions."""
    swing: float
    """The standard deviation of each exposure around the usual one, in millions."""
    persistence: float
    trades_every: int
    hedge: float = 0
    """The share of the net exposure that is sold in index futures."""


STYLES = {
    "Technology": Style({"AAPL": 22, "MSFT": 22, "AMD": 6}, 2.5, 0.99, 5, hedge=0.3),
    "Healthcare": Style({"JNJ": 12, "LLY": 10, "MRK": 9, "PFE": 9, "UNH": 12}, 3, 0.995, 21),
    "Consumer": Style({"BBY": 6, "HD": 12, "KO": 9, "PEP": 9, "PG": 10, "WMT": 9}, 3, 0.99, 5, hedge=0.4),
    "Energy": Style({"CVX": 12, "XOM": 10, "RRC": 4}, 2, 0.98, 5),
    "Financials": Style({"BAC": 13, "JPM": 16, "GE": 6}, 3, 0.98, 2, hedge=0.3),
    "Factor Funds": Style({"MTUM": 25, "QUAL": 10, "SIZE": 8, "USMV": -20, "VLUE": 14}, 6, 0.995, 21, hedge=0.6),
    "Swaps": Style(
        {"BAC swap": 8, "CVX swap": 7, "LLY swap": 7, "PFE swap": 7, "UNH swap": 8, "WMT swap": 7, "AAPL": 9, "HD": 7},
        3,
        0.95,
        1,
    ),
    "Stat Arb": Style(
        dict.fromkeys(("AAPL", "MSFT", "BAC", "JPM", "CVX", "XOM", "KO", "PEP", "MRK", "PFE", "HD", "BBY", "GE"), 0),
        7,
        0.7,
        1,
        hedge=0.8,
    ),
}


WITH_TRADES = "Firm/Equities/Energy"
"""The desk whose fills are given beside its positions."""


def equity_desks(prices: pd.DataFrame) -> list[Desk]:
    return [_desk(name, style, prices) for name, style in STYLES.items()]


def _desk(name: str, style: Style, prices: pd.DataFrame) -> Desk:
    closes = prices[[instrument.removesuffix(_SWAP) for instrument in style.usual]].to_numpy()
    exposures = 1e6 * (
        np.array([*style.usual.values()]) + style.swing * wandering(name, closes.shape, style.persistence)
    )
    wanted = pd.DataFrame(exposures / closes, prices.index, list(style.usual))
    quantities = traded_every(style.trades_every, wanted, lot=100)
    if style.hedge:
        futures = -style.hedge * exposures.sum(axis=1) / (FUTURE_MULTIPLIER * prices[INDEX])
        quantities[FUTURE] = traded_every(style.trades_every, futures.to_frame(), lot=1)
    terms = {instrument: TERMS[instrument] for instrument in quantities if instrument in TERMS}
    return Desk(f"Firm/Equities/{name}", quantities, terms)
