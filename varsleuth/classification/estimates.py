"""Estimates of the VaR P&L that never read it: the regression on later vectors, weighed against the clean P&L."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from varsleuth.classification.daily import DAY, panel, panels
from varsleuth.classification.factors.prediction import FactorEvidence, fit_on_factors
from varsleuth.classification.ranks import scenario_at
from varsleuth.classification.regression import fit_var_pnl
from varsleuth.core.arrays import BoolArray, FloatArray
from varsleuth.core.vectors import DayVectors, Vectors

MEMORY = 120
"""How many earlier days tell the size of unexplained P&L."""
HALF_LIFE = 40
PRIOR_DAYS = 2
PRIOR_SHARE = 0.3
"""A new portfolio starts as if PRIOR_DAYS days had left this share of its vector's variance unexplained."""
FITTED = ["fitted_pnl", "fitted_error", "volatility", "heaviness"]
FLAGS = ["day_held", "from_factors", "catch_up"]
CLEAR_GAIN = 0.9
"""The factors' fit is taken only where its standard error is below this share of the vectors' alone."""
TELLING_CATCH_UP = 0.25
"""A stale price's loss, in volatilities of the vector, from which it casts doubt on the estimate."""


def fit_days(
    vectors: Sequence[DayVectors],
    days: pd.DatetimeIndex,
    since: pd.Timestamp,
    forward_days: int,
    factors: FactorEvidence | None = None,
) -> pd.DataFrame:
    """The regressions that become possible at each close of `days` from `since` on.

    `days` are consecutive trading days. At each close, `same_day` is for that day, and `reconstruction` for the day
    whose last forward vector is due, if a later vector holds it. Gives `date`, `portfolio`, `estimator`, `as_of` and
    the columns of FITTED and FLAGS.
    """
    by_close = {day.as_of: day for day in vectors}
    made = [by_close.get(day) for day in days]
    keys, portfolios, values = [], [], [np.empty((len(FITTED) + len(FLAGS), 0))]
    for now in range(days.searchsorted(since), len(days)):
        for estimator, wait in (("same_day", 1), ("reconstruction", forward_days)):
            if now >= wait and (before := made[now - wait]) is not None:
                day = now - wait + 1
                values.append(fit_day(before, [later for later in made[day : now + 1] if later], days[day], factors))
                keys.append((day, now, estimator == "same_day", len(before.portfolios)))
                portfolios += before.portfolios
    date, as_of, same_day, sizes = np.array(keys, np.intp).reshape(-1, 4).T
    rows = fitted_columns(np.hstack(values)).assign(
        date=days[date.repeat(sizes)],
        portfolio=pd.array(portfolios, "str"),
        estimator=np.where(same_day, "same_day", "reconstruction").repeat(sizes),
        as_of=days[as_of.repeat(sizes)],
    )
    return rows[rows["day_held"] | (rows["estimator"] == "same_day")].reset_index(drop=True)


def fit_day(
    made: DayVectors, later: Sequence[DayVectors], day: pd.Timestamp, factors: FactorEvidence | None
) -> FloatArray:
    """(FITTED and FLAGS, portfolios): the fit on later vectors, or on the factors where that is clearly better."""
    date = np.datetime64(day, "D")
    fit = fit_var_pnl(made, later, date)
    pnl, error = fit.pnl, fit.error
    from_factors, catch_up = np.zeros((2, len(pnl)), bool)
    on_factors = fit_on_factors(made, later, date, factors) if factors else {}
    for number, name in enumerate(made.portfolios if on_factors else ()):
        if rival := on_factors.get(name):
            catch_up[number] = rival.catch_up_pnl < -TELLING_CATCH_UP * fit.volatility[number]
            if rival.error < CLEAR_GAIN * error[number]:
                pnl[number], error[number], from_factors[number] = rival.pnl, rival.error, True
    held = _holds_day(made.portfolios, later, date)
    return np.array([pnl, error, fit.volatility, fit.heaviness, held, from_factors, catch_up])


def fitted_columns(values: FloatArray) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(FITTED + FLAGS, values, strict=True))).astype(dict.fromkeys(FLAGS, bool))


def _holds_day(portfolios: list[str], later: Sequence[DayVectors], date: np.datetime64) -> BoolArray:
    """Whether one of each portfolio's later vectors holds the day. For one that has none, any other's will do."""
    holding: set[str] = set()
    for close in later:
        if date in close.dates:
            entries = close.pnl[:, np.searchsorted(close.dates, date)]
            if close.portfolios == portfolios and not np.isnan(entries).any():
                return np.ones(len(portfolios), bool)
            holding.update(compress(close.portfolios, ~np.isnan(entries)))
    continuing = {name for close in later for name in close.portfolios}
    return np.array([name in holding if name in continuing else bool(holding) for name in portfolios])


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
    # A reconstruction that waited for a refresh was not known when the days after it were weighed.
    known = known[trading_days.searchsorted(known["as_of"]) - trading_days.searchsorted(known["date"]) < forward_days]
    known = known.assign(
        miss=(known["clean_pnl"] - known["fitted_pnl"]) ** 2 / known["heaviness"],
        noise=known["fitted_error"] ** 2 / known["heaviness"],
        size=known["volatility"] ** 2,
    )
    first, last = trading_days.searchsorted([rows["date"].min(), rows["date"].max()])
    days = trading_days[max(first - MEMORY, 0) : last + 1]
    column, portfolios = pd.factorize(rows["portfolio"])
    rough, fine = (
        panels(part, ["miss", "noise", "size"], days, portfolios)
        for part in (known[known["estimator"] == estimator] for estimator in ("same_day", "reconstruction"))
    )
    fine = np.where(np.isnan(fine), rough, fine)
    cell = days.get_indexer(rows["date"]), column
    size = panel(known, "size", days, portfolios)
    unexplained = rows["heaviness"] * np.where(
        rows["estimator"] == "same_day",
        _unexplained_variance(size, rough, fine, forward_days - 1, cell[0].min())[cell],
        _unexplained_variance(size, rough, fine, 0, cell[0].min())[cell],
    )
    return with_clean_pnl(rows, unexplained)


def with_clean_pnl(rows: pd.DataFrame, unexplained: pd.Series) -> pd.DataFrame:
    """Weigh each row's fit against its `clean_pnl`, whose variance about the VaR P&L is `unexplained`."""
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
        made = vectors.take(rows["index"].to_numpy())
        scenario = scenario_at(made.pnl, rows["pv"].to_numpy(), made.weights)
        parts.append(rows[DAY].assign(var_pnl=made.pnl[np.arange(len(made)), scenario]))
    return pd.concat(parts, ignore_index=True)
