"""What another engine's export says of each day, laid out so that several readings of it can be compared.

The vector made before a day never holds that day's move, but later vectors do. So the earlier vector is regressed on
the later ones over the scenarios that they share, and the fit is applied to their entries for the day. This is a small
and quick relative of `regression`: it needs no standard errors, but must also fit the vector of the day's own close.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.classification.daily import panel
from varsleuth.classification.ranks import scenario_at
from varsleuth.core.arrays import DateArray, FloatArray, IntArray
from varsleuth.core.scenario_keys import is_dated, is_multi_day
from varsleuth.core.vectors import Vectors

WINDOW = 60
"""How many days are compared, at most."""
LATER_CLOSES = 4
"""A day is fitted once this many closes have held it."""
REACH = WINDOW + LATER_CLOSES
"""How many earlier closes bear on a close's finding."""
_MOST_TOGETHER = 12
"""How many portfolios lend each other their vectors as regressors."""
_MOST_DATES = 250
_FEWEST_DATES = 10
_LEAST_CHANGE = 1e-2
_PENALTY = 1e-4
"""These two keep the rounding of a file from becoming a regressor."""
_LONGEST_HORIZON = 30


@dataclass(frozen=True)
class Evidence:
    """Each array is (days, portfolios), with NaN where there is nothing to say."""

    days: pd.DatetimeIndex
    portfolios: pd.Index
    pnl: FloatArray
    size: FloatArray
    """The root mean square of the close's vector."""
    lag: FloatArray
    """How many trading days its latest scenario lies before the close."""
    horizon: FloatArray
    """How many days each of its scenarios seems to span."""
    official_var: FloatArray
    own_var: FloatArray
    """The engine's figure at its highest level, and the vector's own at that level."""
    by_eve: FloatArray
    """What the vector of the close before makes of the day's scenario."""
    by_close: FloatArray
    """What the vector of the day's own close makes of it."""
    known: FloatArray
    """The place in `days` of the close at which these two are known."""


def gather_evidence(
    block: Sequence[Vectors], pnl: pd.DataFrame, days: pd.DatetimeIndex, official: pd.DataFrame | None = None
) -> Evidence:
    """`days` are consecutive trading days, among them every `as_of` of the block."""
    names = pd.Index(sorted(set().union(*(vectors.keys["portfolio"].unique() for vectors in block))))
    size, lag, horizon, official_var, own_var = np.full((5, len(days), len(names)), np.nan)
    shelf = _Shelf(block, days, names)
    for vectors, cells in zip(block, shelf.cells, strict=True):
        size[cells] = np.sqrt(np.einsum("ij,ij->i", vectors.pnl, vectors.pnl) / vectors.pnl.shape[1])
        latest = vectors.windows[vectors.window, -1]
        behind = cells[0] + 1 - np.searchsorted(shelf.dates, latest, side="right")
        lag[cells] = np.where(is_dated(latest), behind, np.nan)
        horizon[cells] = _horizons(vectors)
        if official is not None and len(official):
            official_var[cells], own_var[cells] = _official_and_own(vectors, official)
    clean = panel(pnl, "clean_pnl", days, names)
    return Evidence(days, names, clean, size, lag, horizon, official_var, own_var, *_fit_days(shelf))


def overlap_days(scenarios: FloatArray) -> int:
    """How many days each of these consecutive scenarios spans, if they overlap; else 1.

    From one h-day move to the next, a day joins and the day h earlier leaves. So the changes have an autocorrelation of
    −½ at lag h, and none elsewhere.
    """
    changes = np.diff(scenarios)
    lags = np.arange(1, min(_LONGEST_HORIZON, len(changes) // 2) + 1)
    autocorrelation = np.array([changes[lag:] @ changes[:-lag] for lag in lags]) / (changes @ changes)
    longer = autocorrelation[2:]
    return int(lags[2:][longer.argmin()]) if longer.min() < -0.25 else 1


def _horizons(vectors: Vectors) -> FloatArray:
    horizons = np.ones(len(vectors))
    if vectors.pnl.shape[1] < 40:
        return horizons
    moves = vectors.pnl[:, -_MOST_DATES:]
    moves = moves - moves.mean(axis=1, keepdims=True)
    smooth = np.einsum("ij,ij->i", moves[:, 1:], moves[:, :-1]) > 0.6 * np.einsum("ij,ij->i", moves, moves)
    stated = is_multi_day(vectors.windows[:, -1])[vectors.window]
    for row in np.flatnonzero(smooth & ~stated & (np.ptp(moves, axis=1) > 0)):
        horizons[row] = overlap_days(moves[row])
    return horizons


def _official_and_own(vectors: Vectors, official: pd.DataFrame) -> FloatArray:
    highest = official.sort_values("confidence").drop_duplicates(["date", "portfolio"], keep="last")
    rows = vectors.keys.merge(highest.rename(columns={"date": "as_of"}), "left", on=["as_of", "portfolio"])
    scenario = scenario_at(vectors.pnl, 1 - rows["confidence"].fillna(0.99).to_numpy(), vectors.weights)
    own, given = -vectors.pnl[np.arange(len(vectors)), scenario], rows["var"].to_numpy(float)
    return np.where((own > 0) & (given > 0), [given, own], np.nan)


class _Shelf:
    """Finds a block's vectors by close and portfolio."""

    def __init__(self, block: Sequence[Vectors], days: pd.DatetimeIndex, names: pd.Index) -> None:
        self.block = block
        self.dates = days.to_numpy().astype("datetime64[D]")
        self.cells = [(days.get_indexer(v.keys["as_of"]), names.get_indexer(v.keys["portfolio"])) for v in block]
        self.row, self.window = np.full((2, len(days), len(names)), -1)
        """(days, portfolios): each vector's row in its part of the block, and its place in `windows`. −1 if none."""
        self.windows: list[tuple[int, DateArray]] = []
        """The part of the block and the scenario keys, for each distinct window."""
        for part, (vectors, cells) in enumerate(zip(block, self.cells, strict=True)):
            places: dict[bytes, int] = {}
            place = [places.setdefault(keys.tobytes(), len(places)) for keys in vectors.windows]
            self.row[cells] = np.arange(len(vectors))
            self.window[cells] = len(self.windows) + np.array(place)[vectors.window]
            self.windows += [(part, np.frombuffer(keys, "datetime64[D]")) for keys in places]

    def keys(self, close: int, portfolio: int) -> DateArray:
        return self.windows[self.window[close, portfolio]][1]

    def pnl(self, close: int, portfolios: IntArray, dates: DateArray) -> FloatArray:
        """(portfolios, dates), for portfolios that share a window which holds these dates."""
        part, keys = self.windows[self.window[close, portfolios[0]]]
        return self.block[part].pnl[self.row[close, portfolios][:, None], np.searchsorted(keys, dates)]


def _fit_days(shelf: _Shelf) -> tuple[FloatArray, FloatArray, FloatArray]:
    """`by_eve`, `by_close` and `known`. A day is fitted from the first closes that hold it, and never again."""
    by_eve, by_close, known = np.full((3, *shelf.row.shape), np.nan)
    for now in range(LATER_CLOSES, len(shelf.dates)):
        later = range(now - LATER_CLOSES + 1, now + 1)
        for group in _alike(shelf.window[later[0] - 1 : now + 1]):
            for day, portfolios, fits in _fit_new_days(shelf, later, group):
                new = np.isnan(known[day, portfolios])
                cells = day, portfolios[new]
                by_eve[cells], by_close[cells], known[cells] = fits[0, new], fits[1, new], now
    return by_eve, by_close, known


def _alike(windows: IntArray) -> Iterator[IntArray]:
    """The portfolios that have a vector at each of some closes, in groups that have the same windows."""
    groups: dict[bytes, list[int]] = {}
    for portfolio in np.flatnonzero((windows >= 0).all(axis=0)).tolist():
        groups.setdefault(windows[:, portfolio].tobytes(), []).append(portfolio)
    return (np.array(members) for members in groups.values())


def _fit_new_days(shelf: _Shelf, later: range, group: IntArray) -> Iterator[tuple[int, IntArray, FloatArray]]:
    """For each day that the first `later` close is the first to hold: some portfolios and their two fits."""
    held_before = shelf.keys(later[0] - 1, group[0])[-1]
    first = max(int(np.searchsorted(shelf.dates, held_before, side="right")), later[0] - WINDOW, 1)
    held = _shared([shelf.keys(close, group[0]) for close in later])
    for day in range(first, later[0] + 1):
        date = shelf.dates[day]
        if date not in held:
            continue
        for members in _alike(shelf.window[day - 1 : day + 1, group]):
            portfolios = group[members]
            dates = _shared([held, shelf.keys(day - 1, portfolios[0]), shelf.keys(day, portfolios[0])])
            dates = dates[is_dated(dates) & (dates < date)][-_MOST_DATES:]
            if len(dates) < _FEWEST_DATES:
                continue
            targets = np.array([shelf.pnl(close, portfolios, dates) for close in (day - 1, day)])
            regressors = np.array([shelf.pnl(close, portfolios, np.append(dates, date)) for close in later])
            together = np.clip(len(dates) // (4 * LATER_CLOSES), 1, _MOST_TOGETHER)
            pieces = np.array_split(np.arange(len(portfolios)), -(-len(portfolios) // together))
            yield day, portfolios, np.hstack([_regress(targets[:, some], regressors[:, some]) for some in pieces])


def _shared(windows: list[DateArray]) -> DateArray:
    shared = windows[0]
    for keys in windows[1:]:
        shared = shared[keys[np.minimum(np.searchsorted(keys, shared), len(keys) - 1)] == shared]
    return shared


def _regress(targets: FloatArray, later: FloatArray) -> FloatArray:
    """Fit `targets` (2, portfolios, dates) on `later` (closes, portfolios, dates + 1), and give the last date's fit."""
    steps = np.diff(later, axis=0, prepend=0)
    sizes = np.linalg.norm(steps[..., :-1], axis=-1)
    sizes = np.hypot(sizes, _LEAST_CHANGE * sizes.max(axis=0))
    pool = (steps / np.where(sizes > 0, sizes, np.inf)[..., None]).reshape(-1, later.shape[-1])
    past, new = pool[:, :-1], pool[:, -1]
    date_weights = np.linalg.solve(past @ past.T + _PENALTY * np.eye(len(pool)), new) @ past
    return targets @ date_weights
