import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVR
from sklearn.utils.estimator_checks import check_estimator

from benchmarks.kernel_machines import BASELINE, squared_errors
from varsleuth.measures import IqrfRsvqr, IqrfSvqr, SvqrLssvm, SvqrSver, filtered_forecast
from varsleuth.measures.kernel.regression import Kernel, fit_expectile, fit_mean, fit_quantile
from varsleuth.measures.kernel.volatility import KernelMethod, fit_curves, kernel_values, knotted_p_values

MACHINES = [IqrfSvqr, IqrfRsvqr, SvqrLssvm, SvqrSver]
GRID = np.linspace(0.1, 0.9, 9)[:, None]


def sine(points, seed=1):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=(points, 1))
    return x, np.sin(2 * np.pi * x[:, 0]) + rng.standard_normal(points)


def test_the_median_regression_and_its_gacv_agree_with_libsvm():
    x, y = sine(101)
    # At θ = ½ the check loss is half the absolute error.
    peer = SVR(C=5, gamma=8, epsilon=0, tol=1e-9).fit(x, y)
    fit = fit_quantile(y, 0.5, Kernel(x, 8), C=10)
    assert fit(GRID) == approx(peer.predict(GRID), abs=1e-4)
    free = np.sum(np.abs(peer.dual_coef_) < 5 - 1e-6)
    assert fit.criterion == approx(np.abs(y - peer.predict(x)).sum() / 2 / (101 - free), rel=1e-4)


@pytest.mark.parametrize("theta", [0.01, 0.1, 0.8])
def test_the_quantile_regression_closes_the_duality_gap(theta):
    x, y = sine(150)
    fit = fit_quantile(y, theta, Kernel(x, 8), C=10)
    beta, residuals = fit.coefficients, y - fit(x)
    norm = beta @ rbf_kernel(x, gamma=8) @ beta
    assert beta.sum() == approx(0, abs=1e-6)
    assert 10 * (theta - 1) - 1e-6 < beta.min() and beta.max() < 10 * theta + 1e-6
    primal = norm / 2 + 10 * np.maximum(theta * residuals, (theta - 1) * residuals).sum()
    assert primal == approx(beta @ y - norm / 2, rel=1e-5)
    assert np.mean(residuals < -1e-5) <= theta <= np.mean(residuals < 1e-5)


def test_least_squares_and_its_gcv_solve_the_papers_linear_system():
    x, y = sine(60)
    gram, ones = rbf_kernel(x, gamma=8), np.ones((60, 1))
    inverse = np.linalg.inv(np.block([[0, ones.T], [ones, gram + np.eye(60) / 10]]))[:, 1:]
    hat = np.hstack([ones, gram]) @ inverse
    fit = fit_mean(y, Kernel(x, 8), C=10)
    assert fit(GRID) == approx(np.hstack([np.ones((9, 1)), rbf_kernel(GRID, x, gamma=8)]) @ inverse @ y, abs=1e-6)
    assert fit.criterion == approx(np.mean((y - hat @ y) ** 2) / (1 - np.trace(hat) / 60) ** 2)


def test_the_expectile_regression_on_a_constant_is_scipys_expectile():
    _, y = sine(80)
    assert fit_expectile(y, 0.05, Kernel(np.zeros((80, 1)), 1), C=10).fitted == approx(stats.expectile(y, 0.05))


def test_with_no_information_in_x_each_machine_gives_its_formula():
    _, y = sine(95)
    x, worst = np.zeros((95, 1)), np.sort(y)
    # nθ = 9.5, so the quantile is the tenth worst and eq. 4.1 has ten steps.
    integral = np.trapezoid(np.quantile(y, np.linspace(0, 0.1, 11), method="inverted_cdf"), dx=0.1)
    tau = optimize.brentq(lambda tau: stats.expectile(y, tau) - worst[9], 1e-4, 0.4)
    c = tau / ((1 - 2 * tau) * 0.1)
    shortfalls = [integral, integral, worst[:10].mean(), (1 + c) * worst[9] - c * y.mean()]
    for machine, shortfall in zip(MACHINES, shortfalls, strict=True):
        fitted = machine(0.1).fit(x, y)
        assert fitted.predict_quantile(x[:1]) == approx([worst[9]], abs=1e-5)
        assert fitted.predict(x[:1]) == approx([shortfall], abs=1e-5)


def test_every_machine_learns_from_x_in_the_papers_example():
    errors = squared_errors(theta=0.1, data_sets=6, seed=99)
    baseline = errors.pop(BASELINE).mean()
    assert all(error.mean() < 0.6 * baseline for error in errors.values())


@pytest.mark.parametrize("machine", MACHINES)
def test_a_change_of_units_changes_nothing(machine):
    x, y = sine(95)
    expected = 5e6 + 1e6 * machine(0.1).fit(x, y).predict(GRID)
    assert machine(0.1).fit(40 * x + 3, 5e6 + 1e6 * y).predict(40 * GRID + 3) == approx(expected, rel=1e-5)


@pytest.mark.parametrize("machine", MACHINES)
def test_the_machines_pass_scikit_learns_checks(machine):
    results = check_estimator(machine(theta=0.01, C=1.0, gamma=0.1), on_skip=None, on_fail=None)
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []
    assert len(results) > 40


@pytest.mark.parametrize("settings", [{"theta": 0}, {"C": ()}, {"gamma": (1, -1)}])
def test_bad_parameters_are_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        SvqrLssvm(**settings).fit(*sine(30))


def test_var_keeps_rising_with_volatility_beyond_anything_in_training():
    calm, levels = np.random.default_rng(0).standard_normal(250), [0.95, 0.99]
    curves = fit_curves(KernelMethod(kind="kernel"), levels, calm)
    crisis = calm * np.r_[np.ones(220), np.full(30, 10)]
    readings = kernel_values(curves, 0.94, levels, np.array([calm, 3 * calm, crisis]), np.zeros(3))
    assert readings.var[0] == approx(filtered_forecast(calm).var(levels), rel=0.3)
    assert readings.var[1] == approx(3 * readings.var[0])
    assert (readings.var[2] > 6 * readings.var[0]).all()


def test_p_values_pass_through_each_var_and_have_the_last_es():
    pnl = np.array([np.nan, 9, -0.5, -1 - 1e-9, -1.5, -2, -2.5])
    body, var = np.tile([-3, -0.7, 0, 2], (7, 1)), np.tile([1.0, 2], (7, 1))
    p_values = knotted_p_values(np.array([0.04, 0.01]), var, np.full(7, 2.5), body, pnl)
    assert p_values[:, 0] == approx([np.nan, 1, 0.04 + 0.96 / 2, 0.04, 0.02, 0.01, 0.01 / np.e], nan_ok=True)
    assert p_values[2, 1:] == approx([0.04 + 0.96 / 4, 0.04 + 0.96 / 2])
