"""Data issues for the prices that were filled, stale or split unannounced, and for the portfolios left out."""

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, IntArray
from varsleuth.inputs.checks.valuation import describe_fault
from varsleuth.valuation.engine.price_needs import GAP, GAP_NEXT_DAY, NO_HISTORY, PriceNeeds
from varsleuth.valuation.market_data.market import Market
from varsleuth.valuation.market_data.price_states import FILLED, STALE, UNFILLED

SKIPPED = "portfolio_skipped"
UNRECORDED_SPLIT = "unrecorded_split"
LEAST_SPLIT = 1.2
COLUMNS = ["date", "subject", "kind", "detail", "as_of"]


def fill_issues(market: Market, lookback: int, rows: IntArray, closes: BoolArray, histories: BoolArray) -> pd.DataFrame:
    """Each filled price that was used on some consecutive days, as of the first of them to use it.

    `closes` and `histories` are (days, drivers): whether the day's price was used, and whether its look-back was.
    """
    issues = []
    start = max(rows[0] - lookback, 0)
    for column in np.flatnonzero(market.filled[start : rows[-1] + 1].any(axis=0) & closes.any(axis=0)):
        filled = start + np.flatnonzero(market.filled[start : rows[-1] + 1, column])
        looking_back = np.append(rows[histories[:, column]], 1 << 30)
        used = np.where(
            np.isin(filled, rows[closes[:, column]]), filled, looking_back[looking_back.searchsorted(filled)]
        )
        driver = market.drivers[column]
        for row, as_of in zip(filled, used, strict=True):
            if as_of - row <= lookback:
                # Not its level, which a later split would restate.
                close = f"the close of {np.datetime64(int(market.closed_on[row, column]), 'D')}"
                kind, detail = FILLED, f"No usable close, so {close} was carried forward."
                if market.broken[row, column]:
                    kind, detail = UNFILLED, f"No usable close since {close}. As a scenario the day has no move."
                issues.append((market.dates[row], driver.factor, kind, detail, market.dates[as_of]))
    return _frame(issues)


def catch_up_issues(market: Market, rows: IntArray, closes: BoolArray) -> pd.DataFrame:
    """Each stale price that caught up on one of the days, if `closes` (days, drivers) says that it was used."""
    day, column = np.nonzero((market.catch_up_days[rows] > 0) & closes)
    detail = "It moved after standing still for {0} days, so the VaR P&L takes 1/{1} of the move."
    return _frame(
        [
            (date, market.drivers[driver].factor, STALE, detail.format(days, days + 1), date)
            for date, driver, days in zip(
                market.dates[rows[day]], column, market.catch_up_days[rows[day], column], strict=True
            )
        ]
    )


def split_issues(market: Market, rows: IntArray, closes: BoolArray) -> pd.DataFrame:
    """Each used close that parts from its adjusted close as in a split, though none is recorded to restate holdings."""
    by_returns = np.array([driver.moves == "return" for driver in market.drivers])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (1 + market.moves[rows]) * market.levels[np.maximum(rows - 1, 0)] / market.levels[rows]
    ratio[ratio == 0] = np.nan  # from a price that was truly zero
    day, column = np.nonzero(((ratio >= LEAST_SPLIT) | (ratio <= 1 / LEAST_SPLIT)) & by_returns & closes)
    detail = (
        "The close, unlike the adjusted close, moves as in a split of {0:.4g} for 1. Earlier quantities and strikes "
        "carry on as written. If it is a split, put its ratio in the prices' split column."
    )
    return _frame(
        [
            (date, market.drivers[driver].factor, UNRECORDED_SPLIT, detail.format(size), date)
            for date, driver, size in zip(market.dates[rows[day]], column, ratio[day, column], strict=True)
        ]
    )


def skip_issues(needs: PriceNeeds) -> pd.DataFrame:
    """For each day on which a leaf has no vector, or no P&L though it had a vector, the first reason."""
    faults = needs.faults[needs.faults["fault"].isin([NO_HISTORY, GAP, GAP_NEXT_DAY])]
    if faults.empty:
        return _frame([])
    positions, dates = needs.positions, needs.market.dates
    held = pd.DataFrame({"line": needs.lines.of_position, "day": positions.day, "leaf": positions.leaf})
    issues = []
    for fault in held.merge(faults).sort_values(["fault", "column"]).drop_duplicates(["day", "leaf"]).itertuples():
        close = needs.rows[fault.day]
        day, lost = (
            (close + 1, "No P&L") if fault.fault == GAP_NEXT_DAY else (close, "No VaR, and no P&L the day after")
        )
        cause = describe_fault(needs, fault.fault, fault.column, fault.row, close)
        issues.append((dates[day], needs.leaves[fault.leaf], SKIPPED, f"{lost}: {cause}", dates[day]))
    return _frame(issues)


def _frame(issues: list[tuple[np.datetime64, str, str, str, np.datetime64]]) -> pd.DataFrame:
    return pd.DataFrame(issues, columns=COLUMNS).astype({"date": "datetime64[us]", "as_of": "datetime64[us]"})
