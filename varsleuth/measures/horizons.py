"""VaR and ES over several days, from overlapping moves revalued under the book's model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.historical import historical_var_es
from varsleuth.measures.revaluation import revalue
from varsleuth.valuation.engine.day_model import DayModel
from varsleuth.valuation.market_data.conventions import Driver

OVERLAPPING_MOVES = "overlapping_moves"
SQUARE_ROOT_OF_TIME = "square_root_of_time"


def overlapping_moves(daily: FloatArray, factors: Sequence[Driver], days: int) -> FloatArray:
    """The move over each run of `days` consecutive rows of `daily`, which is (days, factors).

    Returns compound and differences add. 250 daily moves hold 241 moves of ten days.
    """
    if days == 1:
        return daily
    added = np.array([factor.moves == "difference" for factor in factors], dtype=bool)
    moves = sliding_window_view(1 + daily, days, axis=0).prod(axis=-1) - 1
    moves[:, added] = sliding_window_view(daily[:, added], days, axis=0).sum(axis=-1)
    return moves


def horizon_var_es(
    model: DayModel, daily: FloatArray, portfolios: list[str], days: int, confidence: Sequence[float], rank_offset: int
) -> tuple[FloatArray, FloatArray]:
    """(portfolios, levels): historical VaR and ES of a close's positions under the `days`-day moves within `daily`."""
    pnl = revalue(model, overlapping_moves(daily, model.factors, days), portfolios)
    return historical_var_es(pnl, confidence, rank_offset)


def revalued_horizons(
    closes: Sequence[tuple[DayModel, list[str]]], horizons: Sequence[int], confidence: Sequence[float], rank_offset: int
) -> pd.DataFrame:
    """The rows of `horizon_risk` for each close's model and portfolios, over the model's own look-back."""
    keys, figures = [], []
    for model, portfolios in closes:
        for days in horizons:
            keys += [(model.as_of, portfolio, days, level) for portfolio in portfolios for level in confidence]
            var, es = horizon_var_es(model, model.history, portfolios, days, confidence, rank_offset)
            figures.append(np.column_stack([var.ravel(), es.ravel()]))
    var, es = np.concatenate(figures).T
    rows = pd.DataFrame(keys, columns=["as_of", "portfolio", "days", "confidence"])
    return rows.assign(var=var, es=es, basis=OVERLAPPING_MOVES)


def scaled_horizons(one_day: pd.DataFrame, horizons: Sequence[int]) -> pd.DataFrame:
    """The rows of `horizon_risk` from one-day `as_of, portfolio, confidence, var, es`, by the square root of time."""
    rows = one_day.merge(pd.DataFrame({"days": horizons}), how="cross")
    scale = np.sqrt(rows["days"])
    return rows.assign(var=rows["var"] * scale, es=rows["es"] * scale, basis=SQUARE_ROOT_OF_TIME)


def stressed_horizon_var(
    closes: Sequence[tuple[DayModel, list[str]]],
    factors: Sequence[Driver],
    moves: pd.DataFrame,
    periods: pd.DataFrame,
    days: int,
    confidence: float,
    rank_offset: int,
) -> pd.DataFrame:
    """`as_of, portfolio, stressed_var`: each close's VaR over `days`, under the moves of the portfolio's stress period.

    `moves` is (trading days, `factors`), and a NaN counts as no move. `periods` has `window_start` and `window_end`, on
    an index of `as_of` and `portfolio`.
    """
    column = {factor: number for number, factor in enumerate(factors)}
    daily = np.nan_to_num(moves.to_numpy())
    starts, ends = (moves.index.searchsorted(periods[edge]) for edge in ("window_start", "window_end"))
    period = {key: slice(start, end + 1) for key, start, end in zip(periods.index, starts, ends, strict=True)}
    rows = []
    for model, portfolios in closes:
        columns = [column[factor] for factor in model.factors]
        for portfolio in portfolios:
            stressed = daily[period[model.as_of, portfolio]][:, columns]
            var, _ = horizon_var_es(model, stressed, [portfolio], days, [confidence], rank_offset)
            rows.append((model.as_of, portfolio, var.item()))
    return pd.DataFrame(rows, columns=["as_of", "portfolio", "stressed_var"])
