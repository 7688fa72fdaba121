"""VaR and ES. Each method turns scenario P&L vectors into a `Forecast`, which gives VaR, ES and p-values."""

from typing import TYPE_CHECKING, Any

from varsleuth.measures.age_weighted import age_weighted_forecast
from varsleuth.measures.components import component_var_es
from varsleuth.measures.ewma import ewma_forecast
from varsleuth.measures.filtered import filtered_forecast
from varsleuth.measures.forecast import CannotForecast, Forecast, tail_probability
from varsleuth.measures.historical import historical_forecast, historical_var_es
from varsleuth.measures.monte_carlo import simulate_moves
from varsleuth.measures.normal import normal_forecast
from varsleuth.measures.rolling import rolling_var
from varsleuth.measures.stressed import Stressed, stressed_var_es
from varsleuth.measures.student_t import student_t_forecast

if TYPE_CHECKING:
    from varsleuth.measures.kernel.machines import IqrfRsvqr, IqrfSvqr, SvqrLssvm, SvqrSver

__all__ = [
    "CannotForecast",
    "Forecast",
    "IqrfRsvqr",
    "IqrfSvqr",
    "Stressed",
    "SvqrLssvm",
    "SvqrSver",
    "age_weighted_forecast",
    "component_var_es",
    "ewma_forecast",
    "filtered_forecast",
    "historical_forecast",
    "historical_var_es",
    "normal_forecast",
    "rolling_var",
    "simulate_moves",
    "stressed_var_es",
    "student_t_forecast",
    "tail_probability",
]


def __getattr__(name: str) -> Any:
    """The kernel machines, on first use: reading the settings imports this package, and scikit-learn loads slowly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from varsleuth.measures.kernel import machines

    return getattr(machines, name)
