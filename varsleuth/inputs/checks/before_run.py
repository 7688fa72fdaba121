"""What would stop a run over some days, found before it starts."""

import pandas as pd

from varsleuth.book.settings.limits import limit_problems
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.checks.methods import method_problems
from varsleuth.inputs.checks.valuation import (
    currency_problems,
    fault_problems,
    home_calendar_problems,
    listed_in_another_case,
    setting_problems,
    settled_before_held,
    shock_problems,
    split_problems,
    unknown_factors,
)
from varsleuth.inputs.market.calendar_ends import calendar_problems
from varsleuth.valuation.engine.price_needs import GAP_NEXT_DAY


def problems_over(inputs: Inputs, days: pd.DatetimeIndex) -> list[str]:
    if ended := calendar_problems(inputs, days):
        return ended  # alone, since the gaps that follow from it would mislead
    settings, factors = inputs.book.settings, set(inputs.prices["factor"].unique())
    holdings = check_holdings(inputs, days) if inputs.valued else []
    return [
        *method_problems(settings, portfolios=inputs.tree.nodes, valued=inputs.valued),
        *settings.backtests.problems(inputs.tree.nodes, factors),
        *limit_problems(settings.limits, inputs.tree.nodes, inputs.valued),
        *holdings,
    ]


def check_holdings(inputs: Inputs, days: pd.DatetimeIndex) -> list[str]:
    """What would stop the valuation of these days, each problem with its file and line."""
    holdings = inputs.holdings
    if not holdings.conventions.first_closes:
        return ["The input files hold positions, but no prices."]
    problems = dict.fromkeys([*setting_problems(holdings.conventions), *shock_problems(inputs, holdings.conventions)])
    if not len(days) or list(home_calendar_problems(holdings.conventions)):
        return list(problems)
    problems |= dict.fromkeys(settled_before_held(inputs, days[-1]))
    problems |= dict.fromkeys(split_problems(inputs))
    problems |= dict.fromkeys(listed_in_another_case(inputs))
    problems |= dict.fromkeys(currency_problems(inputs, holdings.contracts))
    settings = inputs.book.settings
    shortfalls: dict[tuple[object, ...], str] = {}
    # The first day's P&L needs that day's prices for what was held the day before, though it may since have been sold.
    has_pnl = not settings.start or days[0].date() >= settings.start
    closes = days.insert(0, inputs.book.calendar.shift(days[0], -1)).unique() if has_pnl else days
    for needs in holdings.price_needs(closes):
        faults = needs.faults
        needed_on = needs.rows[needs.lines.day[faults["line"]]] + (faults["fault"] == GAP_NEXT_DAY)
        due = faults[needs.market.days[needed_on].isin(days)]
        problems |= dict.fromkeys(unknown_factors(inputs, needs, due))
        if settings.prices.on_gap == "stop":
            shortfalls |= {
                key: text for key, text in fault_problems(inputs, needs, due).items() if key not in shortfalls
            }
    return [*problems, *shortfalls.values()]
