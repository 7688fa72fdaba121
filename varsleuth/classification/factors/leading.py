"""The factors behind an imported portfolio's market move."""

import numpy as np
import pandas as pd

from varsleuth.classification.daily import DAY
from varsleuth.classification.factors.moves import FactorMoves

NAMED = 3


def leading_factors(exposures: pd.DataFrame, moves: FactorMoves) -> pd.DataFrame:
    """Rows of `leading_factors`, from the implied exposures of each exception's eve under its `date`.

    A factor that has no price of its own on the day is left out.
    """
    factor = moves.factors.get_indexer(exposures["factor"])
    day, there = moves.columns(exposures["date"].to_numpy().astype("datetime64[D]"))
    move = np.where(exposures["unit"] == "return", moves.returns[factor, day], moves.differences[factor, day])
    pnl = move * (exposures["exposure"] + move * (exposures["curvature"] + move * exposures["third_order"]))
    rows = exposures[[*DAY, "factor", "unit", "explained_share"]].assign(move=move, pnl=pnl)
    rows = rows[there & (pnl < 0)].sort_values([*DAY, "pnl", "factor"])
    rows["rank"] = rows.groupby(DAY).cumcount() + 1
    return rows[rows["rank"] <= NAMED]
