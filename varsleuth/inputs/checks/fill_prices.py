"""Data issues for fills whose P&L to the close is unknown, or too large to be true."""

import numpy as np
import pandas as pd

from varsleuth.inputs.cache.summaries import as_issues
from varsleuth.valuation.engine.contracts import Contracts
from varsleuth.valuation.instruments.option import Option
from varsleuth.valuation.trades.fills import trading_pnl

TRADE_PRICE = "trade_price"
FAR = 1.5
"""A fill's price is suspect if it is this many times the close, or the close that many times it."""


def fill_price_issues(contracts: Contracts, fills: pd.DataFrame) -> pd.DataFrame:
    """Of valued fills, one issue a day and instrument. An option's price may truly double within a day."""
    ratio = fills["paid"] / fills["close"].where(fills["close"] > 0)
    is_option = np.array([isinstance(contracts.instrument(n), Option) for n in fills["number"]], dtype=bool)
    far = fills.assign(ratio=ratio)[((ratio > FAR) | (ratio < 1 / FAR)) & ~is_option]
    issues = [
        (
            fill.day,
            fill.instrument,
            TRADE_PRICE,
            f'A fill of "{fill.portfolio}" at {fill.price:.6g} is {fill.ratio:.3g} times the close, and the actual P&L '
            "takes the difference. If that price is right, the position's value and risk are off by as much: list a "
            "later split under [prices] splits, or check the currency and multiplier in the instruments file.",
        )
        for fill in far.drop_duplicates(["day", "instrument"]).itertuples()
    ]
    unknown = trading_pnl(fills).query("pnl.isna()")
    issues += [
        (day, name, "unpriced", f'It has no closing price, so the actual P&L of "{portfolio}" lacks its trading.')
        for day, portfolio, name in unknown[["day", "portfolio", "instrument"]].itertuples(index=False)
    ]
    return as_issues(pd.DataFrame(issues, columns=["date", "subject", "kind", "detail"]))


def trading_without_pnl(net: pd.Series) -> pd.DataFrame:
    """Issues for trading P&L, by day and portfolio, that has no clean P&L to be added to."""
    detail = (
        "The day's trading made {:,.2f} after commission, and is in no actual P&L, since the portfolio has no P&L "
        "that day. If it is its first, give it opening positions a day earlier: a row with quantity 0 will do."
    )
    issues = [(day, portfolio, "skipped", detail.format(amount)) for (day, portfolio), amount in net.items()]
    return as_issues(pd.DataFrame(issues, columns=["date", "subject", "kind", "detail"]))
