"""VaR and ES methods. Each turns scenario P&L vectors into a `Forecast`, which gives VaR, ES and p-values."""

from varsleuth.measures.age_weighted import age_weighted_forecast
from varsleuth.measures.ewma import ewma_forecast
from varsleuth.measures.filtered import filtered_forecast
from varsleuth.measures.forecast import Forecast, tail_edges, tail_probability
from varsleuth.measures.historical import historical_forecast, historical_var_es
from varsleuth.measures.normal import normal_forecast

__all__ = [
    "Forecast",
    "age_weighted_forecast",
    "ewma_forecast",
    "filtered_forecast",
    "historical_forecast",
    "historical_var_es",
    "normal_forecast",
    "tail_edges",
    "tail_probability",
]
