"""From which day to which the inputs can carry a book."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from varsleuth.core.errors import BadInput
from varsleuth.core.tree import lineage
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.checks.valuation import fault_problems, setting_problems, unknown_factors
from varsleuth.valuation.engine.price_needs import NO_HISTORY


@dataclass(frozen=True)
class End:
    complete: pd.Timestamp
    """The last day for which the inputs have arrived."""
    any_data: pd.Timestamp
    reason: str
    """Why `complete` is no later."""
    left_behind: tuple[str, ...]
    """A warning for each imported source that is no longer waited for, unless it ended with vectors of zeros."""


def first_day(inputs: Inputs, published: pd.Timestamp | None = None) -> pd.Timestamp:
    """The book's first `as_of`. `published` is the warehouse's, which a young share may not push later.

    `published` can only bring a refusal, never another day, so nights and a fresh backfill start alike.
    """
    calendar, start = inputs.book.calendar, inputs.book.settings.start
    if not inputs.tree.nodes:
        raise BadInput("The input files hold no positions and no vectors.")
    if start:
        return calendar.shift(calendar.on_or_after(pd.Timestamp(start)), -1)
    imported = calendar.on_or_after(inputs.vector_index["date"].min()) if len(inputs.vector_index) else None
    if not inputs.valued:
        if imported is None:
            raise BadInput("The input files hold P&L, but no vectors.")
        return imported
    valued = first_as_of(inputs)
    if published is not None and published < valued:
        _refuse_to_withdraw(inputs, published, valued, imports_remain=imported is not None and imported <= published)
    # Starting earlier for the imports' sake must not take in positions that lack their look-back.
    held_before = calendar.on_or_after(inputs.position_index["date"].min()) < valued
    return valued if imported is None or held_before else min(valued, imported)


def earliest_close(inputs: Inputs) -> pd.Timestamp:
    """The first day with positions and with a look-back in the oldest prices. Young shares may hold the book back."""
    calendar, oldest = inputs.book.calendar, inputs.prices["date"].min()
    opened = calendar.on_or_after(inputs.position_index["date"].min())
    return max(opened, calendar.shift(oldest, inputs.book.settings.risk.lookback))


def _refuse_to_withdraw(inputs: Inputs, published: pd.Timestamp, first: pd.Timestamp, imports_remain: bool) -> None:
    """Holdings that lack a look-back must not cost the other holdings, or the imported portfolios, their history.

    If nothing at all can be run on the published first day, the oldest inputs were removed, and the day may move.
    """
    calendar = inputs.book.calendar
    close = max(published, calendar.on_or_after(inputs.position_index["date"].min()))
    if close >= first or (close < earliest_close(inputs) and not imports_remain):
        return
    needs = next(inputs.holdings.price_needs(pd.DatetimeIndex([close])))
    short = needs.faults[needs.faults["fault"] == NO_HISTORY]
    if len(short) and (imports_remain or short["line"].nunique() < len(needs.lines.day)):
        start, kept = calendar.shift(first, 1), calendar.shift(published, 1)
        raise BadInput(
            *fault_problems(inputs, needs, short).values(),
            f"The book's first close would move from {published:%Y-%m-%d} to {first:%Y-%m-%d}, and the days between "
            f"would be withdrawn. If you want that, set start = {start:%Y-%m-%d}. "
            f"To keep them by on_gap, also set start = {kept:%Y-%m-%d}.",
        )


def last_day(inputs: Inputs) -> End:
    """A day waits for a late source, but only for `fill_limit` days: after that the source may have ended."""
    settings, calendar = inputs.book.settings, inputs.book.calendar
    closed = calendar.last_closed()
    limit, why = closed, "The next trading day has not closed."
    if settings.end and pd.Timestamp(settings.end) <= limit:
        limit, why = calendar.on_or_before(pd.Timestamp(settings.end)), f"The book ends on {settings.end}."
    # A row from the future is a slip, and must not pass for the arrival of all the days before it.
    imported = {"imported vectors": inputs.vector_index["date"], "imported P&L rows": inputs.pnl["date"]}
    ends = {source: dates[dates < calendar.shift(closed, 1)].max() for source, dates in imported.items()}
    latest = dict(ends)
    if inputs.valued and len(inputs.prices):
        by_factor = inputs.prices.groupby("factor", observed=True)["date"].max().sort_values(kind="stable")
        latest["prices"] = by_factor.max()
        if (used := by_factor.index.isin(factors_in_use(inputs, min(limit, by_factor.max())))).any():
            by_factor = by_factor[used]
        patience = calendar.shift(calendar.on_or_before(by_factor.max()), -settings.prices.fill_limit)
        live = by_factor[by_factor >= patience]
        middle = len(live) // 2
        ends[f"prices of {live.index[middle]}{' and most others' if middle else ''}"] = live.iloc[middle]
    ends = {source: calendar.on_or_before(day) for source, day in ends.items() if pd.notna(day)}
    if not ends:
        raise BadInput(f"The input files hold no prices and no vectors up to the last close, {closed:%Y-%m-%d}.")
    any_data = min(limit, calendar.on_or_before(max(day for day in latest.values() if pd.notna(day))))
    patience = calendar.shift(max(ends.values()), -settings.prices.fill_limit)
    complete, source = min((day, source) for source, day in ends.items() if day >= patience)
    if complete < limit:
        limit, why = complete, f"The {source} end on {complete:%Y-%m-%d}; run again when later ones have arrived."
    index = inputs.vector_index
    wound_up = index.loc[index["date"] == index["date"].max(), "flat"].all()
    left_behind = tuple(
        f"The {source} end on {day:%Y-%m-%d}, and are no longer waited for: the days after that lack them."
        for source, day in ends.items()
        if source in imported and day < limit and not wound_up
    )
    return End(limit, any_data, why, left_behind)


def imported_since(inputs: Inputs) -> dict[str, pd.Timestamp]:
    """For each portfolio with an imported one at or below it, the first day of that."""
    since: dict[str, pd.Timestamp] = {}
    rows = pd.concat([inputs.vector_index[["portfolio", "date"]], inputs.pnl[["portfolio", "date"]]])
    for imported, day in rows.groupby("portfolio", observed=True)["date"].min().sort_values().items():
        for portfolio in lineage(imported):
            since.setdefault(portfolio, day)
    return since


def factors_in_use(inputs: Inputs, day: pd.Timestamp) -> set[str]:
    """The factors that the positions standing at that close are valued on."""
    contracts, rows = inputs.holdings.contracts, inputs.positions(day + pd.Timedelta(days=1), day)
    held = pd.Index(contracts.names).isin(rows.loc[rows["quantity"] != 0, "instrument"].unique())
    numbers = np.flatnonzero(held & (contracts.ends >= day.to_datetime64().astype("datetime64[D]")))
    columns = (contracts.families[contracts.family[n]].column[contracts.member[n]] for n in numbers)
    return {contracts.drivers[column].factor for own in columns for column in own}


def first_as_of(inputs: Inputs) -> pd.Timestamp:
    """The first trading day with positions, all of which have a full look-back."""
    holdings, calendar, lookback = inputs.holdings, inputs.book.calendar, inputs.book.settings.risk.lookback
    if not holdings.conventions.first_closes:
        raise BadInput("The input files hold positions, but no prices.")
    if problems := list(setting_problems(holdings.conventions)):
        raise BadInput(*problems)
    newest = calendar.on_or_before(inputs.prices["date"].max())
    opened = calendar.on_or_after(inputs.position_index["date"].min())
    if opened > newest:
        raise BadInput(f"The positions start on {opened:%Y-%m-%d}, but the prices end on {newest:%Y-%m-%d}.")
    candidates = calendar.between(earliest_close(inputs), newest)
    # The first day usually serves, so it is tried alone.
    for needs in chain(holdings.price_needs(candidates[:1]), holdings.price_needs(candidates[1:])):
        if unknown := unknown_factors(inputs, needs, needs.faults):
            raise BadInput(*unknown)
        ready = ~needs.leaves_with(NO_HISTORY).any(axis=1)
        if ready.any():
            return needs.market.days[needs.rows[ready.argmax()]]
    needs = next(holdings.price_needs(pd.DatetimeIndex([newest])))
    short = needs.faults[needs.faults["fault"] == NO_HISTORY]
    raise BadInput(
        *unknown_factors(inputs, needs, short)
        or fault_problems(inputs, needs, short).values()
        or [
            f"No day up to {newest:%Y-%m-%d} has positions and {lookback} days of moves. Add prices, or lower lookback."
        ]
    )
