"""The four estimators of conditional expected shortfall. Equation numbers are Shim and Hwang's."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.forecast import CannotForecast
from varsleuth.measures.kernel.regression import Kernel, KernelFit, fit_expectile, fit_mean, fit_quantile, tuned


class KernelMachine(RegressorMixin, BaseEstimator, ABC):
    """Estimates E(y | y ≤ q(θ|x), x), in y's own sign: for P&L, VaR and ES are minus the predictions.

    `theta` is 1 − confidence. `C` and `gamma` are each a number, or the grid from which every regression within the
    machine picks its own by GACV or GCV; `tuned_` holds the picks. They apply to X and y in units of their standard
    deviations, so a change of units changes nothing. NaN is refused.
    """

    tuned_: dict[str, dict[str, float]]

    def __init__(
        self,
        theta: float = 0.05,
        C: float | Sequence[float] = (0.3, 3.0, 30.0),
        gamma: float | Sequence[float] = (0.1, 0.5),
    ) -> None:
        self.theta = theta
        self.C = C
        self.gamma = gamma

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to X (samples, features) and y (samples,)."""
        if not 0 < self.theta < 1:
            raise ValueError(f"theta must lie strictly between 0 and 1, not {self.theta}")
        for name in ("C", "gamma"):
            grid = np.atleast_1d(getattr(self, name))
            if not (grid.size and np.all((grid > 0) & np.isfinite(grid))):
                raise ValueError(f"{name} must be one or more positive numbers, not {getattr(self, name)}")
        x, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        self.x_scale_ = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
        self.y_mean_, self.y_scale_ = float(target.mean()), float(target.std()) if np.ptp(target) > 0 else 1.0
        self.tuned_ = {}
        self._fit(self._kernels(x / self.x_scale_), (target - self.y_mean_) / self.y_scale_)
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """The mean of y below its θ-quantile, for each row of X."""
        return self._evaluate(self._shortfall, X)

    def predict_quantile(self, X: ArrayLike) -> FloatArray:
        """The θ-quantile of y, for each row of X."""
        return self._evaluate(self._quantile, X)

    def _evaluate(self, curve: Callable[[FloatArray], FloatArray], X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, reset=False)
        return self.y_mean_ + self.y_scale_ * curve(x / self.x_scale_)

    def _kernels(self, x: FloatArray) -> list[Kernel]:
        return [Kernel(x, float(gamma)) for gamma in np.sort(np.atleast_1d(self.gamma))]

    def _tune(self, name: str, fit: Callable[[Kernel, float], KernelFit], kernels: list[Kernel]) -> KernelFit:
        best = tuned(fit, kernels, np.sort(np.atleast_1d(self.C)).tolist())
        self.tuned_[name] = {"C": best.C, "gamma": best.kernel.gamma}
        return best

    def _fit(self, kernels: list[Kernel], y: FloatArray) -> None:
        self.quantile_ = self._tune("quantile", partial(fit_quantile, y, self.theta), kernels)

    def _quantile(self, x: FloatArray) -> FloatArray:
        return self.quantile_(x)

    @abstractmethod
    def _shortfall(self, x: FloatArray) -> FloatArray: ...

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # R² measures distance from the mean, which a tail is meant to have
        return tags


def _trapezoid(n: int, theta: float) -> tuple[FloatArray, FloatArray]:
    """The levels 0 = p₀ < … < p_J = θ of eq. 4.1, with J the nearest whole number to nθ, and their weights in ES."""
    steps = max(1, int(n * theta + 0.5))
    return np.linspace(0, theta, steps + 1), np.r_[0.5, np.ones(steps - 1), 0.5] / steps


class IqrfSvqr(KernelMachine):
    """Shim and Hwang's IQRF/SVQR estimator of expected shortfall given X, as a scikit-learn regressor.

    It averages quantile regressions from level 0 to θ (their eq. 4.1). All levels share the C and γ tuned at θ. At
    level 0 the regression is its limit, the lowest y.

    After `fit(X, y)`, `predict_quantile(X)` gives the θ-quantile of y, and `predict(X)` the mean of y below it. Both
    are in y's own sign, so for P&L, VaR and ES are minus the predictions.

    Args:
        theta: The tail probability θ, 1 − confidence.
        C, gamma: The fit's cost and the kernel's γ, for X and y in standard deviations. Each is a number or a grid.

    Raises:
        ValueError: From `fit`, if the data hold NaN or an argument is out of range.

    >>> import numpy as np
    >>> X = np.linspace(1, 3, 60)[:, None]  # the volatility
    >>> y = X[:, 0] * np.random.default_rng(0).standard_normal(60)
    >>> machine = IqrfSvqr(theta=0.1, C=3, gamma=0.1).fit(X, y)
    >>> bool(machine.predict([[2]])[0] < machine.predict_quantile([[2]])[0] < 0)
    True
    """

    def _fit(self, kernels: list[Kernel], y: FloatArray) -> None:
        super()._fit(kernels, y)
        levels, self.weights_ = _trapezoid(len(y), self.theta)
        self.lowest_ = float(y.min())
        self.inner_ = [fit_quantile(y, level, self.quantile_.kernel, self.quantile_.C) for level in levels[1:-1]]

    def _shortfall(self, x: FloatArray) -> FloatArray:
        curves = [np.full(len(x), self.lowest_), *(fit(x) for fit in self.inner_), self.quantile_(x)]
        return self.weights_ @ np.array(curves)


class IqrfRsvqr(KernelMachine):
    """Shim and Hwang's IQRF/RSVQR estimator of expected shortfall given X, as a scikit-learn regressor.

    It averages the quantiles median(x) + β_p s(x) from level 0 to θ (their eq. 3.8 and 4.1), which cannot cross. The
    spread s(x) is the median absolute residual, kept above a tenth of the mean absolute residual.

    After `fit(X, y)`, `predict_quantile(X)` gives the θ-quantile of y, and `predict(X)` the mean of y below it. Both
    are in y's own sign, so for P&L, VaR and ES are minus the predictions.

    Args:
        theta: The tail probability θ, 1 − confidence.
        C, gamma: The fit's cost and the kernel's γ, for X and y in standard deviations. Each is a number or a grid.

    Raises:
        ValueError: From `fit`, if the data hold NaN or an argument is out of range.

    >>> import numpy as np
    >>> X = np.linspace(1, 3, 60)[:, None]  # the volatility
    >>> y = X[:, 0] * np.random.default_rng(0).standard_normal(60)
    >>> machine = IqrfRsvqr(theta=0.1, C=3, gamma=0.1).fit(X, y)
    >>> bool(machine.predict([[2]])[0] < machine.predict_quantile([[2]])[0] < 0)
    True
    """

    def _fit(self, kernels: list[Kernel], y: FloatArray) -> None:
        self.median_ = self._tune("median", partial(fit_quantile, y, 0.5), kernels)
        residuals = y - self.median_.fitted
        self.spread_ = self._tune("spread", partial(fit_quantile, np.abs(residuals), 0.5), kernels)
        self.least_spread_ = max(0.1 * float(np.abs(residuals).mean()), 1e-12)
        spread = np.maximum(self.spread_.fitted, self.least_spread_)
        # Σ ρ(r − βs) = Σ s ρ(r/s − β), so the best β is a weighted quantile.
        levels, weights = _trapezoid(len(y), self.theta)
        betas = np.quantile(residuals / spread, levels, weights=spread, method="inverted_cdf")
        self.quantile_beta_, self.shortfall_beta_ = float(betas[-1]), float(weights @ betas)

    def _quantile(self, x: FloatArray) -> FloatArray:
        return self.median_(x) + self.quantile_beta_ * np.maximum(self.spread_(x), self.least_spread_)

    def _shortfall(self, x: FloatArray) -> FloatArray:
        return self.median_(x) + self.shortfall_beta_ * np.maximum(self.spread_(x), self.least_spread_)


class SvqrLssvm(KernelMachine):
    """Shim and Hwang's SVQR/LS-SVM estimator of expected shortfall given X, as a scikit-learn regressor.

    It is a least-squares regression on the points at or below the quantile curve.

    After `fit(X, y)`, `predict_quantile(X)` gives the θ-quantile of y, and `predict(X)` the mean of y below it. Both
    are in y's own sign, so for P&L, VaR and ES are minus the predictions.

    Args:
        theta: The tail probability θ, 1 − confidence.
        C, gamma: The fit's cost and the kernel's γ, for X and y in standard deviations. Each is a number or a grid.

    Raises:
        ValueError: From `fit`, if the data hold NaN or an argument is out of range.

    >>> import numpy as np
    >>> X = np.linspace(1, 3, 60)[:, None]  # the volatility
    >>> y = X[:, 0] * np.random.default_rng(0).standard_normal(60)
    >>> machine = SvqrLssvm(theta=0.1, C=3, gamma=0.1).fit(X, y)
    >>> bool(machine.predict([[2]])[0] < machine.predict_quantile([[2]])[0] < 0)
    True
    """

    def _fit(self, kernels: list[Kernel], y: FloatArray) -> None:
        super()._fit(kernels, y)
        residuals = y - self.quantile_.fitted
        tail = residuals <= max(residuals.min(), 0)
        self.tail_ = self._tune("tail", partial(fit_mean, y[tail]), self._kernels(kernels[0].centres[tail]))

    def _shortfall(self, x: FloatArray) -> FloatArray:
        return self.tail_(x)


class SvqrSver(KernelMachine):
    """Shim and Hwang's SVQR/SVER estimator of expected shortfall given X, as a scikit-learn regressor.

    With q the quantile, it is (1 + c) q − c E(y|x), where c = τ / ((1 − 2τ) θ). So θ must be below ½. `tau_` is the
    level at which the expectile regression equals the quantile regression on average over the training inputs, kept
    between 1e-6 and 0.49.

    After `fit(X, y)`, `predict_quantile(X)` gives the θ-quantile of y, and `predict(X)` the mean of y below it. Both
    are in y's own sign, so for P&L, VaR and ES are minus the predictions.

    Args:
        theta: The tail probability θ, 1 − confidence.
        C, gamma: The fit's cost and the kernel's γ, for X and y in standard deviations. Each is a number or a grid.

    Raises:
        ValueError: From `fit`, if the data hold NaN or an argument is out of range.

    >>> import numpy as np
    >>> X = np.linspace(1, 3, 60)[:, None]  # the volatility
    >>> y = X[:, 0] * np.random.default_rng(0).standard_normal(60)
    >>> machine = SvqrSver(theta=0.1, C=3, gamma=0.1).fit(X, y)
    >>> bool(machine.predict([[2]])[0] < machine.predict_quantile([[2]])[0] < 0)
    True
    """

    def _fit(self, kernels: list[Kernel], y: FloatArray) -> None:
        if self.theta >= 0.5:
            raise CannotForecast(f"SVQR/SVER needs a tail probability below 0.5, not {self.theta}")
        super()._fit(kernels, y)
        self.mean_ = self._tune("mean", partial(fit_mean, y), kernels)
        # An expectile at q balances τ E(y − q)⁺ against (1 − τ) E(q − y)⁺, which tells where to tune.
        gaps, (low, high) = self.quantile_.fitted - y, (1e-6, 0.49)
        guess = float(np.clip(gaps.clip(0).sum() / (np.abs(gaps).sum() or 1), low, high))
        pilot = self._tune("expectile", partial(fit_expectile, y, guess), kernels)

        def excess(log_tau: float) -> float:
            expectile = fit_expectile(y, np.exp(log_tau), pilot.kernel, pilot.C)
            return float(np.mean(expectile.fitted - self.quantile_.fitted))

        if excess(np.log(low)) >= 0:
            self.tau_ = low
        elif excess(np.log(high)) <= 0:
            self.tau_ = high
        else:
            self.tau_ = float(np.exp(brentq(excess, np.log(low), np.log(high), xtol=1e-8)))

    def _shortfall(self, x: FloatArray) -> FloatArray:
        c = self.tau_ / ((1 - 2 * self.tau_) * self.theta)
        return (1 + c) * self.quantile_(x) - c * self.mean_(x)


MACHINES: dict[str, type[KernelMachine]] = {
    "iqrf_svqr": IqrfSvqr,
    "iqrf_rsvqr": IqrfRsvqr,
    "svqr_lssvm": SvqrLssvm,
    "svqr_sver": SvqrSver,
}
