"""The kinds of instrument. A new one is a module here and a line in `KINDS`."""

from varsleuth.valuation.instrument import Instrument
from varsleuth.valuation.kinds.bond import Bond
from varsleuth.valuation.kinds.cash import Cash
from varsleuth.valuation.kinds.future import Future
from varsleuth.valuation.kinds.option import Option
from varsleuth.valuation.kinds.share import Share

KINDS: dict[str, type[Instrument]] = {
    **dict.fromkeys(["share", "fund", "stock", "equity", "etf", "index"], Share),
    "cash": Cash,
    "future": Future,
    **dict.fromkeys(["call", "put", "option"], Option),
    "bond": Bond,
}
"""By the word in the instruments file's `type` column."""
