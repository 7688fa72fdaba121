"""A book's positions, instruments and prices, joined and ready to be valued."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from varsleuth.book import Book
from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.write_offs import write_off
from varsleuth.valuation.engine.contracts import Contracts, gather_contracts
from varsleuth.valuation.engine.positions import PositionShelf, hold
from varsleuth.valuation.engine.price_needs import PriceNeeds
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.engine.unit_values import implied_prices
from varsleuth.valuation.instruments.future import Future
from varsleuth.valuation.instruments.instrument import Instrument
from varsleuth.valuation.instruments.option import Option
from varsleuth.valuation.instruments.share import Share
from varsleuth.valuation.market_data.conventions import Conventions
from varsleuth.valuation.market_data.market import Market, align_prices
from varsleuth.valuation.market_data.marks import lacks_price, with_marks
from varsleuth.valuation.market_data.splits import restate_closes
from varsleuth.valuation.market_data.tickers import join_renamed, latest_name, without_american_exchange
from varsleuth.valuation.trades.fills import value_fills

BLOCK_POSITIONS = 500_000
"""About how many position-days are worked on at a time."""
BLOCKS_KEPT = 3


class PositionInputs(Protocol):
    """What valuation reads of a book's inputs. `varsleuth.inputs.catalogue.Inputs` describes each member."""

    book: Book
    prices: pd.DataFrame
    splits: pd.DataFrame
    instruments: dict[str, Instrument]
    position_index: pd.DataFrame

    @property
    def first_held(self) -> pd.DataFrame: ...

    @property
    def valued(self) -> list[str]: ...

    def positions(self, since: pd.Timestamp, until: pd.Timestamp, values: bool = False) -> pd.DataFrame: ...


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
    marks: pd.DataFrame | None = None
    """`date, column, price, units` as the positions' market values imply them, once a market has needed them."""
    _market: Market | None = None
    _shelf: PositionShelf = field(default_factory=PositionShelf)
    _kept: dict[bytes, Block] = field(default_factory=dict)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The book's prices, with one history for a ticker that changed."""
        return join_renamed(self.inputs.prices, self.inputs.book.settings.model.renamed)

    @cached_property
    def splits(self) -> pd.DataFrame:
        """`date, factor, split` under the latest tickers, with those that are listed for after the last price."""
        splits, renamed = self.inputs.splits, self.inputs.book.settings.model.renamed
        latest = pd.array([latest_name(factor, renamed) for factor in splits["factor"]], "str")
        return splits.assign(factor=latest).drop_duplicates()

    @property
    def scenarios_vary(self) -> bool:
        """Whether each close has its own moves for past days, so that closes cannot share one history."""
        short_history = self.inputs.book.settings.model.short_history
        return short_history is not None and short_history.beta is None

    @cached_property
    def conventions(self) -> Conventions:
        settings, prices = self.inputs.book.settings, self.prices
        first = prices["date"].where(prices["close"].notna()).groupby(prices["factor"], observed=True).min().dropna()
        return Conventions(settings.currency, settings.model, dict(zip(first.index, first.to_numpy(), strict=True)))

    @cached_property
    def contracts(self) -> Contracts:
        """Every instrument that is ever held. One that is not listed is a share."""
        first = self.inputs.first_held.drop_duplicates("instrument").dropna(subset="instrument")
        written = dict(zip(first["instrument"], first["date"].dt.date, strict=True))
        listed = self.inputs.instruments
        instruments = [listed.get(name) or Share(name=name, factor=name) for name in sorted(written)]
        instruments = [self._on_priced_tickers(instrument) for instrument in instruments]
        instruments = [self._off_weekend(instrument, written[instrument.name]) for instrument in instruments]
        return gather_contracts(instruments, self.conventions, self.splits, written)

    def _on_priced_tickers(self, instrument: Instrument) -> Instrument:
        """The instrument on the names under which its prices are kept."""
        renamed, factors = self.conventions.model.renamed, self.conventions.first_closes
        changes: dict[str, Any] = {}
        for term in ("factor", "underlying", "proxy"):
            if (ticker := getattr(instrument, term, None)) and ticker not in factors:
                if (instrument.currency or self.conventions.currency) == "USD":
                    ticker = without_american_exchange(ticker, factors.keys() | renamed.keys())
                changes[term] = latest_name(ticker, renamed)
        return replace(instrument, **changes) if changes else instrument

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
            by_marks = book.settings.positions.unpriced == "marks"
            if by_marks:
                first = min(first, self.inputs.position_index["date"].min())
            aligned = align_prices(
                restate_closes(self.prices),
                book.calendar.between(first, last),
                self.contracts.drivers,
                book.settings.prices.fill_limit,
                book.settings.model,
                book.settings.holidays,
            )
            market = write_off(aligned, self.prices)
            self._market = self._with_stand_ins(self._with_marks(market) if by_marks else market)
        return self._market

    def _with_marks(self, market: Market) -> Market:
        rows = self.inputs.positions(market.days[0], market.days[-1], values=True)
        marks = implied_prices(self.contracts, market, rows)
        self.marks = marks.assign(date=market.days[marks["row"]]).drop(columns="row")
        return with_marks(market, marks, self.conventions.model.stale_after)

    def _with_stand_ins(self, market: Market) -> Market:
        settings, contracts = self.inputs.book.settings, self.contracts
        if not (short_history := settings.model.short_history):
            return market
        shares = [column for column in np.unique(contracts.price_column) if market.drivers[column].moves == "return"]
        return market.with_stand_ins(
            np.array(shares, dtype=np.intp), contracts.stand_in, short_history.beta, settings.risk.lookback
        )

    def valued_fills(self, fills: pd.DataFrame) -> pd.DataFrame:
        """Some fills, at least one, as `value_fills` gives them."""
        first, last = fills["date"].min(), self.inputs.book.calendar.on_or_after(fills["date"].max())
        return value_fills(self.contracts, self.market(self.inputs.book.calendar.on_or_after(first), last), fills)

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
        (held, present), left_out = found, None
        if self.inputs.book.settings.positions.unpriced == "leave_out":
            unpriced = lacks_price(market, rows[held.day], contracts.price_column[held.instrument])
            held, left_out = held.where(~unpriced), held.take(np.flatnonzero(unpriced))
        return PriceNeeds(contracts, market, lookback, rows, leaves, present, held, left_out)
