import numpy as np
import pytest
import vetted
from pytest import approx
from scipy import stats

from varsleuth.backtests import pla
from varsleuth.backtests.frtb_pla import rolling_pla


@pytest.mark.parametrize(("shift", "zone"), [(22, "green"), (23, "amber"), (30, "amber"), (31, "red")])
def test_the_distance_is_compared_in_whole_days(shift, zone):
    result = pla(np.arange(250), np.arange(250) + shift)
    assert (result.result, result.ks_distance, result.statistic) == (zone, shift / 250, 1)


@pytest.mark.parametrize(("correlation", "zone"), [(0.9, "green"), (0.77, "amber"), (0.6, "red")])
def test_zones_by_correlation_agree_with_vetted(correlation, zone):
    clean, noise = np.random.default_rng(0).normal(size=(2, 250))
    model = correlation * clean + np.sqrt(1 - correlation**2) * noise
    model = np.sort(clean)[model.argsort().argsort()] + 1e-3
    assert pla(clean, model).result == vetted.frtb.pla_test(model, clean).detail["zone"] == zone


def test_rolling_figures_agree_with_scipy_despite_ties_and_gaps():
    draws = np.random.default_rng(1)
    clean = draws.normal(size=(2, 320)).round(1)
    model = (clean + draws.normal(0, 0.4, clean.shape)).round(1)
    clean[0, ::17], model[1, 40:60] = np.nan, np.nan
    ours = rolling_pla(clean, model, 300)
    for row, day in ((row, day) for row in range(2) for day in range(20, 320, 7)):
        window = np.c_[clean[row], model[row]][max(day - 249, 0) : day + 1]
        window = window[~np.isnan(window).any(axis=1)].T
        assert ours.spearman[row, day - 20] == approx(stats.spearmanr(*window).statistic)
        assert ours.ks_distance[row, day - 20] == approx(stats.ks_2samp(*window, method="asymp").statistic)


def test_it_says_why_there_is_no_zone():
    days = np.arange(250.0)
    assert pla(days, np.full(250, np.nan)).result == "no var_pnl"
    assert pla(days[:199], days[:199]).result == pla([], []).result == "too few days"
    assert pla(np.zeros(250), np.zeros(250)).result == "undefined"


def test_a_model_that_sees_none_of_the_risk_is_red():
    assert pla(np.arange(250) - 125, np.zeros(250)).result == "red"
