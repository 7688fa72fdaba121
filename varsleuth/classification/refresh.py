"""The reconstruction of an exception that had to wait, because the engine's window is not rolled every day."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from varsleuth.classification.daily import DAY
from varsleuth.classification.estimates import PRIOR_SHARE, fit_day, fitted_columns, with_clean_pnl
from varsleuth.classification.factors.prediction import FactorEvidence
from varsleuth.core.calendar import TradingCalendar
from varsleuth.core.vectors import DayVectors, Vectors

LONGEST_WAIT = 130
"""In trading days. A window that has not taken in a day by then shares too few dates with the vector made before it."""


def refreshes(
    waiting: pd.DataFrame, block: Sequence[Vectors], calendar: TradingCalendar, forward_days: int
) -> pd.DataFrame:
    """The rows of `waiting` whose day one of the portfolio's vectors in `block` holds, with the first such `as_of`."""
    found = [waiting.iloc[:0].assign(as_of=waiting["date"].iloc[:0])]
    for vectors in block:
        last_scenario = vectors.windows[vectors.window, -1]
        pairs = waiting.merge(vectors.keys.assign(row=np.arange(len(vectors))), on="portfolio")
        waited = calendar.days.searchsorted(pairs["as_of"]) - calendar.days.searchsorted(pairs["date"])
        possible = (waited >= forward_days) & (waited <= LONGEST_WAIT)
        pairs = pairs[possible & (pairs["date"].to_numpy().astype("datetime64[D]") <= last_scenario[pairs["row"]])]
        entries = vectors.take(pairs["row"].to_numpy()).entries(pairs["date"].to_numpy())
        found.append(pairs[~np.isnan(entries)].drop(columns="row"))
    return pd.concat(found).sort_values(["as_of", *DAY]).drop_duplicates(DAY, ignore_index=True)


def late_reconstructions(
    due: pd.DataFrame,
    calendar: TradingCalendar,
    vectors_at: Callable[[pd.Timestamp], DayVectors],
    factors_at: Callable[[pd.Timestamp], FactorEvidence | None],
) -> pd.DataFrame:
    """Rows of `var_pnl_estimates` for the rows of `refreshes`, of which there must be some.

    Each has its `clean_pnl` and the `unexplained_scale` of its evening. The functions give what a close has.
    """
    parts = []
    for as_of, at_refresh in due.groupby("as_of"):
        later = [vectors_at(as_of)]
        for date, rows in at_refresh.groupby("date"):
            eve = calendar.shift(date, -1)
            made = vectors_at(eve)
            fits = fitted_columns(fit_day(made, later, date, factors_at(eve)))
            parts.append(rows.merge(fits.assign(portfolio=made.portfolios), on="portfolio"))
    rows = pd.concat(parts, ignore_index=True).assign(estimator="reconstruction")
    # Evenings without a later vector tell little of the unexplained P&L's size, so it is not taken below the prior's.
    prior = PRIOR_SHARE * rows["heaviness"] * rows["volatility"] ** 2
    return with_clean_pnl(rows, np.maximum(rows["unexplained_scale"] ** 2, prior))
