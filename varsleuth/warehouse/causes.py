"""The exceptions whose causes can be known."""

import pandas as pd

from varsleuth.measures.settings import HISTORICAL
from varsleuth.warehouse.store import Warehouse

_EXCEPTIONS = """
WITH days AS (SELECT unnest($closes::DATE[]) AS as_of, unnest($days::DATE[]) AS date),
    forecasts AS (FROM risk WHERE method = $method AND as_of BETWEEN $start AND $last),
    outcomes AS (FROM pnl WHERE date BETWEEN $start AND $last),
    causes AS (FROM pnl_causes WHERE date BETWEEN $start AND $last)
SELECT as_of, confidence, var, clean_pnl, var_pnl, causes.*
FROM days JOIN forecasts USING (as_of) JOIN outcomes USING (date, portfolio) JOIN causes USING (date, portfolio)
WHERE clean_pnl < -var
ORDER BY date, portfolio, confidence
"""


def exceptions_with_causes(warehouse: Warehouse, closes: pd.DatetimeIndex, days: pd.DatetimeIndex) -> pd.DataFrame:
    """The exceptions of the historical VaR on `days`, with their rows of `pnl_causes`. `closes` are the days before."""
    spans = {"closes": list(closes.date), "days": list(days.date), "start": closes[0].date(), "last": days[-1].date()}
    return warehouse.query(_EXCEPTIONS, {**spans, "method": HISTORICAL})
