"""The `[classifier]` section."""

from pydantic import Field

from varsleuth.core.calendar import Period
from varsleuth.core.section import Section


class ClassifierSettings(Section):
    """Training, tuning and the choice among classifiers."""

    retrain: Period = "month"
    """Models are retrained and scored on the last trading day of each such period."""
    tune: Period = "year"
    """Parameters are chosen anew, and the t-SNE map drawn, at the retraining that ends such a period."""
    min_exceptions: int = Field(100, ge=20, le=10_000)
    """With fewer exceptions of known verdict, `svm` and `knn` also learn from simulated portfolios."""
    max_exceptions: int = Field(1_000, ge=100, le=10_000)
    """The largest training sample."""
    review_below: float = Field(0.8, ge=0.5, le=1)
    """A classifier's verdict needs review if its probability is below this."""
    implied_pool: int = Field(250, ge=10, le=5_000)
    """M of the implied p-values: how many recent days they keep uniform."""
    implied_penalty: float = Field(0.1, gt=0, le=1_000)
    """λ of the implied p-values: how closely they follow the clean ones."""
