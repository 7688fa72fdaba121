"""Instruments, P&L, scenario vectors, P&L explain and stress tests."""

from varsleuth.valuation.engine.scenarios import linear_vectors
from varsleuth.valuation.options.black_scholes import OptionValue, black_scholes
from varsleuth.valuation.options.hedging import Hedge, neutralising_trades
from varsleuth.valuation.options.implied_volatility import implied_volatility
from varsleuth.valuation.options.smile import Smile, fit_smile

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
