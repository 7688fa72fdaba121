"""What another engine's model misses: the factors that explain a portfolio's unexplained P&L, and their day's loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from varsleuth.classification.daily import DAY
from varsleuth.classification.factors.drifting import explain_last_day
from varsleuth.classification.factors.moves import FactorMoves
from varsleuth.classification.factors.terms import (
    DIFFERENCE,
    FEWEST_DATES,
    RETURN,
    SHAPES,
    SQUARE,
    Terms,
    heaviness,
    reciprocal,
    standardised,
)
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.core.tree import lineage

HISTORY = 120
"""How many trading days of unexplained P&L are searched, the exception's included."""
NAMED = 3
LEAST_PROBABILITY = 0.5
LEAST_SHARE = 0.1
"""A suspect has lost at least this share of the day's unexplained loss."""
LEAST_WITHOUT_EXPOSURES = 0.75
"""Prices that tell nothing of a portfolio's vector must explain this share of its unexplained P&L to name a suspect."""
SURE_STAND_IN = 0.95
"""A stand-in is named only if it is this probable among the others, and none at all."""
FEW_FACTORS = 60
MOST_STAND_INS = 8
"""Among few factors, this many of a portfolio's largest exposures may stand in for others. Among more, the largest."""
UNLIKELY = 3.0
"""The handicap, in log-likelihood, of curvature in a factor that the engine does not use, or of missing one it does."""
SAME_FACTOR = 0.999
"""The correlation above which two factors are one."""
NOTHING, AVERAGE = -1, -2
"""In place of a stand-in's number: the engine leaves the factor out, or moves it by an index that has no prices."""
MISSING_FACTOR, MISSING_CURVATURE = "missing_factor", "missing_curvature"
COLUMNS = ["date", "portfolio", "rank", "factor", "pnl", "standard_error", "kind", "stand_in", "probability", "as_of"]


@dataclass(frozen=True)
class Candidates:
    """Ways in which a model may miss a factor. Factors are numbered by their place in the `Terms`."""

    moves: FloatArray
    """(candidates, days): the factor's move less its stand-in's, or its square."""
    factor: IntArray
    stand_in: IntArray
    curvature: BoolArray

    def take(self, rows: BoolArray) -> "Candidates":
        return Candidates(self.moves[rows], self.factor[rows], self.stand_in[rows], self.curvature[rows])


def find_suspects(
    issues: pd.DataFrame, unexplained: pd.DataFrame, exposures: pd.DataFrame, moves: FactorMoves, days: pd.DatetimeIndex
) -> pd.DataFrame:
    """Rows of `suspects` for the model `issues`, which have `date`, `portfolio`, `as_of` and `is_parent`.

    `unexplained` is from `unexplained_pnl`, and `exposures` has the implied ones of each issue's eve under its `date`.
    `days` are the trading days. A parent gets no stand-in: its children's flaws blur in the sum, and whichever of its
    factors soaks up the rest would pass for one.
    """
    histories = dict(list(unexplained.assign(day=days.searchsorted(unexplained["date"])).groupby("portfolio")))
    held = exposures.groupby(DAY).indices
    factors, sizes = moves.factors.get_indexer(exposures["factor"]), exposures["exposure"].abs().to_numpy()
    in_returns = (exposures["unit"] == "return").to_numpy()
    rows = []
    for date, portfolio, as_of, is_parent in issues[[*DAY, "as_of", "is_parent"]].itertuples(index=False):
        if portfolio in histories:
            history = _as_known(histories[portfolio], days.get_loc(date), as_of)
            own = held.get((date, portfolio), [])
            found = _suspects(history, moves, factors[own], sizes[own], in_returns[own])
            if is_parent:
                found = [row | {"stand_in": None} for row in found]
            rows += [{"date": date, "portfolio": portfolio, "as_of": as_of, **row} for row in found]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"stand_in": "str"})


def lies_above(issues: pd.DataFrame, others: pd.DataFrame) -> BoolArray:
    """Whether each issue's portfolio has one of `others` below it on its date. Both have `date` and `portfolio`."""
    others = others[others["date"].isin(issues["date"])]
    ancestors = {name: set(lineage(name)) - {name} for name in others["portfolio"].unique()}
    above = {(date, node) for date, name in others[DAY].itertuples(index=False) for node in ancestors[name]}
    return np.array([day in above for day in issues[DAY].itertuples(index=False, name=None)], bool)


def unexplained_pnl(pnl: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """Each day's clean P&L less the VaR P&L, or less each fit of it, with the `error` of that and its `as_of`.

    The fits have not been weighed against the clean P&L, so their errors are independent of what the model misses.
    """
    exact = pnl.dropna(subset="var_pnl")
    exact = exact[DAY].assign(as_of=exact["date"], unexplained=exact["clean_pnl"] - exact["var_pnl"], error=0.0)
    fits = estimates[estimates["day_held"] | estimates["from_factors"]].merge(pnl[pnl["var_pnl"].isna()], on=DAY)
    fitted = fits[[*DAY, "as_of"]].assign(
        unexplained=fits["clean_pnl"] - fits["fitted_pnl"], error=fits["fitted_error"]
    )
    return pd.concat([exact, fitted]).dropna().sort_values(["date", "as_of"], ignore_index=True)


def _as_known(history: pd.DataFrame, day: int, as_of: pd.Timestamp) -> pd.DataFrame:
    """The latest figure for each of the days up to `day`, or none at all if that day has none."""
    days = history["day"].to_numpy()
    rows = np.flatnonzero((days > day - HISTORY) & (days <= day) & (history["as_of"].to_numpy() <= as_of))
    if not len(rows) or days[rows[-1]] != day:
        return history.iloc[:0]
    return history.iloc[rows[np.append(np.diff(days[rows]) > 0, True)]]


def _suspects(
    history: pd.DataFrame, moves: FactorMoves, held: IntArray, exposures: FloatArray, in_returns: BoolArray
) -> list[dict[str, Any]]:
    if len(history) < FEWEST_DATES:
        return []
    dates = history["date"].to_numpy().astype("datetime64[D]")
    terms = Terms.on(moves, dates)
    series, error, days = (history[name].to_numpy()[terms.priced] for name in ("unexplained", "error", "day"))
    if not terms.priced[-1] or series[-1] >= 0:
        return []
    values = terms.values.reshape(-1, SHAPES, len(dates))[:, :, terms.priced]
    rows, here = terms.rows(SHAPES * held + np.where(in_returns, RETURN, DIFFERENCE))
    risk = np.zeros(len(values))
    risk[rows // SHAPES] = exposures[here] * terms.values[rows].std(axis=1)
    standard = standardised(np.where(terms.by_returns[:, None], values[:, RETURN], values[:, DIFFERENCE]))

    candidates = _candidates(values, standard, risk)
    # One index may be in the prices under two names. If the engine has either, it has both.
    twins = np.asarray((standard @ standard[risk > 0].T > SAME_FACTOR * len(series)).any(axis=1))
    candidates = candidates.take(~twins[candidates.factor] | (risk[candidates.factor] > 0))
    seen = risk[candidates.factor] > 0
    # A factor that the engine has, on its own, only soaks up the fit's error or a stand-in's beta. It is never named.
    control = seen & ~candidates.curvature & (candidates.stand_in == NOTHING)
    handicaps = UNLIKELY * np.where(candidates.curvature, ~seen, seen & ~control)
    groups = 3 * candidates.factor + candidates.curvature + 2 * control
    noise = np.sqrt(heaviness(standard)) * np.mean(series**2) + 4 * error**2
    parts = explain_last_day(series, days, noise, candidates.moves, groups, handicaps)
    if not parts or (not len(held) and parts[0].explained_share < LEAST_WITHOUT_EXPOSURES):
        return []
    # What is left unexplained may come from a factor without prices, which a suspect merely moves with.
    surest = min((1 + parts[0].explained_share) / 2, 0.999)

    names = moves.factors[terms.factors]
    found: list[dict[str, Any]] = []
    for part in sorted(parts, key=lambda part: part.mean):
        number = part.candidate
        probability = min(part.probability * ndtr(-part.mean / max(part.error, 1e-300)), surest)
        if not control[number] and probability >= LEAST_PROBABILITY and part.mean <= LEAST_SHARE * series[-1]:
            stand_in = candidates.stand_in[number] if part.variant_share >= SURE_STAND_IN else NOTHING
            found.append(
                {
                    "rank": len(found) + 1,
                    "factor": names[candidates.factor[number]],
                    "pnl": part.mean,
                    "standard_error": part.error,
                    "kind": MISSING_CURVATURE if candidates.curvature[number] else MISSING_FACTOR,
                    "stand_in": names[stand_in] if stand_in >= 0 else None,
                    "probability": probability,
                }
            )
    return found[:NAMED]


def _candidates(values: FloatArray, standard: FloatArray, risk: FloatArray) -> Candidates:
    """From (factors, shapes, days) terms, each factor's standardised move, and the risk that the engine sees in it."""
    everyone = np.arange(len(values))
    market = standard.mean(axis=0)
    seen = np.flatnonzero(risk > 0)
    largest = seen[np.argsort(-risk[seen], kind="stable")][: MOST_STAND_INS if len(values) <= FEW_FACTORS else 1]
    index = seen[np.argsort(-(standard[seen] @ market), kind="stable")][:1]
    has_index = len(index) > 0 and standard[index[0]] @ market > 0.9 * np.linalg.norm(market) * np.sqrt(len(market))
    has_returns = values[:, RETURN].any(axis=1)
    # A share's differences add nothing to its returns. Those of a yield that has fallen by half do.
    likeness = np.mean(standardised(values[:, RETURN]) * standardised(values[:, DIFFERENCE]), axis=1)
    needs_differences = (likeness < 0.98) | (len(values) <= FEW_FACTORS)

    blocks = [(values[:, SQUARE], everyone, NOTHING, True)]
    for shape, factors in ((RETURN, everyone[has_returns]), (DIFFERENCE, everyone[needs_differences])):
        own = values[factors, shape]
        blocks.append((own, factors, NOTHING, False))
        for stand_in in np.union1d(index, largest):
            other = values[stand_in, shape]
            # A stand-in moves about as much as the factor does. For one that the engine has too, only an index will do.
            ratio = own.std(axis=1) * reciprocal(other.std())
            fitting = (ratio > 1 / 3) & (ratio < 10) & (factors != stand_in)
            if stand_in not in index:
                fitting &= (risk[factors] == 0) & (standard[factors] @ standard[stand_in] > 0.2 * len(market))
            blocks.append((own[fitting] - other, factors[fitting], stand_in, False))
        if shape == RETURN and len(factors) > FEW_FACTORS and not has_index:
            unseen = risk[factors] == 0
            blocks.append((own[unseen] - own.mean(axis=0), factors[unseen], AVERAGE, False))
    moves, factor, stand_ins, curvature = zip(*blocks, strict=True)
    sizes = [len(block) for block in factor]
    return Candidates(
        np.vstack(moves), np.concatenate(factor), np.repeat(stand_ins, sizes), np.repeat(curvature, sizes)
    )
