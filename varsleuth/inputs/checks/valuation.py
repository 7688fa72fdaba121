"""Words for where positions, instruments and settings do not fit the prices."""

from collections.abc import Collection, Iterator
from fnmatch import filter as matching
from typing import Any

import numpy as np
import pandas as pd

from varsleuth.book.folder import SETTINGS_FILE
from varsleuth.core.arrays import BoolArray
from varsleuth.core.calendar import trading_calendar
from varsleuth.core.errors import BadInput, did_you_mean, place
from varsleuth.inputs.catalogue import Inputs
from varsleuth.valuation.engine.contracts import Contracts
from varsleuth.valuation.engine.price_needs import NO_HISTORY, PriceNeeds
from varsleuth.valuation.engine.stress import shockable_factors
from varsleuth.valuation.instruments.instrument import Instrument
from varsleuth.valuation.instruments.share import Share
from varsleuth.valuation.market_data.conventions import HUNDREDTHS, Conventions, Role
from varsleuth.valuation.market_data.tickers import misspelt, same_company

LEAST_VOLATILITY = 2.0
"""A volatility factor that starts below this is more likely quoted in decimals than in percent."""
HIGHEST_RATES: dict[Role, float] = {"rate": 50.0, "dividend": 50.0, "spread": 20.0}
"""A factor that starts above this is more likely in basis points, or a price, than in percent."""
DECIMAL_RATE, DECIMAL_STEP = 0.2, 0.001
"""A rate in percent may be this near to zero, but then its usual step is not also under a tenth of a basis point."""

ADD_PRICES = (
    "Add prices for it, or describe the instrument in the instruments file. Or set unpriced under [positions]: "
    '"leave_out", or "marks" to price it by the positions\' market values, with short_history under [model].'
)
ADD_HISTORY = (
    'For a new listing set short_history = { proxy = "an index with prices", beta = 1.0 } under [model]; for a new '
    'ticker, renamed = { OLD = "NEW" } there. Or add earlier prices, give the instrument a proxy, start the book '
    'later, or set on_gap = "skip_portfolio" under [prices].'
)
ADD_MARKS = (
    "Nor do its positions give a market_value to price it by. Add prices or that value, or set "
    'unpriced = "leave_out" under [positions].'
)
SHARED_ADVICE = (ADD_PRICES, ADD_MARKS, ADD_HISTORY)
"""What many holdings of one book may each be told."""


def setting_problems(conventions: Conventions) -> Iterator[str]:
    """Names under `[model]` that stand for no factor. Ignored, they would leave a model other than the one meant."""
    model, factors = conventions.model, conventions.first_closes
    for name in model.omit:
        if not conventions.factors_named(name):
            hint = did_you_mean(name, [*factors, *model.curves, *model.fx])
            yield f'{SETTINGS_FILE}: model.omit: "{name}" is no factor, currency or curve that has prices.{hint}'
    for key, names in (("units", model.units), ("calendars", model.calendars)):
        for name in names:
            if name not in factors:
                yield f'{SETTINGS_FILE}: model.{key}: no prices for "{name}".{did_you_mean(name, factors)}'
    if model.short_history and (proxy := model.short_history.proxy) not in factors:
        hint = did_you_mean(proxy, factors) if len(proxy) > 4 else ""
        advice = " Add a file of its prices to [prices] files, or name an index that the book has prices for."
        yield f'{SETTINGS_FILE}: model.short_history: no prices for the proxy "{proxy}".{hint or advice}'
    yield from home_calendar_problems(conventions)


def home_calendar_problems(conventions: Conventions) -> Iterator[str]:
    """Unknown calendars under `[model.calendars]`. The market cannot be laid out with one."""
    for code in sorted(set(conventions.model.calendars.values())):
        try:
            trading_calendar(code)
        except BadInput as error:
            yield str(error).replace(": calendar", ": model.calendars: calendar", 1)


def shock_problems(inputs: Inputs, conventions: Conventions) -> Iterator[str]:
    """Shocks that would move nothing."""
    factors = sorted(shockable_factors(inputs.holdings.contracts))
    for test, stress in inputs.book.settings.stress.items():
        for name in (*stress.returns, *stress.differences):
            if not conventions.factors_named(name) and not matching(factors, name):
                hint = did_you_mean(name, [*factors, *conventions.model.curves])
                yield f'{SETTINGS_FILE}: stress.{test}: "{name}" matches no factor, currency or curve.{hint}'


def split_problems(inputs: Inputs) -> Iterator[str]:
    """Lines of the splits file that would change nothing."""
    renamed = inputs.book.settings.model.renamed
    known = {
        *inputs.holdings.conventions.first_closes,
        *renamed,
        *(d.factor for d in inputs.holdings.contracts.drivers),
    }
    for split in inputs.summaries["splits"].get("rows", pd.DataFrame()).itertuples():
        if split.factor not in known:
            yield (
                f'{place(split.file, split.line)}: "{split.factor}" has no prices and is not held. '
                "Write the name that its prices have, or remove the line."
            )


def settled_before_held(inputs: Inputs, until: pd.Timestamp) -> Iterator[str]:
    """Instruments first held after their last day. With a mistyped year they would carry no risk, unnoticed."""
    first = inputs.first_held.drop_duplicates("instrument")
    first = first[(first["date"] <= until) & first["instrument"].isin(inputs.instruments)]
    for name, day, where in zip(first["instrument"], first["date"].dt.date, first["place"], strict=True):
        instrument = inputs.instruments[name]
        if instrument.ends and instrument.ends < day:
            term = "maturity" if hasattr(instrument, "maturity") else "expiry"
            yield (
                f'{instrument.place}, column "{term}": "{name}" ends on {instrument.ends}, but is first held on {day} '
                f"({where}). Correct the date, or remove the position."
            )


def listed_in_another_case(inputs: Inputs) -> Iterator[str]:
    """Rows that miss a held instrument only by case. It would be valued as a plain share, without their terms."""
    held = set(inputs.first_held["instrument"].dropna().unique())
    idle = {name.casefold(): row for name, row in inputs.instruments.items() if name not in held}
    for name in sorted(held - inputs.instruments.keys()):
        if row := idle.get(name.casefold()):
            yield (
                f'{row.place}, column "instrument": "{row.name}" is never held, but "{name}" is '
                f"({_first_place(inputs, name)}). Spell both alike, or give each its own row."
            )


def currency_problems(inputs: Inputs, contracts: Contracts) -> Iterator[str]:
    """Instruments whose currency is not that of their Yahoo prices. Files do not say what theirs is."""
    settings = inputs.book.settings
    if not settings.prices.yahoo:
        return
    from varsleuth.inputs.market.yahoo import yahoo_currencies

    quoted = yahoo_currencies(settings.prices.yahoo, inputs.book.state / "yahoo")
    for family in (family for family in contracts.families if "price" in family.roles):
        for instrument, column in zip(family.instruments, family.column[:, family.roles.index("price")], strict=True):
            factor, given = contracts.drivers[column].factor, instrument.currency or settings.currency
            if quoted.get(factor, given) != given:
                where = f'{instrument.place}, column "currency"' if instrument.place else _first_place(inputs, factor)
                yield (
                    f'{where}: Yahoo\'s prices for "{factor}" are kept in {quoted[factor]}, but "{instrument.name}" is '
                    f"in {given}. Give it the currency {quoted[factor]} in the instruments file."
                )


def unknown_factors(inputs: Inputs, needs: PriceNeeds, faults: pd.DataFrame) -> list[str]:
    """A problem for each of `faults` that is a factor with no prices at all, and for a factor in another unit."""
    contracts = needs.contracts
    known = contracts.conventions.first_closes
    faults = faults[_has_no_prices(needs, faults)]
    problems = []
    for number, column in sorted(set(zip(needs.lines.instrument[faults["line"]], faults["column"], strict=True))):
        instrument, factor = contracts.instrument(number), contracts.drivers[column].factor
        family, member = contracts.families[contracts.family[number]], contracts.member[number]
        roles = [role for role, own in zip(family.roles, family.column[member], strict=True) if own == column]
        term, mend = _term(instrument, roles[0] if roles else "proxy", contracts.conventions)
        if inputs.book.settings.positions.unpriced == "marks":
            mend = mend.replace(ADD_PRICES, ADD_MARKS)
        where = f'{instrument.place}, column "{term}"' if instrument.place else _first_place(inputs, instrument.name)
        if term in ("factor", "underlying"):
            hint = ticker_hint(inputs, factor, [*known, *([] if instrument.place else inputs.instruments)])
        else:
            hint = "" if term == "currency" else did_you_mean(factor, [*known, *contracts.conventions.model.curves])
        if column != contracts.stand_in or roles:
            problems.append(f'{where}: no prices for "{factor}".{hint or mend}')
    return [*problems, *_decimal_volatilities(needs), *_rates_not_in_percent(needs)]


def _has_no_prices(needs: PriceNeeds, faults: pd.DataFrame) -> BoolArray:
    """For each fault, whether its factor has no price on any day, nor a mark up to that close."""
    known, column = needs.contracts.conventions.first_closes, faults["column"].to_numpy()
    absent = np.array([driver.factor not in known for driver in needs.market.drivers])
    return np.asarray(absent[column] & (needs.market.first[column] > needs.rows[needs.lines.day[faults["line"]]]))


def ticker_hint(inputs: Inputs, ticker: str, names: Collection[str], until: pd.Timestamp | None = None) -> str:
    """` Did you mean "AAPL"?`, but only for another spelling or a plain slip: a near ticker is another company.

    A slip would hardly stand beside the right ticker, so what the same portfolio holds is not offered.
    """
    if spelling := same_company(ticker, names):
        return f' Did you mean "{spelling}"? Then give that as its factor in the instruments file, with its currency.'
    held = inputs.first_held if until is None else inputs.first_held[inputs.first_held["date"] <= until]
    beside = set(held.loc[held["portfolio"].isin(held.loc[held["instrument"] == ticker, "portfolio"]), "instrument"])
    slip = misspelt(ticker, [name for name in names if name not in beside])
    return f' Did you mean "{slip}"?' if slip else ""


def _term(instrument: Instrument, role: str, conventions: Conventions) -> tuple[str, str]:
    """The column that names a quote's factor, and what to do if it has no prices."""
    if role == "currency":
        code = HUNDREDTHS.get(instrument.currency or "", instrument.currency)
        mend = f'Add prices for it, or name the factor under [model]: fx = {{ {code} = "FACTOR" }}, or "1/FACTOR"'
        return role, f" {mend} if it is quoted in {code} for one {conventions.currency}."
    if role == "price":
        role = "underlying" if hasattr(instrument, "underlying") else "factor"
    elif role == "rate" and hasattr(instrument, "curve"):
        return "curve", " Add prices for it, or define the curve under [model.curves]."
    if role == "factor" and isinstance(instrument, Share):
        return role, f" {ADD_PRICES}"
    return {"dividend": "dividend_yield"}.get(role, role), " Add prices for it."


def _decimal_volatilities(needs: PriceNeeds) -> Iterator[str]:
    contracts, market = needs.contracts, needs.market
    families = [family for family in contracts.families if "volatility" in family.roles]
    for column in sorted({n for family in families for n in family.column[:, family.roles.index("volatility")]} - {0}):
        factor, level = market.drivers[column].factor, market.levels[market.first[column] :, column][:1]
        if factor not in contracts.conventions.model.units and (level < LEAST_VOLATILITY).any():
            yield (
                f'{SETTINGS_FILE}: the volatility "{factor}" starts at {level[0]:g}, but is taken to be in percent. '
                f'Say which it is under [model]: units = {{ "{factor}" = "decimal" }}, or "percent".'
            )


def _rates_not_in_percent(needs: PriceNeeds) -> Iterator[str]:
    """Yields and spreads whose first look-back is unlike one in percent. Their risk would be out a hundredfold."""
    contracts, market = needs.contracts, needs.market
    uses = {
        (int(column), role)
        for family in contracts.families
        for at, role in enumerate(family.roles)
        if role in HIGHEST_RATES
        for column in np.union1d(family.column[:, at], family.proxy[:, at])
    }
    for column, role in sorted(uses):
        factor = market.drivers[column].factor
        levels = market.levels[market.first[column] :, column][: needs.lookback + 1]
        if not column or not len(levels) or factor in contracts.conventions.model.units:
            continue
        steps = np.abs(np.diff(levels))
        tiny = steps.any() and np.median(steps[steps > 0]) < 0.99 * DECIMAL_STEP and np.abs(levels).max() < DECIMAL_RATE
        if tiny or levels[0] > HIGHEST_RATES[role]:
            yield (
                f'{SETTINGS_FILE}: "{factor}" starts at {levels[0]:g}, but is taken to be a rate in percent. Say which '
                f'it is under [model]: units = {{ "{factor}" = "{"decimal" if tiny else "bp"}" }}, or "percent".'
                + ("" if tiny else " If it is a bond's price, hold the bond as a share.")
            )


def _first_place(inputs: Inputs, instrument: str, portfolio: str | None = None) -> str:
    held = inputs.first_held
    rows = held[(held["instrument"] == instrument) & ((held["portfolio"] == portfolio) | (portfolio is None))]
    return str(rows["place"].iloc[0])


def fault_problems(inputs: Inputs, needs: PriceNeeds, faults: pd.DataFrame) -> dict[tuple[object, ...], str]:
    """One problem for each short history and for each gap among some of `needs.faults`."""
    market, contracts = needs.market, needs.contracts
    unknown = _has_no_prices(needs, faults)
    # What would borrow from a proxy that has no prices lacks only those, and that is a problem of its own.
    borrowers = faults.loc[unknown & (faults["column"] == contracts.stand_in), "line"]
    faults = faults[~unknown & ~(faults["line"].isin(borrowers) & (faults["fault"] == NO_HISTORY))]
    faults = faults.assign(
        day=needs.lines.day[faults["line"]],
        since=np.where(faults["fault"] == NO_HISTORY, -1, market.closed_on[faults["row"], faults["column"]]),
    )
    problems: dict[tuple[object, ...], str] = {}
    for fault in faults.sort_values(["day", "row"], kind="stable").drop_duplicates(["column", "since"]).itertuples():
        factor = market.drivers[fault.column].factor
        number = needs.lines.instrument[fault.line]
        leaf = needs.leaves[needs.positions.leaf[np.argmax(needs.lines.of_position == fault.line)]]
        where = _first_place(inputs, contracts.names[number], leaf)
        cause = describe_fault(needs, fault.fault, fault.column, fault.row, needs.rows[fault.day])
        if fault.column == contracts.stand_in and fault.column != contracts.price_column[number]:
            cause += f' It is the proxy that "{contracts.names[number]}" needs under short_history.'
        elif contracts.names[number] != factor:
            cause += f' "{contracts.names[number]}" needs it.'
        problems[factor, fault.since] = f"{where}: {cause} {_mend(needs, fault, number)}"
    return problems


def describe_fault(needs: PriceNeeds, fault: int, column: int, row: int, close: int) -> str:
    """What is lacking at the market's `row` for a position held at the row `close`."""
    market = needs.market
    factor, day = market.drivers[column].factor, market.dates[row]
    if fault == NO_HISTORY:
        if market.first[column] > close:
            return f'"{factor}" has no price yet on {market.dates[close]}.'
        moves = close - market.first[column]
        counted = "1 daily move" if moves == 1 else f"{moves} daily moves"
        return f'"{factor}" has {counted} up to {market.dates[close]}, and the look-back is {needs.lookback}.'
    if market.negative[row, column]:
        return f'"{factor}" is below zero on {day}, but moves by returns.'
    last = np.datetime64(int(market.closed_on[row, column]), "D")
    return f'"{factor}" has no price after {last}, and by {day} that is more than fill_limit allows.'


def _mend(needs: PriceNeeds, fault: Any, number: int) -> str:
    """What to do about a row of `needs.faults`, which is about the instrument of that number."""
    market, skip = needs.market, 'or set on_gap = "skip_portfolio" under [prices].'
    is_price = fault.column == needs.contracts.price_column[number]
    unpriced = 'set unpriced = "marks" or "leave_out" under [positions]'
    if fault.fault == NO_HISTORY:
        if is_price and market.first[fault.column] > needs.rows[fault.day]:
            return (
                f"Add earlier prices. If it was bought before its listing, {unpriced}, and short_history under [model]."
            )
        if is_price and market.drivers[fault.column].moves == "return" and not market.stand_ins:
            return ADD_HISTORY
        return f"Add earlier prices, give the instrument a proxy, start the book later, {skip}"
    if market.negative[fault.row, fault.column]:
        return "Correct the price, or give the instrument the type future, which moves by differences."
    advice = f"Add the prices, name its market's calendar under [model.calendars], raise fill_limit {skip}"
    if is_price:
        advice += (
            f" If it was delisted, end the position or {unpriced}. "
            f'If its ticker changed, set renamed = {{ "{market.drivers[fault.column].factor}" = "NEW" }} under [model].'
        )
    return advice
