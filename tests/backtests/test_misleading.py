"""Results that would be true and yet mislead, and simulated p-values against simulations that share no code."""

import json

import numpy as np
import pandas as pd
import pytest
import vartests
from pytest import approx
from scipy import stats
from typer.testing import CliRunner

from benchmarks.shortfall_tests import false_alarms, offset_model
from pipeline.cli import app
from varsleuth.backtests import (
    backtest,
    berkowitz_tail,
    duration,
    mcneil_frey,
    quantile_loss,
    reading,
    rolling_coverage,
)
from varsleuth.measures import historical_forecast, historical_var_es

VAR, ES = stats.norm.ppf(0.975), stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025


def test_a_long_file_that_is_green_shows_that_its_last_year_is_red(tmp_path):
    pnl = np.resize([0.7, -0.7], 2000)
    pnl[-240::20] = -3
    path = tmp_path / "history.csv"
    pd.DataFrame({"date": pd.bdate_range("2012-01-02", periods=2000), "pnl": pnl, "var": 2}).to_csv(path, index=False)
    printed = json.loads(CliRunner().invoke(app, ["backtest", str(path), "--json"]).stdout)
    assert printed["tests"]["traffic_light"]["result"] == "green"
    assert printed["last_250_days"]["tests"]["traffic_light"]["result"] == "red"
    assert "The zone is red on the last 250 days" in CliRunner().invoke(app, ["backtest", str(path)]).stdout


@pytest.mark.parametrize(("exceptions", "result"), [(12, "undefined"), (13, "fail")])
def test_a_desk_can_fail_on_one_level_but_not_pass(exceptions, result):
    pnl = np.where(np.arange(250) < exceptions, -3.0, 0.5)
    found = backtest(pnl, np.full(250, 2.0), 0.99)["frtb_desk"]
    assert found.result == result
    assert ("a pass needs both 99% and 97.5%" in reading(found)) == (result == "undefined")


@pytest.mark.parametrize("function", [rolling_coverage, quantile_loss])
def test_a_var_of_the_wrong_sign_is_refused_even_in_one_series_of_many(function):
    with pytest.raises(ValueError, match="var must be positive for a loss"):
        function(np.ones((3, 50)), np.repeat([[2.0], [2.0], [-2.0]], 50, axis=1), 0.99)


def test_es_is_never_below_var():
    losses = -np.arange(1.0, 251)
    assert historical_var_es(losses, 0.99, rank_offset=-2) == (250, 250)
    assert historical_forecast(losses, rank_offset=-2).es(0.99) == 250


def test_es_tests_keep_their_level_under_a_negative_rank_offset():
    allowed_for, ignored = (false_alarms(offset_model(-2, told), 250, 0.975, 600, seed=1) for told in (True, False))
    assert max(allowed_for.values()) < 0.08 and ignored["mcneil_frey"] > 0.12


def within_simulation_error(beyond, draws):
    """The share of the oracle's draws at or beyond the statistic, within 3 standard errors of both simulations."""
    share = beyond / draws
    assert 0.02 < share < 0.3
    return approx(share, abs=3 * np.sqrt(share * (1 - share) * (1 / draws + 1 / 1999)))


def test_durations_p_value_matches_shuffles_scored_by_vartests():
    hits, draws = np.isin(np.arange(250), [20, 21, 24, 100, 101, 108, 230, 233]).astype(int), np.random.default_rng(0)
    null = [vartests.duration_test(draws.permutation(hits))["statistic"] for _ in range(500)]
    expected = within_simulation_error(np.sum(np.array(null) >= vartests.duration_test(hits)["statistic"]), len(null))
    assert duration(-2.0 * hits, np.ones(250)).p_value == expected


def test_berkowitz_tails_p_value_matches_correct_models_scored_by_vartests():
    # vartests 0.4.1 gave this history 4.9543, and as much or more to 91 of 1,000 standard normal ones from
    # default_rng(0). They are frozen because they take half a minute.
    found = berkowitz_tail(stats.norm.cdf(1.17 * stats.norm.ppf((np.arange(250) + 0.5) / 250)), 0.975)
    assert found.statistic == approx(4.9543, abs=1e-3)
    assert found.p_value == within_simulation_error(91, 1000)


def test_mcneil_freys_p_value_matches_normal_tails_scored_by_scipy():
    def statistic(losses):
        return stats.ttest_1samp(losses, ES, axis=-1).statistic

    null = statistic(stats.truncnorm.rvs(VAR, np.inf, size=(20_000, 6), random_state=0))
    losses = np.array([2.0, 2.2, 2.4, 2.6, 2.9, 3.2])
    found = mcneil_frey(np.r_[-losses, np.ones(244)], np.full(250, VAR), np.full(250, ES), 0.975)
    assert found.p_value == within_simulation_error(np.sum(null >= statistic(losses)), len(null))
