"""The reason behind an exception whose positions are known."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.classification.rule import MARKET_MOVE, is_model_issue
from varsleuth.core.arrays import IntArray
from varsleuth.valuation.causes.contributors import Contributors
from varsleuth.valuation.causes.explain import CAUSES
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.market_data.price_states import FILLED, STALE

LIST_COLUMNS = {
    "factors": pa.string(),
    "factor_moves": pa.float64(),
    "factor_units": pa.string(),
    "factor_pnl": pa.float64(),
    "doubts": pa.string(),
}


def with_leading_cause(found: pd.DataFrame) -> pd.DataFrame:
    """Add `cause` and `cause_pnl`: the market move, or the part of the unexplained P&L that lost most."""
    names = np.array([*CAUSES, "residual"], dtype=object)
    parts = found[names].fillna(0.0).to_numpy()
    known = found["var_pnl"].notna()
    market = known & ~is_model_issue(found["var_pnl"].to_numpy(), found["var"].to_numpy())
    cause = pd.Series(names[parts.argmin(axis=1)], dtype="str").mask(market, MARKET_MOVE)
    return found.assign(cause=cause.where(known), cause_pnl=found["var_pnl"].where(market | ~known, parts.min(axis=1)))


def with_contributors(
    priced: Priced, leaves: Mapping[str, IntArray], rows: pd.DataFrame, doubts: pd.DataFrame
) -> pd.DataFrame:
    """The instrument, factors and doubts, which a portfolio's exceptions of one day and cause share."""
    contributors, market = Contributors(priced), priced.market
    on_day = market.days.searchsorted(doubts["date"])
    timely = market.days.searchsorted(doubts["as_of"]) <= on_day
    doubted: dict[tuple[int, str], list[str]] = {}
    for row, factor, kind in zip(on_day[timely], doubts["subject"][timely], doubts["kind"][timely], strict=True):
        doubted.setdefault((row, factor), []).append(kind)
    suspect = market.filled | market.stale
    doubted_rows = {row for row, _ in doubted}

    figures = rows["cause"].where(rows["cause"].isin([*CAUSES, "residual"]), "clean_pnl")
    cases = rows[["day", "portfolio"]].assign(figure=figures)
    answers = []
    for day, portfolio, figure in cases.drop_duplicates().itertuples(index=False):
        held, row = contributors.held(day, leaves[portfolio]), priced.rows[day] + 1
        in_doubt = suspect[row] | market.filled[row - 1] | (row in doubted_rows)
        columns = contributors.drivers(held) if in_doubt[1:].any() else np.empty(0, np.intp)
        notes = set()
        for column in columns[in_doubt[columns]]:
            factor = market.drivers[column].factor
            kinds = [FILLED] if market.filled[row - 1 : row + 1, column].any() else []
            kinds += doubted.get((row, factor), [])
            notes |= {f"{factor}: {kind}" for kind in kinds or [STALE] * bool(market.stale[row, column])}
        instrument = (None, np.nan) if figure == "residual" else contributors.instrument(held, figure)
        answers.append((day, portfolio, figure, *instrument, *contributors.factors(day, held), sorted(notes)))
    found = pd.DataFrame(answers, columns=[*cases, "instrument", "instrument_pnl", *LIST_COLUMNS])
    return rows.assign(figure=figures).merge(found.astype({"instrument": "str"}), how="left")
