"""The exposures behind another engine's vectors."""

from weakref import WeakKeyDictionary

import pandas as pd

from assets.inputs.engine_imports import engine_imports
from assets.inputs.prices import prices
from assets.pnl.scenario_vectors import scenario_vectors
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.classification.factors.exposures import exposure_rows, imply_exposures, support_rows, supports_from
from varsleuth.classification.factors.moves import FactorMoves, moves_as_given, moves_from_prices
from varsleuth.classification.factors.prediction import FactorEvidence
from varsleuth.core.vectors import by_day
from varsleuth.inputs.catalogue import Inputs
from varsleuth.warehouse.tables.inference import IMPLIED_EXPOSURES, IMPLIED_FITS

_MOVES: WeakKeyDictionary[Inputs, FactorMoves | None] = WeakKeyDictionary()
"""Three stages of a run need them."""


@daily_asset(
    group="p_values",
    deps=[scenario_vectors, engine_imports, looking_back(prices, lambda settings: settings.risk.lookback)],
    tables=[IMPLIED_EXPOSURES, IMPLIED_FITS],
    reads=["factor evidence"],
)
def implied_exposures(run: Run) -> DailyMetrics:
    """What each imported portfolio is exposed to, from its vector and the factors' past moves.

    A sparse regression picks the few factors that make up the vector, starting from those of the close before. It needs
    prices, or the engine's own file of scenario moves.
    """
    if (moves := factor_moves(run)) is None:
        return None
    imported_since = run.inputs.vector_index.groupby("portfolio", observed=True)["date"].min().to_dict()
    figures = []
    for days in run.blocks():
        before = {}
        if last := run.warehouse.last_known(IMPLIED_FITS, days[0]):
            before = supports_from(run.warehouse.read(IMPLIED_FITS, last, last), moves)[last]
        if closes := list(imply_exposures(by_day(run.vectors(days[0], days[-1])), moves, imported_since, before)):
            run.warehouse.append(IMPLIED_EXPOSURES, exposure_rows(closes))
            if run.warehouse.append(IMPLIED_FITS, fits := support_rows(closes, moves)):
                figures.append(fits.groupby("as_of")[["explained_share"]].median())
    return pd.concat(figures) if figures else None


def factor_moves(run: Run) -> FactorMoves | None:
    """The engine's own moves if the book has them, else those of its prices. None if nothing is to be inferred."""
    if run.inputs not in _MOVES:
        _MOVES[run.inputs] = _read_moves(run) if len(run.inputs.vector_index) else None
    return _MOVES[run.inputs]


def _read_moves(run: Run) -> FactorMoves | None:
    stale_after, closes = run.settings.model.stale_after, run.inputs.prices
    if given := run.inputs.summaries.get("moves"):
        return moves_as_given(given["rows"], stale_after)
    if closes.empty:
        return None
    days = run.calendar.between(min(closes["date"].min(), run.origin), max(closes["date"].max(), run.origin))
    return moves_from_prices(closes, days, stale_after)


def factor_evidence(run: Run, since: pd.Timestamp, until: pd.Timestamp) -> FactorEvidence | None:
    """The moves, with the terms of the vectors made from `since` to `until`."""
    if (moves := factor_moves(run)) is None:
        return None
    return FactorEvidence(moves, supports_from(run.warehouse.read(IMPLIED_FITS, since, until), moves))
