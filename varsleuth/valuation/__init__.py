"""Instruments, P&L, scenario vectors, P&L explain and stress tests."""

from varsleuth.valuation.black_scholes import OptionValue, black_scholes
from varsleuth.valuation.hedging import Hedge, neutralising_trades
from varsleuth.valuation.implied_volatility import implied_volatility
from varsleuth.valuation.scenarios import linear_vectors
from varsleuth.valuation.smile import Smile, fit_smile

__all__ = [
    "Hedge",
    "OptionValue",
    "Smile",
    "black_scholes",
    "fit_smile",
    "implied_volatility",
    "linear_vectors",
    "neutralising_trades",
]
