"""A day's VaR P&L, read off the vectors that were made after it.

Vectors made on nearby days share nearly all their scenario dates, and the later ones also hold the day itself. So a
vector is regressed on the book's later ones over the shared dates, and the fit is applied to their entries for the day.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from varsleuth.classification.ridge import ridge_on_pool
from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray
from varsleuth.core.vectors import DayVectors

MOST_DATES = 500
FEWEST_DATES = 10
MOST_OWN = 10
"""Own vectors made later than this are penalised like the others'."""
LEAST_CHANGE = 1e-2
"""A change in a vector is magnified by at most the inverse of this, so rounding noise never becomes a regressor."""
USUAL_WEIGHT = 4
MOST_EVIDENCE = 12
"""A day's variance is estimated from at most this many regressors' worth of evidence, against USUAL_WEIGHT for 1."""


@dataclass(frozen=True)
class VarPnlFit:
    """What `fit_var_pnl` returns. Each array has one value for each portfolio of the earlier vectors.

    Attributes:
        pnl, error: The estimate of the day's VaR P&L, and its standard error.
        volatility: The root mean square of the earlier vector.
        heaviness: The variance of the day's move, as a multiple of a usual day's.

    >>> import numpy as np, pandas as pd
    >>> from varsleuth.classification import DayVectors
    >>> dates = pd.bdate_range("2024-01-01", periods=101)
    >>> pnl = np.random.default_rng(0).standard_normal((1, 101))
    >>> pnl[0, -1] = -4
    >>> earlier = DayVectors(dates[-2], ["Desk"], dates[:-1].to_numpy(), pnl[:, :-1])
    >>> later = DayVectors(dates[-1], ["Desk"], dates[1:].to_numpy(), pnl[:, 1:])
    >>> fit_var_pnl(earlier, [later], dates.to_numpy()[-1]).pnl.round(2).tolist()  # it did not trade
    [-4.0]
    """

    pnl: FloatArray
    error: FloatArray
    volatility: FloatArray
    heaviness: FloatArray


class _Regressors(NamedTuple):
    group: IntArray
    """The rows of the earlier vectors that are fitted together."""
    shared: BoolArray
    """Which of their dates are used."""
    steps: FloatArray
    """(any portfolios, later days, shared dates and the day itself): see `_steps`."""
    own: IntArray
    """The group's rows in `steps`."""


def fit_var_pnl(made: DayVectors, later: Sequence[DayVectors], date: np.datetime64) -> VarPnlFit:
    """What each vector of `made` would hold for the scenario `date`, judged from the `later` vectors, oldest first.

    Vectors are matched by scenario date. One that lacks `date`, or too many of the shared dates, is left out. With none
    left, the answer is what the vector alone says: zero, give or take its root mean square.

    Args:
        made: The book's vectors at the close before `date`.
        later: Its vectors at the closes that followed.
        date: The day whose VaR P&L is wanted.

    Returns:
        A `VarPnlFit`, with an estimate and its standard error for each portfolio of `made`.

    A portfolio that doubled its position overnight would have made half of what its next vector holds for the day:

    >>> import pandas as pd
    >>> dates = np.arange("2021-01-01", "2021-02-01", dtype="datetime64[D]")
    >>> moves = np.sin(np.arange(31.0))[None]
    >>> made = DayVectors(pd.Timestamp(dates[29]), ["A"], dates[:30], 100 * moves[:, :30])
    >>> later = DayVectors(pd.Timestamp(dates[30]), ["A"], dates[1:], 200 * moves[:, 1:])
    >>> fit_var_pnl(made, [later], dates[30]).pnl.round(1), later.pnl[:, -1].round(1)
    (array([-98.8]), array([-197.6]))
    """
    dates = made.dates[-MOST_DATES:]
    targets = made.pnl[:, -MOST_DATES:]
    volatility = _root_mean_square(targets)
    if (others := np.isnan(targets).all(axis=1)).any():
        volatility[others] = _root_mean_square(made.pnl[others])
    fit = VarPnlFit(np.zeros(len(targets)), volatility.copy(), volatility, np.ones(len(targets)))
    regressors = _regressors_in_common if _are_alike(made, later) else _regressors_by_group
    for group, shared, steps, own in regressors(made, later, np.append(dates, date.astype("datetime64[D]"))):
        fit.pnl[group], fit.error[group], fit.heaviness[group] = _regress(targets[group][:, shared], steps, own)
    return fit


def _are_alike(made: DayVectors, later: Sequence[DayVectors]) -> bool:
    """Whether every close has the same portfolios, and gives them all the same scenario dates."""
    return bool(later) and all(
        day.portfolios == made.portfolios and not np.isnan(day.pnl.sum()) for day in (made, *later)
    )


def _regressors_by_group(made: DayVectors, later: Sequence[DayVectors], dates: DateArray) -> Iterator[_Regressors]:
    """For each group of portfolios that have the same dates, and enough to go by. `dates` end with the day itself."""
    candidates, own = later_on_dates(made.portfolios, dates, later)
    held, known = ~np.isnan(made.pnl[:, -MOST_DATES:]), ~np.isnan(candidates)
    for group in rows_alike(held):
        usable, shared = _usable(known, own[group], held[group[0]])
        if usable.any() and shared.sum() >= FEWEST_DATES:
            steps = _steps(candidates.compress(np.append(shared, True), axis=2), usable)
            yield _Regressors(group, shared, steps, own[group])


def _regressors_in_common(made: DayVectors, later: Sequence[DayVectors], dates: DateArray) -> Iterator[_Regressors]:
    """The same for vectors that are alike, where one portfolio's dates decide for all."""
    found = [np.minimum(np.searchsorted(day.dates, dates), len(day.dates) - 1) for day in later]
    known = np.array([day.dates[places] == dates for day, places in zip(later, found, strict=True)])
    (usable,), shared = _usable(known[None], np.zeros(1, np.intp), np.ones(len(dates) - 1, bool))
    if usable.any() and shared.sum() >= FEWEST_DATES:
        everyone, kept = np.arange(len(made.portfolios)), np.append(shared, True)
        steps, last = np.empty((len(everyone), len(later), kept.sum())), np.zeros(1)
        for k, day in enumerate(later):
            current = _columns(day.pnl, found[k][kept]) if usable[k] else last
            np.subtract(current, last, out=steps[:, k])
            last = current
        yield _Regressors(everyone, shared, steps, everyone)


def _columns(values: FloatArray, places: IntArray) -> FloatArray:
    """Without a copy if they are consecutive."""
    return values[:, places[0] : places[-1] + 1] if (np.diff(places) == 1).all() else values.take(places, axis=1)


def _root_mean_square(vectors: FloatArray) -> FloatArray:
    squares = (vectors**2).sum(axis=1)
    if not np.isnan(squares).any():
        return np.sqrt(squares / max(vectors.shape[1], 1))
    return np.sqrt(np.nansum(vectors**2, axis=1) / np.maximum(np.count_nonzero(~np.isnan(vectors), axis=1), 1))


def later_on_dates(
    portfolios: list[str], dates: np.ndarray, later: Sequence[DayVectors]
) -> tuple[FloatArray, IntArray]:
    """The later vectors on `dates`, (portfolios of any day, later days, dates), and the rows of `portfolios` in it."""
    names = sorted(set(portfolios).union(*(day.portfolios for day in later)))
    row = {name: number for number, name in enumerate(names)}
    candidates = np.full((len(names), len(later), len(dates)), np.nan)
    for k, day in enumerate(later):
        found = np.minimum(np.searchsorted(day.dates, dates), len(day.dates) - 1)
        values = day.pnl.take(found, axis=1)
        values[:, day.dates[found] != dates] = np.nan
        candidates[[row[name] for name in day.portfolios], k] = values
    return candidates, np.array([row[name] for name in portfolios], np.intp)


def rows_alike(held: BoolArray) -> list[IntArray]:
    """The rows that have the same scenario dates, and so can share one decomposition."""
    if held.all():
        return [np.arange(len(held))]
    groups: dict[bytes, list[int]] = {}
    for number, row in enumerate(held):
        groups.setdefault(row.tobytes(), []).append(number)
    return [np.array(rows) for rows in groups.values()]


def _usable(known: BoolArray, own: IntArray, held: BoolArray) -> tuple[BoolArray, BoolArray]:
    """The candidates to use, (portfolios, later days), and the dates that they all share with the targets.

    The targets' own later vectors matter most, bar an unusually short one. Another may cost a fifth of their dates.
    """
    cover = np.count_nonzero(known[:, :, :-1] & held, axis=2) * known[:, :, -1]
    mine = np.zeros(cover.shape, bool)
    covers = cover[own][cover[own] > 0]
    mine[own] = cover[own] >= max(FEWEST_DATES, 0.8 * np.median(covers) if len(covers) else 0)
    core = held & known[mine][:, :-1].all(axis=0)
    usable = mine | (known[:, :, -1] & (np.count_nonzero(known[:, :, :-1] & core, axis=2) >= 0.8 * core.sum()))
    shared = core & known[usable][:, :-1].all(axis=0)
    return (usable, shared) if 2 * shared.sum() >= core.sum() else (mine, core)


def _steps(candidates: FloatArray, usable: BoolArray) -> FloatArray:
    """Each portfolio's first usable vector, then its changes from one to the next; zero in place of the others."""
    steps = np.zeros(candidates.shape)
    last = np.zeros(candidates[:, 0].shape)
    for k in range(candidates.shape[1]):
        current = np.where(usable[:, k, None], candidates[:, k], last)
        steps[:, k], last = current - last, current
    return steps


def _norms(values: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("...i,...i->...", values, values))


def _regress(targets: FloatArray, steps: FloatArray, own: IntArray) -> tuple[FloatArray, FloatArray, float]:
    """Fit `targets` (portfolios, dates) on `steps` (any portfolios, later days, dates + 1), the day itself last.

    `steps` is overwritten: in a wide book it is too large to copy for each stage of the work.
    """
    dates = targets.shape[1]
    sizes = _norms(steps[:, :, :-1])
    nearest = steps[own, np.argmax((sizes[own] > 0) | (steps[own, :, -1] != 0), axis=1)]
    # A book's vectors mostly repeat the market. Scaled alike, their changes give the other directions an equal say.
    sizes = np.hypot(sizes, LEAST_CHANGE * sizes.max(axis=1, keepdims=True))
    steps /= np.where(sizes > 0, sizes, np.inf)[:, :, None]
    pool = steps.reshape(-1, dates + 1) if (sizes > 0).all() else steps[sizes > 0]
    squares = np.einsum("ij,ij->j", pool, pool)
    total = squares[:-1].sum()
    evidence = min(total, MOST_EVIDENCE)
    heaviness = (USUAL_WEIGHT + evidence * squares * dates / (total or 1)) / (USUAL_WEIGHT + evidence)
    weights = heaviness**-0.5
    # The prior is centred on the portfolio's own next vector: with no trading, that is the answer.
    change = (targets - nearest[:, :-1]) * weights[:-1]
    size = np.hypot(_norms(change), LEAST_CHANGE * _norms(targets))
    change /= np.where(size > 0, size, 1)[:, None]
    steps *= weights
    if not np.may_share_memory(pool, steps):
        pool *= weights
    rows = slice(None) if np.array_equal(own, np.arange(len(steps))) else own
    mean, variance = ridge_on_pool(change, steps[rows, :MOST_OWN], pool)
    scale = size / weights[-1]
    flat = ~targets.any(axis=1)
    return np.where(flat, 0, nearest[:, -1] + scale * mean), np.where(flat, 0, scale * variance**0.5), heaviness[-1]
