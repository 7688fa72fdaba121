import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from varsleuth.measures import (
    age_weighted_forecast,
    ewma_forecast,
    filtered_forecast,
    historical_forecast,
    normal_forecast,
    simulate_moves,
    student_t_forecast,
)

METHODS = [
    historical_forecast,
    age_weighted_forecast,
    normal_forecast,
    student_t_forecast,
    ewma_forecast,
    filtered_forecast,
]
LEVELS = [0.95, 0.975, 0.99]


def fat_tailed(*shape, seed=0):
    return np.random.default_rng(seed).standard_t(4, shape)


def test_normal_uses_the_sample_mean_and_deviation():
    forecast = normal_forecast([-0.01, 0.01] * 10)
    assert (forecast.var(0.95), forecast.es(0.95)) == approx((0.016876, 0.021163), abs=1e-6)


def test_normal_agrees_with_scipy():
    vector = 3 + fat_tailed(250)
    law, forecast = stats.norm(vector.mean(), vector.std(ddof=1)), normal_forecast(vector)
    assert forecast.var(0.99) == approx(-law.ppf(0.01))
    assert forecast.es(0.99) == approx(-law.expect(ub=law.ppf(0.01), conditional=True))
    assert forecast.p_value(1.5) == approx(law.cdf(1.5))


@pytest.mark.parametrize("degrees", [None, 3.0])
@pytest.mark.parametrize("seed", range(3))
def test_student_t_agrees_with_scipys_maximum_likelihood(seed, degrees):
    vector = 0.2 + 2 * fat_tailed(250, seed=seed)
    law = stats.t(*stats.t.fit(vector, **({"fdf": degrees} if degrees else {})))
    forecast = student_t_forecast(1e6 * vector, degrees)
    assert forecast.var(0.99) == approx(-1e6 * law.ppf(0.01), rel=2e-4)
    assert forecast.es(0.99) == approx(-1e6 * law.expect(ub=law.ppf(0.01), conditional=True), rel=2e-4)
    assert forecast.p_value(-4e6) == approx(law.cdf(-4), rel=1e-3)


def test_student_t_holds_its_degrees_between_2_and_200():
    rng = np.random.default_rng(0)
    for vector, degrees in ((rng.standard_cauchy(250), 2), (rng.uniform(size=250), 200)):
        law = stats.t(*stats.t.fit(vector, fdf=degrees))
        assert student_t_forecast(vector).var(0.99) == approx(-law.ppf(0.01), rel=2e-3)


def test_student_t_has_no_answer_when_most_scenarios_are_equal():
    vectors = fat_tailed(2, 90)
    vectors[0, :60] = 0
    assert np.isnan(student_t_forecast(vectors).var(0.99)).tolist() == [True, False]


def test_ewma_agrees_with_pandas():
    vector = fat_tailed(60)
    volatility = np.sqrt(pd.Series(vector**2).ewm(alpha=0.06).mean().iloc[-1])
    assert ewma_forecast(vector).var(0.99) == approx(stats.norm.ppf(0.99) * volatility)


def test_filtered_rescales_each_scenario_by_the_forecast_before_it():
    vector = fat_tailed(250) * np.linspace(1, 4, 250)
    variance = pd.Series([np.mean(vector**2), *vector**2]).ewm(alpha=0.06, adjust=False).mean().to_numpy()
    worst = np.sort(vector * np.sqrt(variance[-1] / variance[:-1]))
    assert filtered_forecast(vector).var(0.99) == approx(-worst[2])
    assert filtered_forecast(vector).es(0.99) == approx(-(worst[0] + worst[1] + worst[2] / 2) / 2.5)


def test_filtered_stays_bounded_after_a_frozen_spell():
    vector = np.r_[np.zeros(2000), -np.ones(5)]
    assert filtered_forecast(vector, decay=0.5).es(0.999) < 1000


@pytest.mark.parametrize("method", METHODS)
def test_a_row_does_not_depend_on_the_others(method):
    vectors = np.vstack([fat_tailed(20, 250), np.zeros(250), np.random.default_rng(1).standard_cauchy((3, 250))])
    together = method(vectors).es(LEVELS)
    np.testing.assert_allclose(together, [method(vector).es(LEVELS) for vector in vectors], rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_figures_scale_with_the_position_and_rise_with_confidence(method):
    vectors = fat_tailed(50, 250)
    var, es = method(vectors).var(LEVELS), method(vectors).es(LEVELS)
    np.testing.assert_allclose(method(1e7 * vectors).var(LEVELS), 1e7 * var, rtol=1e-10)
    assert (np.diff(var) >= 0).all()
    assert (es >= var).all()


@pytest.mark.parametrize("method", METHODS)
def test_the_p_value_crosses_alpha_at_var(method):
    forecast = method(fat_tailed(50, 250))
    var = forecast.var(0.975)
    assert (forecast.p_value(-var - 1e-6) < 0.025).all()
    assert (forecast.p_value(-var + 1e-6) > 0.025).all()
    assert np.isnan(forecast.p_value(np.full(50, np.nan))).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_portfolio_has_no_risk_and_no_surprise(method):
    forecast = method(np.zeros(250))
    assert (str(forecast.var(0.99)), str(forecast.es(0.99))) == ("0.0", "0.0")
    assert (forecast.p_value(0), forecast.p_value(-1)) == (1, 0)
    assert forecast.p_value_range(0) == (0, 1)


@pytest.mark.parametrize("method", [historical_forecast, lambda vectors: age_weighted_forecast(vectors, 1)])
def test_a_draw_in_the_p_values_range_is_uniform_despite_ties(method):
    rng = np.random.default_rng(0)
    days = rng.integers(0, 4, (20_000, 6))
    low, high = method(days[:, :-1]).p_value_range(days[:, -1])
    assert stats.kstest(rng.uniform(low, high), "uniform").pvalue > 0.01


@pytest.mark.parametrize("degrees", [None, 8])
def test_simulated_moves_have_the_historys_mean_and_covariance(degrees):
    history = 0.3 + fat_tailed(60, 2) @ [[1, 0.5, 1], [0, 2, 0]]  # the covariance is singular
    moves = simulate_moves(history, 100_000, 0, "2024-01-02", degrees)
    assert moves.mean(axis=0) == approx(history.mean(axis=0))
    assert np.corrcoef(moves.T) == approx(np.corrcoef(history.T), abs=0.02)
    scale = history[:, 1].std(ddof=1)
    law = stats.t(degrees, scale=scale * np.sqrt(6 / 8)) if degrees else stats.norm(scale=scale)
    assert np.quantile(moves[:, 1], 0.01) - history[:, 1].mean() == approx(law.ppf(0.01), rel=0.02)


def test_simulated_moves_depend_on_seed_and_day_but_not_on_other_factors():
    history = fat_tailed(250, 3)
    moves = simulate_moves(history, 1001, 0, "2024-01-02")[:, 1]
    assert simulate_moves(history[:, 1:2], 1001, 0, "2024-01-02")[:, 0] == approx(moves)
    for seed, day in ((1, "2024-01-02"), (0, "2024-01-03")):
        assert abs(np.corrcoef(simulate_moves(history, 1001, seed, day)[:, 1], moves)[0, 1]) < 0.3
