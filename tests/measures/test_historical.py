from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from pytest import approx
from skfolio import measures as skfolio

from varsleuth.measures import (
    age_weighted_forecast,
    historical_forecast,
    historical_var_es,
    normal_forecast,
    rolling_var,
)

LEVELS = [0.9, 0.95, 0.975, 0.99]


def losses(count):
    return np.random.default_rng(0).permutation(-np.arange(1.0, count + 1))


@pytest.mark.parametrize("level", [0.99, 1 - 0.01, 99 / 100, 0.9 + 0.09, 0.33 * 3, np.float32(0.99), Decimal("0.99")])
def test_the_rank_is_exact_however_the_level_is_spelled(level):
    # The sixth worst of 1..500, and the mean of the five worst.
    assert historical_var_es(losses(500), level) == approx((495, 498))


def test_the_rank_is_exact_where_floats_fall_short():
    assert 100 * (1 - 0.9) < 10
    assert historical_var_es(losses(100), 0.9)[0] == 90


def test_the_boundary_scenario_counts_by_its_fraction():
    assert historical_var_es(losses(250), 0.99) == approx((248, (250 + 249 + 0.5 * 248) / 2.5))


def test_each_vector_is_ranked_by_itself():
    var, es = historical_var_es([losses(100), 2 * losses(100)], 0.95)
    assert var == approx([95, 190])
    assert es == approx([98, 196])


def test_rank_offset_moves_var_and_leaves_es():
    assert historical_var_es(losses(250), 0.99, rank_offset=1) == approx((247, 249.2))
    assert historical_var_es(losses(250), 0.99, rank_offset=-1) == approx((249, 249.2))


@pytest.mark.parametrize("offset", [-3, 248])
def test_a_rank_beyond_the_vector_is_refused(offset):
    with pytest.raises(ValueError, match="among 250 scenarios"):
        historical_var_es(losses(250), 0.99, offset)


@pytest.mark.parametrize(
    ("vector", "level", "message"),
    [([1, np.nan], 0.99, "finite"), ([1, np.inf], 0.99, "finite"), ([1, 2], 99, "such as 0.99"), ([], 0.99, "0 scen")],
)
def test_bad_arguments_are_refused(vector, level, message):
    with pytest.raises(ValueError, match=message):
        historical_var_es(vector, level)


@pytest.mark.parametrize("scenarios", [37, 100, 250, 500])
def test_historical_agrees_with_skfolio(scenarios):
    vectors = np.random.default_rng(1).standard_t(3, (2, 200, scenarios))
    columns = vectors.reshape(-1, scenarios).T
    forecast = historical_forecast(vectors)
    for var, es in (historical_var_es(vectors, LEVELS), (forecast.var(LEVELS), forecast.es(LEVELS))):
        for number, level in enumerate(LEVELS):
            assert var[..., number].ravel() == approx(skfolio.value_at_risk(columns, beta=level))
            assert es[..., number].ravel() == approx(skfolio.cvar(columns, beta=level))


@pytest.mark.parametrize("decay", [0.9, 0.98, 1])
def test_age_weighted_agrees_with_skfolio(decay):
    vectors = np.random.default_rng(2).standard_t(3, (30, 500))
    weights = decay ** np.arange(500.0)[::-1]
    weights /= weights.sum()
    forecast = age_weighted_forecast(vectors, decay)
    for level in LEVELS:
        assert forecast.var(level) == approx(skfolio.value_at_risk(vectors.T, beta=level, sample_weight=weights))
        assert forecast.es(level) == approx(skfolio.cvar(vectors.T, beta=level, sample_weight=weights))


def test_age_weighted_by_hand():
    # Weights 1/7, 2/7 and 4/7. The worst 20% is all of the oldest scenario and 2/35 of the next.
    forecast = age_weighted_forecast([-3, -2, 1], decay=0.5)
    assert forecast.var(0.8) == 2
    assert forecast.es(0.8) == approx((3 / 7 + 2 * 2 / 35) / 0.2)
    assert forecast.p_value([-4, -2, 5]) == approx([0, 3 / 7, 1])


def test_a_tie_counts_as_below_and_widens_the_range():
    forecast = historical_forecast([-2, -1, -1, 3])
    assert forecast.p_value(-1) == 3 / 4
    assert forecast.p_value_range(-1) == (1 / 5, 4 / 5)


def test_a_loss_is_tested_against_the_days_before_it():
    var = rolling_var([-1, -1, -1, -5], lookback=3, confidence=0.99)
    np.testing.assert_array_equal(var, [np.nan, np.nan, 1, 5])


@pytest.mark.parametrize(("lookback", "level"), [(250, 0.99), (250, 0.975), (51, 0.95), (2, 0.99), (1, 0.99)])
def test_rolling_var_equals_pandas_with_ties_and_gaps(lookback, level):
    pnl = np.random.default_rng(3).standard_t(3, (4, 900)).round(1)
    pnl[1, [0, 400]] = np.nan
    expected = -pd.DataFrame(pnl.T).rolling(lookback).quantile(1 - level, interpolation="lower").to_numpy().T
    np.testing.assert_array_equal(rolling_var(pnl, lookback, level), expected)


def test_rolling_var_of_a_short_series_is_unknown():
    assert np.isnan(rolling_var([1, 2], 3, 0.99)).all()


@pytest.mark.parametrize(
    ("method", "exceptions"),
    [
        (lambda vectors: historical_forecast(vectors, rank_offset=1), [21, 10]),  # Qian's table
        (normal_forecast, [32, 12]),  # Qian's table
        (historical_forecast, [19, 7]),
        (lambda vectors: age_weighted_forecast(vectors, 0.98), [15, 9]),
    ],
)
def test_exceptions_of_the_sp500_match_the_reference(reference_data, method, exceptions):
    close = pd.read_csv(reference_data / "market" / "SPX.csv")["close"].to_numpy()
    returns = close[1:] / close[:-1] - 1
    for lookback, days, expected in zip([250, 500], [1007, 757], exceptions, strict=True):
        vectors = sliding_window_view(returns[:-1], lookback) * close[lookback:-1, None]
        broken = np.diff(close)[lookback:] < -method(vectors).var(0.99)
        assert (len(broken), broken.sum()) == (days, expected)
