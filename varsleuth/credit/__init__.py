"""Credit risk: default probability by Merton's model, loss given default, exposure at default, and their tests."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from varsleuth.credit.binning import WeightOfEvidence
    from varsleuth.credit.comparison import Comparison, compare_models
    from varsleuth.credit.irb import irb_risk_weight
    from varsleuth.credit.merton import Merton, solve_merton
    from varsleuth.credit.merton_history import fit_merton, naive_distance
    from varsleuth.credit.models.average import Average
    from varsleuth.credit.models.boosts import LinearBoost, ScalarBoost, TreeBoost
    from varsleuth.credit.models.gradient_boosting import GradientBoosting
    from varsleuth.credit.models.linear import NormalTransform, SelectedRegression
    from varsleuth.credit.models.logit import FractionalLogit
    from varsleuth.credit.models.mixture import MixtureRegression
    from varsleuth.credit.models.network import Network
    from varsleuth.credit.saving import CreditModel
    from varsleuth.credit.selection import select_predictors
    from varsleuth.credit.targets import ead_target, workout_lgd
    from varsleuth.credit.validation import generalised_auc, jeffreys_test, stability_index

__all__ = [
    "Average",
    "Comparison",
    "CreditModel",
    "FractionalLogit",
    "GradientBoosting",
    "LinearBoost",
    "Merton",
    "MixtureRegression",
    "Network",
    "NormalTransform",
    "ScalarBoost",
    "SelectedRegression",
    "TreeBoost",
    "WeightOfEvidence",
    "compare_models",
    "ead_target",
    "fit_merton",
    "generalised_auc",
    "irb_risk_weight",
    "jeffreys_test",
    "naive_distance",
    "select_predictors",
    "solve_merton",
    "stability_index",
    "workout_lgd",
]

_MODULES = {
    "WeightOfEvidence": "binning",
    "Comparison": "comparison",
    "compare_models": "comparison",
    "irb_risk_weight": "irb",
    "Merton": "merton",
    "solve_merton": "merton",
    "fit_merton": "merton_history",
    "naive_distance": "merton_history",
    "Average": "models.average",
    "LinearBoost": "models.boosts",
    "ScalarBoost": "models.boosts",
    "TreeBoost": "models.boosts",
    "GradientBoosting": "models.gradient_boosting",
    "NormalTransform": "models.linear",
    "SelectedRegression": "models.linear",
    "FractionalLogit": "models.logit",
    "MixtureRegression": "models.mixture",
    "Network": "models.network",
    "CreditModel": "saving",
    "select_predictors": "selection",
    "ead_target": "targets",
    "workout_lgd": "targets",
    "generalised_auc": "validation",
    "jeffreys_test": "validation",
    "stability_index": "validation",
}


def __getattr__(name: str) -> Any:
    """Import on first use: scikit-learn takes seconds to load, and Merton's model does not need it."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
