"""A book's positions, instruments and prices, joined and ready to be valued."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Protocol

import pandas as pd

from varsleuth.book import Book
from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.write_offs import write_off
from varsleuth.valuation.engine.contracts import Contracts, gather_contracts
from varsleuth.valuation.engine.positions import PositionShelf, hold
from varsleuth.valuation.engine.price_needs import PriceNeeds
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.instruments.future import Future
from varsleuth.valuation.instruments.instrument import Instrument
from varsleuth.valuation.instruments.option import Option
from varsleuth.valuation.instruments.share import Share
from varsleuth.valuation.market_data.conventions import Conventions
from varsleuth.valuation.market_data.market import Market, align_prices
from varsleuth.valuation.market_data.splits import restate_closes

BLOCK_POSITIONS = 500_000
"""About how many position-days are worked on at a time."""
BLOCKS_KEPT = 3


class PositionInputs(Protocol):
    """What valuation reads of a book's inputs. `varsleuth.inputs.catalogue.Inputs` describes each member."""

    book: Book
    prices: pd.DataFrame
    instruments: dict[str, Instrument]
    position_index: pd.DataFrame

    @property
    def first_held(self) -> pd.DataFrame: ...

    @property
    def valued(self) -> list[str]: ...

    def positions(self, since: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Block:
    needs: PriceNeeds

    @cached_property
    def priced(self) -> Priced:
        return Priced.of(self.needs)


@dataclass(eq=False)
class Holdings:
    """The set-up that the stages of a run share."""

    inputs: PositionInputs
    leaf_figures: dict[pd.Timestamp, FloatArray] = field(default_factory=dict)
    """By P&L day, the (leaves, figures) sums that have been computed so far."""
    _market: Market | None = None
    _shelf: PositionShelf = field(default_factory=PositionShelf)
    _kept: dict[bytes, Block] = field(default_factory=dict)

    @cached_property
    def conventions(self) -> Conventions:
        settings, prices = self.inputs.book.settings, self.inputs.prices
        first = prices["date"].where(prices["close"].notna()).groupby(prices["factor"], observed=True).min().dropna()
        return Conventions(settings.currency, settings.model, dict(zip(first.index, first.to_numpy(), strict=True)))

    @cached_property
    def contracts(self) -> Contracts:
        """Every instrument that is ever held. One that is not listed is a share."""
        first = self.inputs.first_held.drop_duplicates("instrument").dropna(subset="instrument")
        written = dict(zip(first["instrument"], first["date"].dt.date, strict=True))
        listed, prices = self.inputs.instruments, self.inputs.prices
        instruments = [listed.get(name) or Share(name=name, factor=name) for name in sorted(written)]
        instruments = [self._off_weekend(instrument, written[instrument.name]) for instrument in instruments]
        splits = prices.loc[prices["split"] > 0, ["date", "factor", "split"]].sort_values("date")
        return gather_contracts(instruments, self.conventions, splits, written)

    def _off_weekend(self, instrument: Instrument, first_held: date) -> Instrument:
        """An expiry on the book's weekend is the weekday before, or the contract would settle at next week's price."""
        if not isinstance(instrument, Option | Future) or not (expiry := instrument.expiry):
            return instrument
        days = self.inputs.book.calendar.days
        at = days.searchsorted(pd.Timestamp(first_held))
        week = set(days[max(at - 20, 0) : at + 20].day_of_week)
        while expiry.weekday() not in week:
            expiry -= timedelta(days=1)
        return replace(instrument, expiry=expiry)

    def market(self, since: pd.Timestamp, until: pd.Timestamp) -> Market:
        """The market over all the prices' days, and at least over these."""
        if self._market is None or since < self._market.days[0] or until > self._market.days[-1]:
            book, dates = self.inputs.book, self.inputs.prices["date"]
            first, last = min(since, dates.min()), max(until, book.calendar.shift(dates.max(), 1))
            aligned = align_prices(
                restate_closes(self.inputs.prices),
                book.calendar.between(first, last),
                self.contracts.drivers,
                book.settings.prices.fill_limit,
                book.settings.model,
            )
            self._market = write_off(aligned, self.inputs.prices)
        return self._market

    def price_needs(self, days: pd.DatetimeIndex) -> Iterator[PriceNeeds]:
        """The positions at ascending closes, a block at a time. No figure depends on where the blocks end."""
        return (block.needs for block in self.blocks(days))

    def priced(self, days: pd.DatetimeIndex) -> Iterator[Priced]:
        """As `price_needs`, priced."""
        return (block.priced for block in self.blocks(days))

    def blocks(self, days: pd.DatetimeIndex) -> Iterator[Block]:
        """Both. The latest few are kept, so the stages of a night or of a small book's backfill share them."""
        while len(days):
            count = days.searchsorted(self.inputs.book.calendar.shift(days[0], self._block_days - 1), side="right")
            closes, days = days[:count], days[count:]
            key = closes.to_numpy().tobytes()
            self._kept[key] = block = self._kept.pop(key, None) or Block(self._cover(closes))
            while len(self._kept) > BLOCKS_KEPT:
                del self._kept[next(iter(self._kept))]
            yield block

    @cached_property
    def _block_days(self) -> int:
        most = self.inputs.position_index.groupby("portfolio", observed=True)["rows"].max().sum()
        return max(1, BLOCK_POSITIONS // max(most, len(self.contracts.names) // 8, 1))

    def _cover(self, days: pd.DatetimeIndex) -> PriceNeeds:
        calendar, lookback = self.inputs.book.calendar, self.inputs.book.settings.risk.lookback
        market = self.market(calendar.shift(days[0], -lookback), calendar.shift(days[-1], 1))
        rows, contracts, leaves = market.days.get_indexer(days), self.contracts, self.inputs.valued
        dates = market.dates[rows]
        if not (found := self._shelf.get(dates)):
            snapshots = self.inputs.positions(days[0], days[-1])
            held, present = hold(snapshots, dates, leaves, contracts.names, contracts.splits)
            found = held.where(contracts.ends[held.instrument] > dates[held.day]), present
            self._shelf.put(dates, *found)
        return PriceNeeds(contracts, market, lookback, rows, leaves, found[1], found[0])
