"""The options, rates and currency desks: the books on which a first-order VaR model goes wrong."""

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.demo.desk import Desk, Terms, traded_every, wandering
from varsleuth.demo.equities import FUTURE, FUTURE_MULTIPLIER, TERMS
from varsleuth.demo.market import INDEX, SHORT_RATE, SPREAD, VOLATILITY
from varsleuth.valuation.options.black_scholes import black_scholes

DIVIDEND_YIELD = 1.8
"""Of the index, in percent."""

_OPTION_MULTIPLIER = 100
# Type, strike as a share of the index, months to expiry, months between trades, and millions of the index bought.
_OPTION_LEGS = (("put", 0.96, 2, 1, -55), ("call", 1.03, 2, 1, -45), ("put", 0.88, 6, 3, 22))
# Issuer, years to maturity, the yield that sets the coupon, and the usual face value held in millions.
_BONDS = (
    ("Treasury", 2, "2Y", -60),
    ("Treasury", 5, "5Y", 45),
    ("Treasury", 10, "10Y", 40),
    ("Treasury", 30, "30Y", 12),
    ("Corporate", 7, "5Y", 70),
)
_CURRENCIES = {"EUR": 30, "GBP": 40, "JPY": -25, "CHF": -15, "MXN": 18}


def macro_desks(prices: pd.DataFrame) -> list[Desk]:
    return [_options(prices), _rates(prices), _currencies(prices)]


def monthly_expiries(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Third Fridays to a year past the last day; the day before, where the exchange was closed."""
    fridays = pd.date_range(days[0], days[-1] + pd.DateOffset(years=1), freq="WOM-3FRI", unit=days.unit)
    return fridays.where(fridays.isin(days) | (fridays > days[-1]), fridays - pd.Timedelta(days=1))


def _options(prices: pd.DataFrame) -> Desk:
    """Sells a strangle each month, owns a few distant puts, and hedges most of its delta each evening."""
    days, index, volatility = prices.index, prices[INDEX].to_numpy(), prices[VOLATILITY].to_numpy() / 100
    expiries = monthly_expiries(days)
    quantities: dict[str, FloatArray] = {}
    terms: dict[str, Terms] = {FUTURE: TERMS[FUTURE]}
    delta = np.zeros(len(days))
    for kind, moneyness, months, every, millions in _OPTION_LEGS:
        for month in range(0, expiries.searchsorted(days[-1]), every):
            expiry, opened = expiries[month + months], days.get_loc(expiries[month])
            strike = 25 * round(moneyness * index[opened] / 25)
            contracts = round(millions * 1e6 / (index[opened] * _OPTION_MULTIPLIER))
            life = slice(opened, days.searchsorted(expiry))
            name = f"{INDEX} {expiry:%Y-%m-%d} {strike} {kind}"
            quantities.setdefault(name, np.zeros(len(days)))[life] += contracts
            terms[name] = {
                "type": kind,
                "underlying": INDEX,
                "strike": strike,
                "expiry": f"{expiry:%Y-%m-%d}",
                "multiplier": _OPTION_MULTIPLIER,
                "volatility": VOLATILITY,
                "rate": SHORT_RATE,
                "dividend_yield": DIVIDEND_YIELD,
            }
            years = (expiry - days[life]).days.to_numpy() / 365
            value = black_scholes(index[life], strike, years, volatility[life], call=kind == "call")
            delta[life] += contracts * _OPTION_MULTIPLIER * value.delta
    view = 1e6 * (8 + 8 * wandering("Options", (len(days), 1), 0.95)[:, 0]) / index
    quantities[FUTURE] = np.round((view - 0.8 * delta) / FUTURE_MULTIPLIER)
    return Desk("Firm/Macro/Options", pd.DataFrame(quantities, days), terms)


def _rates(prices: pd.DataFrame) -> Desk:
    """Holds made-up Treasury and corporate bonds, and rolls into new issues each February."""
    days = prices.index
    usual = np.array([millions for *_, millions in _BONDS])
    faces = 1e6 * usual * (1 + 0.3 * wandering("Rates", (len(days), len(_BONDS)), 0.99))
    held = traded_every(5, pd.DataFrame(faces / 100, days), lot=1_000)
    issue_year = (days - pd.Timedelta(days=45)).year
    quantities: dict[str, pd.Series] = {}
    terms: dict[str, Terms] = {}
    for year in issue_year.unique():
        issued = prices[issue_year == year].iloc[0]
        for number, (issuer, years, tenor, _) in enumerate(_BONDS):
            spread = {"spread": SPREAD} if issuer == "Corporate" else {}
            coupon = max(round(8 * (issued[f"SIMULATED_YIELD_{tenor}"] + issued[SPREAD] * len(spread))), 1) / 8
            name = f"{issuer} {coupon:g}% {year + years}"
            quantities[name] = quantities.get(name, 0) + held[number].where(issue_year == year, 0)
            terms[name] = {"type": "bond", "coupon": coupon, "maturity": f"{year + years}-02-15", "curve": "USD_CURVE"}
            terms[name] |= spread | ({"issuer": "SIMULATED_GE"} if spread else {})
    return Desk("Firm/Macro/Rates", pd.DataFrame(quantities), terms)


def _currencies(prices: pd.DataFrame) -> Desk:
    """A carry book: long pesos and pounds, short yen and francs."""
    dollars = 1e6 * (np.array([*_CURRENCIES.values()]) + 7 * wandering("Currencies", (len(prices), 5), 0.97))
    wanted = pd.DataFrame(dollars, prices.index, [f"{currency} cash" for currency in _CURRENCIES])
    terms: dict[str, Terms] = {}
    for name, currency in zip(wanted, _CURRENCIES, strict=True):
        direct = f"SIMULATED_{currency}USD"
        wanted[name] *= 1 / prices[direct] if direct in prices else prices[f"SIMULATED_USD{currency}"]
        terms[name] = {"type": "cash", "currency": currency}
    return Desk("Firm/Macro/Currencies", traded_every(2, wanted, lot=100_000), terms)
