"""The flaw in the model behind an exception, whatever its verdict."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from varsleuth.core.arrays import IntArray
from varsleuth.valuation.causes.contributors import Contributors
from varsleuth.valuation.causes.explain import CAUSES
from varsleuth.valuation.engine.priced import Priced

MATERIAL = 0.25
"""An unexplained loss of this share of the VaR, or more, is reported even when the market alone broke the VaR."""

_PARTS = [*CAUSES, "residual"]


def with_model_cause(priced: Priced, leaves: Mapping[str, IntArray], rows: pd.DataFrame) -> pd.DataFrame:
    """Add `model_cause` and `model_instrument` with their P&L: the part of the unexplained P&L that lost most.

    For a model issue they repeat `cause` and `instrument`. A market move has them if its unexplained loss is material.
    """
    parts = rows[_PARTS].fillna(0.0)
    model_issue = rows["cause"].isin(_PARTS)
    unexplained = rows["clean_pnl"] - rows["var_pnl"]
    hidden = ~model_issue & (unexplained < 0) & (unexplained <= -MATERIAL * rows["var"])
    cause = parts.idxmin(axis=1).astype("str").where(model_issue | hidden)

    instrument = rows["instrument"].where(model_issue).to_numpy(dtype=object, na_value=None, copy=True)
    instrument_pnl = rows["instrument_pnl"].where(model_issue).to_numpy(dtype=float, copy=True)
    contributors = Contributors(priced)
    for row in np.flatnonzero(hidden & cause.isin(CAUSES)):
        held = contributors.held(rows["day"].iloc[row], leaves[rows["portfolio"].iloc[row]])
        instrument[row], instrument_pnl[row] = contributors.instrument(held, cause.iloc[row])
    return rows.assign(
        model_cause=cause,
        model_cause_pnl=parts.min(axis=1).where(cause.notna()),
        model_instrument=pd.array(instrument, "str"),
        model_instrument_pnl=instrument_pnl,
    )
