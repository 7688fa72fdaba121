"""Closes' positions in pieces for the workers, alone or with the factors' moves of many past years."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from assets.pnl.position_pnl import day_models, factor_moves
from assets.running.run import Run
from varsleuth.measures.historical import official_method
from varsleuth.measures.stressed import YEAR
from varsleuth.valuation.engine.day_model import DayModel
from varsleuth.valuation.market_data.conventions import Driver

CLOSES_A_TASK = 40

Closes = list[tuple[DayModel, list[str]]]
"""Each close's model, with the portfolios that are wanted of it."""


def closes_in_pieces(
    run: Run, keys: pd.DataFrame, size: int = CLOSES_A_TASK, with_history: bool = True
) -> Iterator[Closes]:
    """`keys` has the `as_of` and `portfolio` of portfolios that are valued from positions alone."""
    if keys.empty:
        return
    number, days = pd.factorize(keys["as_of"], sort=True)
    code, names = pd.factorize(keys["portfolio"])
    in_order = names.to_numpy(object)[code[np.argsort(number, kind="stable")]]
    portfolios = (own.tolist() for own in np.split(in_order, np.bincount(number).cumsum()[:-1]))
    closes = zip(day_models(run, days, with_history), portfolios, strict=True)
    while some := list(islice(closes, size)):
        yield some


def closes_with_past_moves(run: Run, keys: pd.DataFrame) -> Iterator[tuple[Closes, list[Driver], pd.DataFrame]]:
    """Each piece, its factors, and their moves over all the years that stressed VaR searches."""
    if keys.empty:
        return
    days = official_method(run.settings.methods).stressed_years * YEAR
    first_price = min(run.inputs.prices["date"].min(), keys["as_of"].min())
    # Moves that stand in for a short history may rest on a trailing beta, which is another at each close.
    for some in closes_in_pieces(run, keys, 1 if run.holdings.scenarios_vary else CLOSES_A_TASK, with_history=False):
        factors = sorted({factor for model, _ in some for factor in model.factors})
        since = max(run.calendar.shift(some[0][0].as_of, 1 - days), first_price)
        yield some, factors, factor_moves(run, factors, since, some[-1][0].as_of)
