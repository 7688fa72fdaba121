"""The kinds of instrument. A new one is a module here and a line in `KINDS`."""

from varsleuth.valuation.instruments.bond import Bond
from varsleuth.valuation.instruments.cash import Cash
from varsleuth.valuation.instruments.future import Future
from varsleuth.valuation.instruments.instrument import Instrument
from varsleuth.valuation.instruments.option import Option
from varsleuth.valuation.instruments.share import Share

KINDS: dict[str, type[Instrument]] = {
    **dict.fromkeys(["share", "fund", "stock", "equity", "etf", "index"], Share),
    "cash": Cash,
    "future": Future,
    **dict.fromkeys(["call", "put", "option"], Option),
    "bond": Bond,
}
"""By the word in the instruments file's `type` column."""
