"""Estimates of the VaR P&L that never read it: the regression on later vectors, weighed against the clean P&L."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from varsleuth.classification.daily import DAY, panel
from varsleuth.classification.ranks import scenario_at
from varsleuth.classification.regression import fit_var_pnl
from varsleuth.core.arrays import FloatArray
from varsleuth.core.vectors import DayVectors, Vectors

MEMORY = 120
"""How many earlier days tell the size of unexplained P&L."""
HALF_LIFE = 40
PRIOR_DAYS = 2
PRIOR_SHARE = 0.3
"""A new portfolio starts as if PRIOR_DAYS days had left this share of its vector's variance unexplained."""
FITTED = ["fitted_pnl", "fitted_error", "volatility", "heaviness"]


def fit_days(
    vectors: Sequence[DayVectors], days: pd.DatetimeIndex, since: pd.Timestamp, forward_days: int
) -> pd.DataFrame:
    """The regressions that become possible at each close of `days` from `since` on.

    `days` are consecutive trading days. At each close, `same_day` is for that day, and `reconstruction` for the day
    whose last forward vector is due. Gives `date`, `portfolio`, `estimator`, `as_of` and the columns of FITTED.
    """
    by_close = {day.as_of: day for day in vectors}
    made = [by_close.get(day) for day in days]
    dates = days.to_numpy().astype("datetime64[D]")
    keys, portfolios, values = [], [], [np.empty((len(FITTED), 0))]
    for now in range(days.searchsorted(since), len(days)):
        for estimator, wait in (("same_day", 1), ("reconstruction", forward_days)):
            if now >= wait and (before := made[now - wait]) is not None:
                day = now - wait + 1
                fit = fit_var_pnl(before, [later for later in made[day : now + 1] if later], dates[day])
                keys.append((day, now, estimator == "same_day", len(before.portfolios)))
                portfolios += before.portfolios
                values.append(np.array([fit.pnl, fit.error, fit.volatility, fit.heaviness]))
    date, as_of, same_day, rows = np.array(keys, np.intp).reshape(-1, 4).T
    return pd.DataFrame(
        {
            "date": days[date.repeat(rows)],
            "portfolio": pd.array(portfolios, "str"),
            "estimator": np.where(same_day, "same_day", "reconstruction").repeat(rows),
            "as_of": days[as_of.repeat(rows)],
            **dict(zip(FITTED, np.hstack(values), strict=True)),
        }
    )


def weigh_clean_pnl(
    fits: pd.DataFrame,
    pnl: pd.DataFrame,
    trading_days: pd.DatetimeIndex,
    forward_days: int,
    earlier: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Add `var_pnl`, `standard_error` and `unexplained_scale` to those `fits` that have a `clean_pnl` in `pnl`.

    The clean P&L is the VaR P&L plus an unexplained part, so it is a second measurement, of variance u². With the fit m
    and its variance s², the estimate is m + s² / (s² + u²) · (clean − m), with variance s²u² / (s² + u²). u² comes from
    the MEMORY days before, whose fits are in `fits` or `earlier` and whose clean P&L is in `pnl`.
    """
    clean = pnl[[*DAY, "clean_pnl"]].dropna()
    rows = fits.merge(clean, on=DAY)
    if rows.empty:
        return fits.iloc[:0].assign(var_pnl=0.0, standard_error=0.0, unexplained_scale=0.0)
    known = rows if earlier is None else pd.concat([earlier.merge(clean, on=DAY), rows])
    known = known.assign(
        miss=(known["clean_pnl"] - known["fitted_pnl"]) ** 2 / known["heaviness"],
        noise=known["fitted_error"] ** 2 / known["heaviness"],
        size=known["volatility"] ** 2,
    )
    first, last = trading_days.searchsorted([rows["date"].min(), rows["date"].max()])
    days = trading_days[max(first - MEMORY, 0) : last + 1]
    column, portfolios = pd.factorize(rows["portfolio"])
    rough, fine = (
        np.array([panel(part, name, days, portfolios) for name in ("miss", "noise", "size")])
        for part in (known[known["estimator"] == estimator] for estimator in ("same_day", "reconstruction"))
    )
    cell = days.get_indexer(rows["date"]), column
    size = panel(known, "size", days, portfolios)
    unexplained = rows["heaviness"] * np.where(
        rows["estimator"] == "same_day",
        _unexplained_variance(size, rough, fine, forward_days - 1, cell[0].min())[cell],
        _unexplained_variance(size, rough, fine, 0, cell[0].min())[cell],
    )
    variance = rows["fitted_error"] ** 2
    gain = (variance / (variance + unexplained)).fillna(0)
    return rows.drop(columns="clean_pnl").assign(
        var_pnl=rows["fitted_pnl"] + gain * (rows["clean_pnl"] - rows["fitted_pnl"]),
        standard_error=np.sqrt(gain * unexplained),
        unexplained_scale=np.sqrt(unexplained),
    )


def _unexplained_variance(
    size: FloatArray, rough: FloatArray, fine: FloatArray, fine_from: int, first: int
) -> FloatArray:
    """On a usual day: by how much the earlier fits missed the clean P&L beyond their own error. Rows `first` and on.

    `size` is (days, portfolios), and `rough` and `fine` stack miss, noise and size. A day that lies fewer than
    `fine_from` days back has only its same-day fit yet.
    """
    weight, miss, noise = np.full(size.shape, float(PRIOR_DAYS)), PRIOR_DAYS * PRIOR_SHARE * size, np.zeros(size.shape)
    sources = [(np.nan_to_num(part[:2]), np.where(part[2] > 0, part[2], np.inf), part[2] > 0) for part in (rough, fine)]
    for lag in range(1, min(MEMORY, len(size) - 1) + 1):
        now, then = slice(max(first, lag), None), slice(max(first, lag) - lag, -lag)
        sums, past_size, present = sources[lag >= fine_from]
        share = 0.5 ** (lag / HALF_LIFE)
        # Risk wanders without the unexplained part following, so only a change beyond twofold is carried over.
        growth = size[now] / past_size[then]
        scaled = share * growth / np.clip(growth, 1 / 4, 4)
        weight[now] += share * present[then]
        miss[now] += scaled * sums[0, then]
        noise[now] += scaled * sums[1, then]
    # The difference of two noisy means is not believed below its own sampling error.
    return np.maximum(miss - noise, 0.7 * miss / np.sqrt(weight)) / weight


def mean_forward_pnl(block: Sequence[Vectors], forward: pd.DataFrame, trading_days: pd.DatetimeIndex) -> pd.DataFrame:
    """The estimate of Xiong section 6: the scenario P&L at the mean of the `forward` p-values that a day has."""
    means = forward.sort_values("k").groupby(DAY, as_index=False)["pv"].mean()
    means["as_of"] = trading_days[trading_days.searchsorted(means["date"]) - 1]
    parts = [means[DAY].iloc[:0].assign(var_pnl=0.0)]
    for vectors in block:
        rows = vectors.keys.reset_index().merge(means, on=["as_of", "portfolio"])
        made = vectors.pnl[rows["index"].to_numpy()]
        parts.append(rows[DAY].assign(var_pnl=made[np.arange(len(made)), scenario_at(made, rows["pv"].to_numpy())]))
    return pd.concat(parts, ignore_index=True)
