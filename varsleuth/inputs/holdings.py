"""A book's positions, instruments and prices, joined and ready to be valued."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import chain
from weakref import WeakKeyDictionary, proxy

import numpy as np
import pandas as pd

from varsleuth.arrays import FloatArray
from varsleuth.errors import BadInput
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.shortfalls import (
    currency_problems,
    fault_problems,
    listed_in_another_case,
    setting_problems,
    settled_before_held,
    shock_problems,
    unknown_factors,
)
from varsleuth.valuation.contracts import Contracts, gather_contracts, proxy_of, quotes_of
from varsleuth.valuation.coverage import GAP_NEXT_DAY, NO_HISTORY, Coverage
from varsleuth.valuation.instrument import Instrument
from varsleuth.valuation.kinds.future import Future
from varsleuth.valuation.kinds.option import Option
from varsleuth.valuation.kinds.share import Share
from varsleuth.valuation.market import Market, align_prices
from varsleuth.valuation.positions import PositionShelf, hold
from varsleuth.valuation.priced import Priced
from varsleuth.valuation.quotes import Conventions
from varsleuth.valuation.splits import restate_closes

BLOCK_POSITIONS = 500_000
"""About how many position-days are worked on at a time."""
BLOCKS_KEPT = 3


@dataclass(frozen=True)
class Block:
    coverage: Coverage

    @cached_property
    def priced(self) -> Priced:
        return Priced.of(self.coverage)


@dataclass(eq=False)
class Holdings:
    """The set-up that the stages of a run share."""

    inputs: Inputs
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
            self._market = align_prices(
                restate_closes(self.inputs.prices),
                book.calendar.between(first, last),
                self.contracts.drivers,
                book.settings.prices.fill_limit,
                book.settings.model,
            )
        return self._market

    def coverage(self, days: pd.DatetimeIndex) -> Iterator[Coverage]:
        """The positions at ascending closes, a block at a time. No figure depends on where the blocks end."""
        return (block.coverage for block in self.blocks(days))

    def priced(self, days: pd.DatetimeIndex) -> Iterator[Priced]:
        """As `coverage`, priced."""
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

    def _cover(self, days: pd.DatetimeIndex) -> Coverage:
        calendar, lookback = self.inputs.book.calendar, self.inputs.book.settings.risk.lookback
        market = self.market(calendar.shift(days[0], -lookback), calendar.shift(days[-1], 1))
        rows, contracts, leaves = market.days.get_indexer(days), self.contracts, self.inputs.valued
        dates = market.dates[rows]
        if not (found := self._shelf.get(dates)):
            snapshots = self.inputs.positions(days[0], days[-1])
            held, present = hold(snapshots, dates, leaves, contracts.names, contracts.splits)
            found = held.where(contracts.ends[held.instrument] > dates[held.day]), present
            self._shelf.put(dates, *found)
        return Coverage(contracts, market, lookback, rows, leaves, found[1], found[0])


_HOLDINGS: "WeakKeyDictionary[Inputs, Holdings]" = WeakKeyDictionary()


def holdings_of(inputs: Inputs) -> Holdings:
    """The one `Holdings` of these inputs, which lasts as long as they do."""
    if inputs not in _HOLDINGS:
        _HOLDINGS[inputs] = Holdings(proxy(inputs))
    return _HOLDINGS[inputs]


def signed_factors(inputs: Inputs) -> set[str]:
    """The factors that some listed instrument moves by differences, and that may therefore be zero or negative."""
    conventions = Conventions(inputs.book.settings.currency, inputs.book.settings.model, {})
    drivers = {
        driver
        for instrument in inputs.instruments.values()
        for quote in quotes_of(instrument, conventions)
        for driver in (quote.driver, proxy_of(instrument, quote))
    }
    on_curves = {factor for curve in conventions.model.curves.values() for factor in curve.values()}
    return on_curves | {driver.factor for driver in drivers if driver.moves == "difference" and driver.factor}


def factors_in_use(inputs: Inputs, day: pd.Timestamp) -> set[str]:
    """The factors that the positions standing at that close are valued on."""
    contracts, rows = holdings_of(inputs).contracts, inputs.positions(day + pd.Timedelta(days=1), day)
    held = pd.Index(contracts.names).isin(rows.loc[rows["quantity"] != 0, "instrument"])
    numbers = np.flatnonzero(held & (contracts.ends >= day.to_datetime64().astype("datetime64[D]")))
    columns = (contracts.families[contracts.family[n]].column[contracts.member[n]] for n in numbers)
    return {contracts.drivers[column].factor for own in columns for column in own}


def first_as_of(inputs: Inputs) -> pd.Timestamp:
    """The first trading day with positions, all of which have a full look-back."""
    holdings, calendar, lookback = holdings_of(inputs), inputs.book.calendar, inputs.book.settings.risk.lookback
    if not holdings.conventions.first_closes:
        raise BadInput("The input files hold positions, but no prices.")
    oldest, newest = inputs.prices["date"].min(), calendar.on_or_before(inputs.prices["date"].max())
    opened = calendar.on_or_after(inputs.position_index["date"].min())
    if opened > newest:
        raise BadInput(f"The positions start on {opened:%Y-%m-%d}, but the prices end on {newest:%Y-%m-%d}.")
    candidates = calendar.between(max(opened, calendar.shift(oldest, lookback)), newest)
    # The first day usually serves, so it is tried alone.
    for coverage in chain(holdings.coverage(candidates[:1]), holdings.coverage(candidates[1:])):
        if unknown := unknown_factors(inputs, coverage, coverage.faults):
            raise BadInput(*unknown)
        ready = ~coverage.leaves_with(NO_HISTORY).any(axis=1)
        if ready.any():
            return coverage.market.days[coverage.rows[ready.argmax()]]
    coverage = next(holdings.coverage(pd.DatetimeIndex([newest])))
    short = coverage.faults[coverage.faults["fault"] == NO_HISTORY]
    raise BadInput(
        *unknown_factors(inputs, coverage, short)
        or fault_problems(inputs, coverage, short).values()
        or [
            f"No day up to {newest:%Y-%m-%d} has positions and {lookback} days of moves. Add prices, or lower lookback."
        ]
    )


def check_holdings(inputs: Inputs, days: pd.DatetimeIndex) -> list[str]:
    """What would stop the valuation of these days, each problem with its file and line."""
    holdings = holdings_of(inputs)
    if not holdings.conventions.first_closes:
        return ["The input files hold positions, but no prices."]
    problems = dict.fromkeys([*setting_problems(holdings.conventions), *shock_problems(inputs, holdings.conventions)])
    if problems or not len(days):
        return list(problems)
    problems |= dict.fromkeys(settled_before_held(inputs, days[-1]))
    problems |= dict.fromkeys(listed_in_another_case(inputs))
    problems |= dict.fromkeys(currency_problems(inputs, holdings.contracts))
    settings = inputs.book.settings
    shortfalls: dict[tuple[object, ...], str] = {}
    # The first day's P&L needs that day's prices for what was held the day before, though it may since have been sold.
    has_pnl = not settings.start or days[0].date() >= settings.start
    closes = days.insert(0, inputs.book.calendar.shift(days[0], -1)).unique() if has_pnl else days
    for coverage in holdings.coverage(closes):
        faults = coverage.faults
        needed_on = coverage.rows[coverage.lines.day[faults["line"]]] + (faults["fault"] == GAP_NEXT_DAY)
        due = faults[coverage.market.days[needed_on].isin(days)]
        problems |= dict.fromkeys(unknown_factors(inputs, coverage, due))
        if settings.prices.on_gap == "stop":
            shortfalls |= {
                key: text for key, text in fault_problems(inputs, coverage, due).items() if key not in shortfalls
            }
    return [*problems, *shortfalls.values()]
