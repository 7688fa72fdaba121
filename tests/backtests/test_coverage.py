"""Counts of exceptions: published values, arch 9.0, vartests 0.4, vetted 0.1, and brute force over every sequence."""

from dataclasses import FrozenInstanceError
from itertools import product

import numpy as np
import pandas as pd
import pytest
import vartests
import vetted
from arch.univariate import backtest as arch
from pytest import approx
from scipy import stats

from varsleuth.backtests import (
    binomial,
    conditional_coverage,
    frtb_desk,
    independence,
    kupiec,
    rolling_coverage,
    traffic_light,
)


def with_exceptions(hits):
    """P&L and VaR whose exceptions are `hits`."""
    return np.where(np.asarray(hits, bool), -2.0, 0.5), np.ones(len(hits))


@pytest.mark.parametrize(
    ("exceptions", "days", "confidence", "statistic", "tolerance"),
    [(57, 1043, 0.95, 0.46147, 1e-5), (17, 1043, 0.99, 3.5118, 1e-4)],
)
def test_kupiec_matches_matlab_documentation(exceptions, days, confidence, statistic, tolerance):
    assert kupiec(exceptions=exceptions, days=days, confidence=confidence).statistic == approx(statistic, abs=tolerance)


def test_kupiec_survives_no_exceptions_and_long_samples():
    assert kupiec(0, 250, 0.99).statistic == approx(5.025168, abs=1e-6)  # -500 ln 0.99
    assert kupiec(253, 4523, 0.95).statistic == approx(3.236772, abs=1e-6)
    assert kupiec(250, 250, 0.99).statistic == approx(-500 * np.log(0.01))


def test_kupiec_p_value_is_binomial_where_chi_square_would_reject_a_quiet_year():
    # Only 0, and 7 or more, are as far from 2.5 in the likelihood ratio.
    quiet = kupiec(0, 250, 0.99)
    assert quiet.p_value == approx(0.99**250 + stats.binom.sf(6, 250, 0.01))
    assert (quiet.result, kupiec(7, 250, 0.99).result, kupiec(0, 250, 0.95).result) == ("pass", "fail", "fail")


def test_independence_matches_matlab_documentation():
    hits = np.r_[np.tile([0, 1, 1], 4), np.tile([0, 1], 49), np.zeros(933)]
    assert np.bincount((2 * hits[:-1] + hits[1:]).astype(int)).tolist() == [932, 53, 53, 4]
    assert independence(*with_exceptions(hits)).statistic == approx(0.25866, abs=1e-5)


@pytest.mark.parametrize(("days", "rate"), [(250, 0.0), (250, 0.02), (250, 0.4), (250, 1.0), (20_000, 0.055)])
def test_statistics_agree_with_arch_vartests_and_vetted(days, rate):
    hits = np.random.default_rng(1).random(days) < rate
    pnl, var = with_exceptions(hits)
    ours = kupiec(hits.sum(), days, 0.95).statistic
    assert ours == approx(arch.kupiec_pof(pnl, var, 0.05).stat)
    assert ours == approx(vetted.var.kupiec(pnl, var, 0.05).statistic)
    assert ours == approx(vartests.kupiec_test(hits.astype(int), 0.95)["statistic"])
    assert binomial(hits.sum(), days, 0.95).p_value == approx(vartests.binomial_test(hits.astype(int), 0.95)["p-value"])
    assert independence(pnl, var).statistic == approx(arch.christoffersen_independence(pnl, var).stat, abs=1e-9)
    joint = conditional_coverage(pnl, var, 0.95).statistic
    assert joint == approx(arch.christoffersen_conditional_coverage(pnl, var, 0.05).stat)
    assert joint == approx(vetted.var.christoffersen(pnl, var, 0.05).statistic)


def test_exact_p_values_equal_a_count_of_every_sequence():
    hits = np.array(list(product([False, True], repeat=10)))
    pnl, var = np.where(hits, -2.0, 0.5), np.ones(hits.shape)
    count = hits.sum(axis=1)
    chances = 0.2**count * 0.8 ** (10 - count)
    clustering = np.array([arch.christoffersen_independence(row, var[0]).stat for row in pnl])
    by_count = [arch.kupiec_pof(*with_exceptions(np.arange(10) < number), 0.2).stat for number in range(11)]
    joint = clustering + np.take(by_count, count)
    same_count = count == count[:, None]
    as_clustered = (clustering >= clustering[:, None] - 1e-9) & same_count

    ours = rolling_coverage(pnl, var, 0.8, window=10)
    assert ours.independence_p_value[:, -1] == approx(as_clustered.sum(axis=1) / same_count.sum(axis=1))
    assert ours.conditional_coverage_p_value[:, -1] == approx((joint >= joint[:, None] - 1e-9) @ chances)


def test_exact_p_values_approach_chi_square_on_20000_days():
    pnl, var = with_exceptions(np.random.default_rng(2).random(20_000) < 0.052)
    assert independence(pnl, var).p_value == approx(arch.christoffersen_independence(pnl, var).pval, abs=0.06)
    theirs = arch.christoffersen_conditional_coverage(pnl, var, 0.05).pval
    assert conditional_coverage(pnl, var, 0.95).p_value == approx(theirs, abs=0.02)


def test_independence_fails_on_clusters_and_not_on_many_exceptions():
    days = np.arange(250)
    assert independence(*with_exceptions(days % 25 == 12)).result == "pass"
    assert independence(*with_exceptions((days > 100) & (days < 105))).result == "fail"


def test_rolling_windows_equal_arch_on_each_windows_days_with_figures():
    draws = np.random.default_rng(3)
    pnl, var = draws.normal(size=(3, 120)), np.full((3, 120), 1.0)
    pnl[0, draws.random(120) < 0.2], var[1, :45], var[2, 50:100] = np.nan, np.nan, np.nan
    ours = rolling_coverage(pnl, var, 0.9, window=40)
    for row, day in np.ndindex(pnl.shape):
        window = np.c_[pnl[row], var[row]][max(day - 39, 0) : day + 1]
        window = window[~np.isnan(window).any(axis=1)].T
        assert ours.days[row, day] == window.shape[1]
        if window.shape[1] < 10:
            assert np.isnan(ours.kupiec_p_value[row, day])
        else:
            assert ours.kupiec_statistic[row, day] == approx(arch.kupiec_pof(*window, 0.1).stat, abs=1e-9)
            theirs = arch.christoffersen_independence(*window).stat
            assert ours.independence_statistic[row, day] == approx(theirs, abs=1e-9)


def test_basel_zones_and_multipliers_are_the_published_ones():
    lights = [traffic_light(exceptions, 250, 0.99) for exceptions in range(12)]
    assert [light.result for light in lights] == 5 * ["green"] + 5 * ["amber"] + 2 * ["red"]
    assert [light.plus_factor for light in lights] == [0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1, 1]
    assert [light.multiplier for light in lights] == [1.5] * 5 + [1.70, 1.76, 1.83, 1.88, 1.92, 2, 2]
    assert lights[5].exception_rate == 0.02
    assert traffic_light(5, 500, 0.99).multiplier is traffic_light(5, 250, 0.975).multiplier is None


@pytest.mark.parametrize(("days", "confidence"), [(10, 0.999), (60, 0.99), (757, 0.99), (1007, 0.99), (250, 0.95)])
def test_zones_of_any_length_and_level_agree_with_arch(days, confidence):
    for exceptions in range(min(days, 30) + 1):
        theirs = arch.traffic_light(*with_exceptions(np.arange(days) < exceptions), p=1 - confidence, window=days)
        ours = traffic_light(exceptions, days, confidence)
        assert (ours.result, ours.p_value) == (theirs.zone.replace("yellow", "amber"), approx(theirs.type1_error))


@pytest.mark.parametrize(("at_99", "at_975", "result"), [(12, 30, "pass"), (13, 30, "fail"), (12, 31, "fail")])
def test_a_desk_fails_above_12_or_30_exceptions(at_99, at_975, result):
    pnl = np.r_[np.full(at_99, -3.0), np.full(at_975 - at_99, -1.5), np.zeros(250 - at_975)]
    assert frtb_desk(at_99, at_975).result == result
    assert vetted.frtb.desk_backtest(2.0, 1.0, pnl).reject == (result == "fail")


def test_a_young_desk_can_fail_but_not_pass():
    assert [frtb_desk(count, count, days=100).result for count in (0, 13)] == ["too few days", "fail"]


def test_results_are_frozen():
    with pytest.raises(FrozenInstanceError):
        kupiec(1, 250, 0.99).result = "fail"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kupiec(251, 250, 0.99), "from 0 to days"),
        (lambda: kupiec(2.5, 250, 0.99), "whole number"),
        (lambda: kupiec(2, 250, 0.01), "such as 0.99"),
        (lambda: kupiec(2, 250, 99), "such as 0.99"),
        (lambda: kupiec(2, 250, 0.99, significance=5), "such as 0.05"),
        (lambda: independence([1, 2], [1]), "var has 1 days, but pnl has 2"),
        (lambda: independence([1, 2], [-1, -1]), "Change its sign"),
        (lambda: independence([1, np.inf], [1, 1]), "infinity"),
        (lambda: independence(pd.Series([1, 2]), pd.Series([1, 1], [1, 2])), "same index"),
    ],
)
def test_a_mistaken_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
