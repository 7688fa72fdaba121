"""Which closes the figures rest on."""

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray
from varsleuth.inputs.catalogue import Inputs
from varsleuth.measures.historical import official_method
from varsleuth.measures.stressed import YEAR
from varsleuth.valuation.market_data.home_markets import closed_days, home_market


def missing_closes(inputs: Inputs, closes: pd.DatetimeIndex, since: pd.Timestamp) -> pd.DataFrame:
    """By factor, how many closes from `since` on are `needed` for what is held at `closes`, and how many are `missing`.

    A holiday of the factor's own market needs none.
    """
    settings = inputs.book.settings
    needed, _ = _used(inputs, closes)
    market, days = inputs.holdings.market(closes[0], closes[-1]), closes[closes >= since]
    rows, factors = market.days.get_indexer(days), [driver.factor for driver in market.drivers]
    needed = needed[closes >= since]
    missing = needed & (market.filled[rows] | np.isnan(market.levels[rows]))
    for column in np.flatnonzero(missing.any(axis=0)):
        if code := home_market(factors[column], settings.model.calendars):
            needed[:, column] &= ~(missing[:, column] & closed_days(code, days, settings.holidays.get(code, ())))
    counts = {"needed": needed, "missing": missing & needed}
    return pd.DataFrame(
        {name: pd.DataFrame(cells.T, factors).groupby(level=0).any().sum(axis=1) for name, cells in counts.items()}
    )


def is_used(inputs: Inputs, closes: pd.DatetimeIndex, issues: pd.DataFrame) -> BoolArray:
    """For each issue, whether a figure of `closes` may rest on it. One that is about no factor always counts."""
    settings, days = inputs.book.settings, inputs.book.calendar.days
    day, (first, last) = days.searchsorted(issues["date"]), days.searchsorted(closes[[0, -1]])
    about_prices = issues["subject"].isin(inputs.prices["factor"].unique()).to_numpy()
    used = ~about_prices | issues["date"].isna().to_numpy()
    # Without positions to tell, any factor may serve: for an engine's verdicts, an issuer, or a name in the settings.
    written = settings.model_dump_json(exclude={"prices", "formats"})
    named = np.array([f'"{subject}"' in written for subject in issues["subject"]], dtype=bool)
    used |= (named | bool(inputs.imported or inputs.credit)) & (day <= last)
    if not inputs.valued:
        return used

    reach = max(settings.risk.lookback, YEAR * official_method(settings.methods).stressed_years)
    windows = [
        days.searchsorted([pd.Timestamp(s.start), pd.Timestamp(s.end)]) for s in settings.stress.values() if s.start
    ]
    on_the_day, looked_back = _used(inputs, closes)
    for column, driver in enumerate(inputs.holdings.contracts.drivers):
        own = np.flatnonzero(issues["subject"] == driver.factor)
        if len(own) and on_the_day[:, column].any():
            looking = np.append(first + np.flatnonzero(looked_back[:, column]), len(days) + reach + 1)
            used[own] |= looking[looking.searchsorted(day[own])] - day[own] <= reach
            used[own] |= np.isin(day[own], first + np.flatnonzero(on_the_day[:, column]))
            for start, end in windows:
                used[own] |= (day[own] >= start) & (day[own] <= end)
    return used


def _used(inputs: Inputs, closes: pd.DatetimeIndex) -> tuple[BoolArray, BoolArray]:
    """(closes, drivers): whether the day's close is needed, and whether its look-back is."""
    masks = [needs.used() for needs in inputs.holdings.price_needs(closes)]
    on_the_day, looked_back = (np.vstack(parts) for parts in zip(*masks, strict=True))
    on_the_day[1:] |= on_the_day[:-1].copy()  # a position's P&L needs the next close too
    return on_the_day, looked_back
