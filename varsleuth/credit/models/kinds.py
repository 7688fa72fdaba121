"""The models that are compared, by name, from the plainest on."""

from collections.abc import Callable
from dataclasses import dataclass

from sklearn.base import clone

from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.models.average import Average
from varsleuth.credit.models.base import CreditRegressor, Mean
from varsleuth.credit.models.boosts import LinearBoost, ScalarBoost, TreeBoost
from varsleuth.credit.models.gradient_boosting import GradientBoosting
from varsleuth.credit.models.linear import NormalTransform, SelectedRegression
from varsleuth.credit.models.logit import FractionalLogit
from varsleuth.credit.models.mixture import MixtureRegression
from varsleuth.credit.models.network import Network


@dataclass(frozen=True)
class ModelKind:
    title: str
    make: Callable[[WeightOfEvidence, int], CreditRegressor]
    """From the settings for bins, and a seed."""


AVERAGED = ("tree_boost", "network", "gradient_boosting")
BENCHMARKS = ("mean", "logit")
"""These are compared whichever others are asked for."""
FOR_FLAGS = ("mean", "logit", "woe_logit", "kmeans_logit")
"""The models of a 0/1 target, unless others are asked for."""
ON_BINS_ALONE = ("woe_logit", "kmeans_logit", "bic", "ridge", "lasso", "elastic_net")
"""The models that see nothing of a loan but its bins' weights of evidence."""

KINDS: dict[str, ModelKind] = {
    "mean": ModelKind("the mean", lambda bins, seed: Mean()),
    "logit": ModelKind("the logit on raw predictors", lambda bins, seed: FractionalLogit()),
    "woe_logit": ModelKind("the logit on quantile bins", lambda bins, seed: FractionalLogit(bins)),
    "kmeans_logit": ModelKind(
        "the logit on k-means bins", lambda bins, seed: FractionalLogit(clone(bins).set_params(method="kmeans"))
    ),
    "bic": ModelKind("the regression selected by BIC", lambda bins, seed: SelectedRegression("bic", bins)),
    "ridge": ModelKind("the ridge regression", lambda bins, seed: SelectedRegression("ridge", bins)),
    "lasso": ModelKind("the Lasso", lambda bins, seed: SelectedRegression("lasso", bins)),
    "elastic_net": ModelKind("the elastic net", lambda bins, seed: SelectedRegression("elastic_net", bins)),
    "normal_transform": ModelKind("the normal transform", lambda bins, seed: NormalTransform()),
    "mixture": ModelKind("the Gaussian mixture", lambda bins, seed: MixtureRegression(seed=seed)),
    "network": ModelKind("the network", lambda bins, seed: Network(seed=seed)),
    "tree_boost": ModelKind("the logit boosted by a tree", lambda bins, seed: TreeBoost(bins)),
    "scalar_boost": ModelKind("the logit boosted by a scalar model", lambda bins, seed: ScalarBoost(bins)),
    "linear_boost": ModelKind("the logit boosted by a regression", lambda bins, seed: LinearBoost(bins)),
    "gradient_boosting": ModelKind("gradient boosting", lambda bins, seed: GradientBoosting(seed=seed)),
    "average": ModelKind(
        "the average of tree boost, network and gradient boosting",
        lambda bins, seed: Average([KINDS[name].make(bins, seed) for name in AVERAGED]),
    ),
}
