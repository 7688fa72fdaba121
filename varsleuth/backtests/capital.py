"""Capital for market risk under Basel 2.5's internal models approach, without its add-ons for specific risk."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from varsleuth.backtests.basel import YEAR, plus_factors
from varsleuth.measures.horizons import SQUARE_ROOT_OF_TIME

HORIZON = 10
MEAN_DAYS = 60
LEAST_MULTIPLIER = 3


def with_capital(rows: pd.DataFrame, earlier: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Add the means, the multiplier, the capital and its caveat.

    `rows` and `earlier` have `as_of, portfolio, var, stressed_var`. `rows` also has `basis`, the stress period's
    `lacking` factors, and the backtest's `exceptions` and `tested_days`. `days` are the trading days of both.
    """
    known = pd.concat([frame[["as_of", "portfolio", "var", "stressed_var"]] for frame in (earlier, rows)])
    mean_var, var_days = _trailing_mean(known, "var", days, rows)
    mean_stressed, stressed_days = _trailing_mean(known, "stressed_var", days, rows)
    multiplier = LEAST_MULTIPLIER + plus_factors(rows["exceptions"].to_numpy(np.intp))
    rows = rows.assign(
        mean_var=mean_var,
        mean_stressed_var=mean_stressed,
        multiplier=multiplier,
        var_capital=np.maximum(rows["var"], multiplier * mean_var),
        stressed_capital=np.maximum(rows["stressed_var"], multiplier * mean_stressed),
        mean_days=np.where(rows["stressed_var"].isna(), var_days, np.minimum(var_days, stressed_days)),
    )
    caveats = [" ".join(_caveats(row)) or None for row in rows.to_dict("records")]
    return rows.assign(capital=rows["var_capital"] + rows["stressed_capital"], caveat=pd.array(caveats, "str"))


def _trailing_mean(
    known: pd.DataFrame, column: str, days: pd.DatetimeIndex, wanted: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """For each wanted row, the mean over the last 60 trading days, and how many of them have a figure."""
    grid = known.pivot(index="portfolio", columns="as_of", values=column).reindex(columns=days)
    padded = np.pad(grid.to_numpy(float), [(0, 0), (MEAN_DAYS - 1, 0)], constant_values=np.nan)
    at = grid.index.get_indexer(wanted["portfolio"]), days.get_indexer(wanted["as_of"])
    windows = sliding_window_view(padded, MEAN_DAYS, axis=1)[at]
    counts = np.count_nonzero(~np.isnan(windows), axis=1)
    return np.nansum(windows, axis=1) / np.where(counts > 0, counts, np.nan), counts


def _caveats(row: dict) -> list[str]:
    caveats = []
    if row["basis"] == SQUARE_ROOT_OF_TIME:
        caveats.append(
            "There is no total: imported vectors cannot be revalued over a stress period, so stressed VaR is lacking. "
            "The VaR is the one-day figure times the square root of 10."
        )
    elif pd.isna(row["stressed_var"]):
        caveats.append("There is no total: stressed VaR needs 250 days of prices, and stressed_years above 0.")
    if pd.notna(row["lacking"]):
        caveats.append(f"Stressed VaR may be too low: {row['lacking']} had no prices on some days of the period.")
    if row["mean_stressed_var"] <= row["mean_var"]:
        caveats.append("On average stressed VaR is no higher than VaR: check that the prices go back to a crisis.")
    if row["mean_days"] < MEAN_DAYS:
        caveats.append(f"The means rest on {row['mean_days']} of the {MEAN_DAYS} days.")
    if row["tested_days"] < YEAR:
        caveats.append(f"The multiplier rests on the exceptions of {row['tested_days']} of the {YEAR} days.")
    return caveats
