"""Each issuer's distance to default on each day, from its share price and the balance sheet that was known then."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.merton_history import DAYS_A_YEAR, Method, fit_merton, log_volatility, naive_distance

LEAST_RETURNS = 60
OLD_SHEET = pd.Timedelta(days=548)
LEAST_LEVERAGE, MOST_LEVERAGE = 1e-4, 1e5
"""Debt over equity. Beyond these, one of the two is probably in thousands or millions."""
WINDOWS_AT_A_TIME = 500

FITTED = ("equity_volatility", "assets", "asset_volatility", "distance", "pd", "spread", "naive_distance")
WARNINGS = {
    "no_balance_sheet": "The latest row lacks the shares or the debt, so there is no distance to default.",
    "no_price": "The share has no recent price, so there is no distance to default.",
    "no_rate": "The risk-free rate has no recent value, so there is no distance to default.",
    "short_history": "The share has moved on too few days, so there is no distance to default.",
    "not_solved": "Merton's model has no solution for these prices, so there is no distance to default.",
    "odd_units": "The debt is out of all proportion to the shares' value. Are both in the same units?",
    "old_balance_sheet": "The latest balance sheet is over 18 months old, and is still used.",
}
"""The statuses that a reader should be told of. The others are `ok`, `no_debt` and `defaulted`."""


@dataclass(frozen=True)
class SharePrices:
    """Arrays are (days, factors)."""

    days: pd.DatetimeIndex
    factors: pd.Index
    closes: FloatArray
    """NaN where there is no recent one."""
    log_index: FloatArray
    """The running sum of log returns, dividends included. NaN before the first close."""
    rates: FloatArray
    """(days,): the risk-free rate, as a fraction."""


def sheets_by_day(sheets: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    """For each day, each issuer's latest row: `as_of`, and the columns of `sheets`, whose `date` is `known_from`."""
    issuers = sheets["issuer"].drop_duplicates().sort_values()
    every = pd.DataFrame({"as_of": days.repeat(len(issuers)), "issuer": pd.array(np.tile(issuers, len(days)), "str")})
    known = sheets.rename(columns={"date": "known_from"}).sort_values("known_from", kind="stable")
    rows = pd.merge_asof(every, known, left_on="as_of", right_on="known_from", by="issuer")
    return rows.dropna(subset="known_from").reset_index(drop=True)


def assess_issuers(rows: pd.DataFrame, prices: SharePrices, window: int, years: float, method: Method) -> pd.DataFrame:
    """`rows`, from `sheets_by_day` and with `defaulted_on`, joined by `equity`, `status` and the `FITTED` figures.

    Shares and debt are held at their latest values over the window, so that only the share price moves the assets.
    `prices` starts at least `window` days before the first row.
    """
    day, factor = prices.days.get_indexer(rows["as_of"]), prices.factors.get_indexer(rows["factor"])
    equity = rows["shares"].to_numpy() * prices.closes[day, factor]
    debt, rate = rows["default_point"].to_numpy(), prices.rates[day]
    moved = np.cumsum(np.abs(np.diff(prices.log_index, axis=0, prepend=np.nan)) > 0, axis=0)
    withheld = {
        "defaulted": (rows["defaulted_on"] <= rows["as_of"]).to_numpy(),
        "no_balance_sheet": rows["shares"].isna().to_numpy() | np.isnan(debt),
        "no_price": ~(equity > 0),
        "no_debt": debt == 0,
        "no_rate": np.isnan(rate),
        "short_history": moved[day, factor] - moved[day - window, factor] < min(LEAST_RETURNS, window // 2),
    }
    status = np.select(list(withheld.values()), list(withheld), "ok").astype(object)

    figures = np.full((len(rows), len(FITTED)), np.nan)
    due = np.flatnonzero(status == "ok")
    for start in range(0, len(due), WINDOWS_AT_A_TIME):
        some = due[start : start + WINDOWS_AT_A_TIME]
        path = prices.log_index[day[some, None] + np.arange(-window, 1), factor[some, None]]
        history = equity[some, None] * np.exp(path - path[:, -1:])
        figures[some] = _fit(history, debt[some], rate[some], years, method)
    fitted = pd.DataFrame(figures, rows.index, list(FITTED))
    fitted.loc[status == "defaulted", "pd"] = 1.0
    fitted.loc[status == "no_debt", ["pd", "spread"]] = 0.0
    fitted.loc[status == "no_debt", "assets"] = equity[status == "no_debt"]

    marked = {
        "not_solved": fitted["distance"].isna().to_numpy(),
        "odd_units": (debt < LEAST_LEVERAGE * equity) | (debt > MOST_LEVERAGE * equity),
        "old_balance_sheet": (rows["as_of"] - rows["known_from"] > OLD_SHEET).to_numpy(),
    }
    status[due] = np.select(list(marked.values()), list(marked), "ok")[due]
    return rows.join(fitted).assign(equity=equity, status=pd.array(status, "str"))


def _fit(history: FloatArray, debt: FloatArray, rate: FloatArray, years: float, method: Method) -> FloatArray:
    firm = fit_merton(history, debt[:, None], rate[:, None], years, method)
    volatility = log_volatility(history, 1 / DAYS_A_YEAR)
    last_year = history[:, -DAYS_A_YEAR - 1 :]
    earliest = last_year[np.arange(len(history)), np.isnan(last_year).sum(axis=1)]
    naive = naive_distance(history[:, -1], volatility, debt, history[:, -1] / earliest - 1, years)
    return np.column_stack([volatility, firm.assets, firm.asset_volatility, firm.distance, firm.pd, firm.spread, naive])
