"""Regressions with the Gaussian kernel exp(−γ‖x − x′‖²): quantile (SVQR), least squares (LS-SVM), expectile (SVER).

Equation numbers are Shim and Hwang's.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import clarabel
import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.forecast import CannotForecast

_NEGLIGIBLE = 1e-9
"""The largest error that factorising leaves in an entry of the kernel matrix."""


@dataclass(frozen=True)
class Kernel:
    """The kernel of one width on the training inputs."""

    centres: FloatArray
    """(n, features)."""
    gamma: float

    def at(self, x: FloatArray) -> FloatArray:
        return np.exp(-self.gamma * cdist(x, self.centres, "sqeuclidean"))

    @cached_property
    def factor(self) -> FloatArray:
        """Φ (n, rank) with ΦΦ′ = K. On one input the rank is near 10, so each fit costs O(n) and not O(n³)."""
        lower, pivots, rank, _ = lapack.dpstrf(self.at(self.centres), tol=_NEGLIGIBLE, lower=True)
        return np.tril(lower[:, :rank])[np.argsort(pivots)]

    @cached_property
    def constraints(self) -> sparse.csc_matrix:
        """On (β, w), the rows of 1′β = 0 and Φ′β = w, then of the upper and the lower bounds on β."""
        n, rank = self.factor.shape
        identity = sparse.eye(n)
        blocks = [[np.ones((1, n)), None], [self.factor.T, -sparse.eye(rank)], [identity, None], [-identity, None]]
        return sparse.bmat(blocks, format="csc")


@dataclass(frozen=True)
class KernelFit:
    """f(x) = Σ βᵢ K(xᵢ, x) + b."""

    kernel: Kernel
    C: float
    coefficients: FloatArray
    intercept: float
    fitted: FloatArray
    """f at the training inputs."""
    criterion: float
    """GACV or GCV. Infinite if the fit has as many degrees of freedom as points."""

    def __call__(self, x: FloatArray) -> FloatArray:
        return self.kernel.at(x) @ self.coefficients + self.intercept


def tuned(
    fit: Callable[[Kernel, float], KernelFit], kernels: Iterable[Kernel], penalties: Iterable[float]
) -> KernelFit:
    """The fit with the lowest criterion. Among equals, the first."""
    return min((fit(kernel, C) for kernel in kernels for C in penalties), key=lambda fit: round(fit.criterion, 7))


def fit_quantile(y: FloatArray, theta: float, kernel: Kernel, C: float) -> KernelFit:
    """SVQR, by Clarabel on the dual (eq. 3.4): minimise ½ β′Kβ − y′β with Σβ = 0 and (θ − 1) C ≤ β ≤ θ C.

    The criterion is GACV (eq. 3.6): the check loss over n less the number of points on the curve.
    """
    n, rank = kernel.factor.shape
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    settings.iterative_refinement_enable = False  # costly, and the tolerances hold without it
    # In units of C, the bounds are of order 1 at every penalty.
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((np.full(rank, float(C)), np.arange(n, n + rank), np.r_[np.zeros(n, int), 0 : rank + 1])),
        np.concatenate([-y, np.zeros(rank)]),
        kernel.constraints,
        np.concatenate([np.zeros(1 + rank), np.full(n, theta), np.full(n, 1 - theta)]),
        [clarabel.ZeroConeT(1 + rank), clarabel.NonnegativeConeT(2 * n)],
        settings,
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise CannotForecast(f"the quantile regression's solver ends as {solution.status}")
    beta, intercept = np.array(solution.x[:n]), solution.z[0]
    fitted = C * kernel.factor @ (beta @ kernel.factor) + intercept
    # Either a point's residual or its distance from a bound is zero; the solver leaves that one the smaller.
    on_curve = np.abs(y - fitted) < np.minimum(theta - beta, beta + 1 - theta)
    fitted = np.where(on_curve, y, fitted)
    loss, freedom = float(np.sum((y - fitted) * (theta - (y < fitted)))), n - int(on_curve.sum())
    return KernelFit(kernel, C, C * beta, intercept, fitted, loss / freedom if freedom else np.inf)


def fit_mean(y: FloatArray, kernel: Kernel, C: float, weights: FloatArray | None = None) -> KernelFit:
    """LS-SVM: minimise ½ w′w + ½ C Σ vᵢ eᵢ². This solves eq. 3.12 in the kernel's factor; GCV is eq. 3.14."""
    n, rank = kernel.factor.shape
    weights = np.ones(n) if weights is None else weights
    design = np.column_stack([kernel.factor, np.ones(n)])
    gram = design.T * weights @ design
    penalised = gram + np.diag(np.append(np.full(rank, 1 / C), 0))
    solved = np.linalg.solve(penalised, np.column_stack([gram, design.T @ (weights * y)]))
    fitted, freedom = design @ solved[:, -1], 1 - np.trace(solved) / n
    gcv = np.mean(weights * (y - fitted) ** 2) / freedom**2 if freedom > 1e-6 else np.inf
    return KernelFit(kernel, C, C * weights * (y - fitted), float(solved[-1, -1]), fitted, float(gcv))


def fit_expectile(y: FloatArray, tau: float, kernel: Kernel, C: float) -> KernelFit:
    """SVER: LS-SVM with weight 2τ on the points above the curve and 2(1 − τ) on those below, until they stay put."""
    fit = fit_mean(y, kernel, C)
    for _ in range(100):
        above = y > fit.fitted
        last, fit = fit, fit_mean(y, kernel, C, 2 * np.where(above, tau, 1 - tau))
        if np.array_equal(above, y > fit.fitted) or np.abs(fit.fitted - last.fitted).max() < 1e-10:
            return fit
    raise CannotForecast("the expectile regression does not settle")
