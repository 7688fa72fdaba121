"""The exposures that a vector implies. A vector is only exposures times past moves, so a regression recovers them."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from varsleuth.classification.factors.moves import FactorMoves
from varsleuth.classification.factors.selection import Selection
from varsleuth.classification.factors.terms import (
    CUBE,
    DIFFERENCE,
    FEWEST_DATES,
    RETURN,
    SHAPES,
    SQUARE,
    Terms,
    heaviness,
    lengths,
    reciprocal,
    standardised,
)
from varsleuth.classification.regression import MOST_DATES, rows_alike
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.core.tree import Tree, lineage
from varsleuth.core.vectors import DayVectors

MOST_VALUED = 20
"""Valued portfolios have exact verdicts. This many are fitted all the same, so that the classifiers can be scored."""
LEAST_EXPLAINED = 0.3
"""Exposures that explain less of a vector are not published or used: unrelated prices can reach a fraction of it."""
LEAST_SHOWN = 0.005
"""Unless the fit is exact, a factor is published only if it makes up this share of the vector's size."""
BOLD_EVERY = 91
"""A stalled fit is pushed on at its first close, and then when the date comes round to it, in calendar days."""


class Support(NamedTuple):
    """The terms that make up one vector. The search at the next close starts from them."""

    terms: IntArray
    evidence: FloatArray
    explained_share: float
    summed: bool = False
    """The vector is the sum of its children's, which stand for it. It has no terms of its own."""


Supports: TypeAlias = dict[str, Support]
"""By portfolio, at one close."""


@dataclass(frozen=True)
class ImpliedClose:
    as_of: pd.Timestamp
    supports: Supports
    exposures: dict[str, np.ndarray]
    """The columns of `implied_exposures`, but for `as_of`."""


def imply_exposures(
    closes: Iterable[DayVectors],
    moves: FactorMoves,
    imported_since: Mapping[str, pd.Timestamp],
    before: Supports,
) -> Iterator[ImpliedClose]:
    """Fit each close in turn, from the supports of the close `before` the first.

    `imported_since` has the first close of each portfolio whose vectors come from another engine.
    """
    for close in closes:
        imported = {node for name, since in imported_since.items() if since <= close.as_of for node in lineage(name)}
        implied = _imply_close(close, moves, imported, before)
        before = implied.supports or before
        yield implied


def exposure_rows(closes: list[ImpliedClose]) -> pd.DataFrame:
    """Rows of `implied_exposures`, for one close or more."""
    sizes = [len(close.exposures["factor"]) for close in closes]
    columns = {name: np.concatenate([close.exposures[name] for close in closes]) for name in closes[0].exposures}
    rows = pd.DataFrame({"as_of": pd.DatetimeIndex([close.as_of for close in closes]).repeat(sizes), **columns})
    return rows.astype(dict.fromkeys(["portfolio", "factor", "unit"], "str"))


def _imply_close(close: DayVectors, moves: FactorMoves, imported: set[str], before: Supports) -> ImpliedClose:
    vectors, terms = close.pnl[:, -MOST_DATES:], Terms.on(moves, close.dates[-MOST_DATES:])
    row = {name: number for number, name in enumerate(close.portfolios)}
    own, sums = _who_is_fitted(close.portfolios, vectors, imported)
    supports: Supports = {}
    coefficients = np.zeros((len(vectors), len(terms.values)))
    usable = ~np.isnan(vectors) & terms.priced
    for group in rows_alike(usable[own]) if len(own) else []:
        members = own[group]
        if (dates := usable[members[0]]).sum() >= FEWEST_DATES:
            names = [close.portfolios[member] for member in members]
            found = _select(names, vectors[members][:, dates], terms, dates, close.as_of, before)
            for name, (support, rows, values) in zip(names, found, strict=True):
                supports[name] = support
                coefficients[row[name], rows] = values * (support.explained_share >= LEAST_EXPLAINED)
    for parent, children in sums.items():
        if all(child in supports for child in children):
            coefficients[row[parent]] = coefficients[[row[child] for child in children]].sum(axis=0)
            dates = usable[row[parent]]
            share = _explained(vectors[row[parent], dates], (coefficients[row[parent]] @ terms.values)[dates])
            supports[parent] = Support(np.empty(0, np.intp), np.empty(0), share, summed=True)
    shown = [name for name in sorted(supports) if name in imported]
    shown = [name for name in shown if supports[name].explained_share >= LEAST_EXPLAINED]
    columns = _by_factor(coefficients[[row[name] for name in shown]], terms, moves, close.as_of)
    which = columns.pop("row")
    columns["portfolio"] = np.array(shown, object)[which]
    columns["explained_share"] = np.array([supports[name].explained_share for name in shown])[which]
    return ImpliedClose(close.as_of, supports, columns)


def _who_is_fitted(
    portfolios: list[str], vectors: FloatArray, imported: set[str]
) -> tuple[IntArray, dict[str, list[str]]]:
    """The rows to regress, and the parents to sum from their children, lowest first.

    A parent holds more factors than any child, often more than there are dates, so a sum is far better than a fit.
    """
    row = {name: number for number, name in enumerate(portfolios)}
    if imported.isdisjoint(row):
        return np.empty(0, np.intp), {}
    tree = Tree.of(portfolios)
    valued = [leaf for leaf in tree.leaves if leaf not in imported]
    covered = set(sorted(valued, key=_scrambled)[:MOST_VALUED])
    sums = {}
    for node in reversed(portfolios):
        children = tree.children[node]
        if children and covered.issuperset(children):
            total = vectors[[row[child] for child in children]].sum(axis=0)
            if _is_same(total, vectors[row[node]]):
                sums[node] = children
        if node in imported or node in sums:
            covered.add(node)
    return np.array(sorted(row[name] for name in covered if name not in sums), np.intp), sums


def _is_same(total: FloatArray, vector: FloatArray) -> bool:
    """Whether both have the same scenarios, and agree on them but for rounding."""
    held = ~np.isnan(vector)
    close = np.abs(total - vector)[held] <= 1e-6 * np.abs(vector[held]).max(initial=0)
    return bool(close.all() and np.isnan(total[~held]).all())


def _scrambled(name: str) -> int:
    return zlib.crc32(name.encode())


def _select(
    names: list[str], vectors: FloatArray, terms: Terms, dates: BoolArray, as_of: pd.Timestamp, before: Supports
) -> Iterator[tuple[Support, IntArray, FloatArray]]:
    """For vectors on the same `dates`: each one's support, its rows of `terms` and their coefficients."""
    values = terms.values if dates.all() else terms.values[:, dates]
    moves = np.where(terms.by_returns[:, None], values[RETURN::SHAPES], values[DIFFERENCE::SHAPES])
    weights = heaviness(standardised(moves)) ** -0.5
    weighted, targets = values * weights, vectors * weights
    term_scale, sizes = reciprocal(lengths(weighted)), lengths(targets)
    weighted *= term_scale[:, None]

    starts = []
    for name in names:
        last = before.get(name) or Support(np.empty(0, np.intp), np.empty(0), 0)
        rows, here = terms.rows(last.terms)
        starts.append((rows, last.evidence[here]))
    bold = np.array([name not in before or (_scrambled(name) + as_of.toordinal()) % BOLD_EVERY == 0 for name in names])
    found = Selection(weighted).update(targets * reciprocal(sizes)[:, None], starts, bold)
    for vector, size, (fit, evidence) in zip(vectors, sizes, found, strict=True):
        # In a fit that is close but not exact, stray factors soak up what is left. They are no exposures.
        factor = fit.rows // SHAPES
        shown = fit.exact | (np.bincount(factor, np.abs(fit.coefficients))[factor] >= LEAST_SHOWN)
        coefficients = size * fit.coefficients * term_scale[fit.rows] * shown
        share = _explained(vector, vector - size * fit.residual / weights)
        yield Support(terms.numbers[fit.rows], evidence, share), fit.rows, coefficients


def _explained(vector: FloatArray, fitted: FloatArray) -> float:
    """1 less the share of the sum of squares that is left. A flat vector has nothing to explain."""
    total, residual = vector @ vector, vector - fitted
    return max(float(1 - residual @ residual / total), 0.0) if total else 0.0


def _by_factor(
    coefficients: FloatArray, terms: Terms, moves: FactorMoves, as_of: pd.Timestamp
) -> dict[str, np.ndarray]:
    """Each row's P&L as a polynomial in each factor's next move, in the unit that carries more of its exposure.

    The next difference is the close's level times the next return, so one unit converts exactly into the other.
    """
    by_shape = coefficients.reshape(len(coefficients), len(terms.factors), SHAPES)
    row, place = np.nonzero(by_shape.any(axis=2))
    own, factor = by_shape[row, place], terms.factors[place]
    column = np.searchsorted(moves.dates, np.datetime64(as_of, "D"), side="right") - 1
    level = moves.levels[factor, column]
    by_returns = terms.by_returns[place] & (level > 0)
    scale = np.where(by_returns, level, 1)
    in_returns = by_returns & (np.abs(own[:, RETURN]) >= np.abs(own[:, DIFFERENCE]) * scale)
    one_move = np.where(in_returns, 1, 1 / scale)
    return {
        "row": row,
        "factor": moves.factors.to_numpy(object)[factor],
        "unit": np.where(in_returns, "return", np.where(np.isnan(level), "given", "difference")).astype(object),
        "exposure": (own[:, RETURN] + own[:, DIFFERENCE] * scale) * one_move,
        "curvature": own[:, SQUARE] * one_move**2,
        "third_order": own[:, CUBE] * one_move**3,
    }


def support_rows(closes: list[ImpliedClose], moves: FactorMoves) -> pd.DataFrame:
    """Rows of `implied_fits`."""
    names = moves.factors.to_numpy(object)
    rows = [
        (close.as_of, portfolio, share, summed, names[terms // SHAPES], terms % SHAPES, evidence)
        for close in closes
        for portfolio, (terms, evidence, share, summed) in close.supports.items()
    ]
    columns = ["as_of", "portfolio", "explained_share", "summed", "factors", "shapes", "evidence"]
    return pd.DataFrame(rows, columns=columns)


def supports_from(rows: pd.DataFrame, moves: FactorMoves) -> dict[pd.Timestamp, Supports]:
    """Each close's supports, from rows of `implied_fits`."""
    supports: dict[pd.Timestamp, Supports] = {}
    for row in rows.itertuples():
        factors = np.array([moves.number[name] for name in row.factors], np.intp)
        support = Support(SHAPES * factors + row.shapes, row.evidence, row.explained_share, row.summed)
        supports.setdefault(row.as_of, {})[row.portfolio] = support
    return supports
