"""Exchanges whose holidays are recorded only up to some day: the warning before that day, and the refusal after it."""

from collections.abc import Iterator

import pandas as pd

from varsleuth.core.calendar import TradingCalendar, trading_calendar
from varsleuth.core.errors import BadInput, did_you_mean
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.span import factors_in_use
from varsleuth.valuation.market_data.home_markets import home_market

NOTICE = pd.Timedelta(days=60)
"""How long before a calendar ends the warning starts."""


def calendar_warnings(inputs: Inputs) -> list[str]:
    """A sentence for the book's calendar, and for each home market of its factors, that has ended or soon will."""
    book = inputs.book
    horizon = book.calendar.last_closed() + NOTICE
    if book.settings.end:
        horizon = min(horizon, pd.Timestamp(book.settings.end))
    warnings = []
    if (end := book.calendar.known_until) is not None and end < horizon:
        warnings.append(f"{_ends(book.calendar)}, and no later day can be run. {_advice(book.calendar)}")
    for home, factors in _home_markets(inputs):
        if home.known_until is not None and home.known_until < horizon:
            whose = f"{factors[0]}{f' and {len(factors) - 1:,} more' if len(factors) > 1 else ''}"
            warnings.append(f"{_ends(home)}, so a later holiday of {whose} can stop the run. {_advice(home)}")
    return warnings


def calendar_problems(inputs: Inputs, days: pd.DatetimeIndex) -> list[str]:
    """Why these days cannot be run: they lie beyond the book's calendar, or a factor pauses beyond its own."""
    settings, calendar = inputs.book.settings, inputs.book.calendar
    problems = list(_unknown_codes(inputs))
    if not len(days):
        return problems
    if calendar.known_until is not None and days[-1] > calendar.known_until:
        until = f"To run the days up to then, give --until {calendar.known_until:%Y-%m-%d}."
        return [*problems, f"{_ends(calendar)}, so later days cannot be run. {_advice(calendar)} {until}"]
    # A shorter pause is filled in the same way whether or not it is a holiday.
    long_pause = min(settings.model.stale_after, settings.prices.fill_limit + 1)
    for home, factors in _home_markets(inputs):
        if home.known_until is None or days[-1] <= home.known_until:
            continue
        unknown = calendar.between(home.known_until + pd.Timedelta(days=1), days[-1])
        for factor in sorted(factors_in_use(inputs, days[-1]).intersection(factors)):
            priced = inputs.prices.loc[inputs.prices["factor"] == factor, "date"]
            missing = pd.Series(~unknown.isin(priced) & (unknown > priced.min()), unknown)
            paused = unknown[missing.rolling(long_pause).sum() == long_pause]
            if len(paused):
                since = calendar.shift(paused[0], 1 - long_pause)
                problems.append(
                    f'{_ends(home)}, so it cannot tell whether "{factor}" has no price from '
                    f"{since:%Y-%m-%d} because of a holiday. {_advice(home)}"
                )
                break
    return problems


def _home_markets(inputs: Inputs) -> Iterator[tuple[TradingCalendar, list[str]]]:
    """The calendar of each market, other than the book's, on which a factor of its positions trades."""
    settings = inputs.book.settings
    factors: dict[str, list[str]] = {}
    for factor in _factors_with_a_home(inputs):
        factors.setdefault(home_market(factor, settings.model.calendars) or "", []).append(factor)
    factors.pop(settings.calendar, None)
    for code, own in factors.items():
        try:
            yield trading_calendar(code).with_holidays(settings.holidays.get(code, ())), own
        except BadInput:  # an unknown code in [model] calendars is reported with the model's other settings
            continue


def _factors_with_a_home(inputs: Inputs) -> list[str]:
    given = inputs.book.settings.model.calendars
    at_home = {factor for factor in inputs.prices["factor"].unique() if home_market(factor, given)}
    if not at_home or not inputs.valued:
        return []
    return sorted(at_home.intersection(driver.factor for driver in inputs.holdings.contracts.drivers))


def _unknown_codes(inputs: Inputs) -> Iterator[str]:
    settings = inputs.book.settings
    for code in settings.holidays:
        try:
            trading_calendar(code)
        except BadInput:
            hint = did_you_mean(code, [settings.calendar, *settings.model.calendars.values()])
            yield f'varsleuth.toml: [holidays]: "{code}" is not the code of a calendar.{hint}'


def _ends(calendar: TradingCalendar) -> str:
    return f'The calendar "{calendar.code}" knows its holidays only up to {calendar.known_until:%Y-%m-%d}'


def _advice(calendar: TradingCalendar) -> str:
    assert calendar.known_until is not None
    year = (calendar.known_until + pd.Timedelta(days=1)).year
    return (
        f"Upgrade the package exchange-calendars, or list all the holidays of {year} under [holidays] in "
        f"varsleuth.toml, as {calendar.code} = [{year}-01-01, ...]."
    )
