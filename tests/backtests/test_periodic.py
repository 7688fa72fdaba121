"""The tests on a whole window, against vartests 0.4, vetted 0.1, statsmodels and published limits."""

import numpy as np
import pytest
import vartests
import vetted
from pytest import approx
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.ar_model import AutoReg

from benchmarks import backtests as benchmark
from varsleuth import backtests
from varsleuth.backtests.kinds import KINDS
from varsleuth.backtests.record import holm
from varsleuth.backtests.shortfall import _z2_null
from varsleuth.backtests.tails import DEGREES
from varsleuth.backtests.wording import TITLES

VAR, ES = stats.norm.ppf(0.975), stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025


def normal_model(seed, days=500, true_width=1.1):
    """P&L, and a normal forecast's VaR and ES at 97.5% and p-values."""
    draws = np.random.default_rng(seed)
    width, shocks = np.exp(draws.normal(0, 0.03, days).cumsum()), true_width * draws.normal(size=days)
    return width * shocks, width * VAR, width * ES, stats.norm.cdf(shocks)


@pytest.mark.parametrize("seed", range(4))
def test_statistics_agree_with_the_peers(seed):
    pnl, var, es, pv = normal_model(seed, true_width=0.9 + 0.3 * seed)
    ours = backtests.backtest(pnl, var, 0.975, es=es, p_values=pv)
    acerbi_szekely = vetted.es.acerbi_szekely(pnl, var, es).detail
    theirs = {
        "duration": vartests.duration_test((pnl < -var).astype(int))["statistic"],
        "berkowitz_tail": vartests.berkowitz_tail_test(pnl, var, 0.975)["statistic"],
        "dynamic_quantile": vetted.var.dynamic_quantile(pnl, var, 0.025).statistic,
        "acerbi_szekely_z1": acerbi_szekely["z1"],
        "acerbi_szekely_z2": acerbi_szekely["z2"],
        "mcneil_frey": vetted.es.exceedance_residuals(pnl, var, es, scale=es, n_boot=10, min_exceptions=3).statistic,
        "du_escanciano": vetted.es.du_escanciano(pv).statistic,
        "uniformity": stats.kstest(pv, "uniform").statistic,
    }
    assert {name: ours[name].statistic for name in theirs} == approx(theirs, abs=1e-6)
    assert ours["uniformity"].p_value == approx(stats.kstest(pv, "uniform").pvalue, abs=1e-3)


def test_each_plain_function_gives_what_the_suite_does():
    pnl, var, es, pv = normal_model(0)
    suite = backtests.backtest(pnl, var, 0.975, es=es, p_values=pv, scenarios=250)
    for alone in (
        backtests.first_failure(pnl, var, 0.975),
        backtests.duration(pnl, var),
        backtests.dynamic_quantile(pnl, var, 0.975, 250),
        backtests.uniformity(pv, 250),
        backtests.berkowitz(pv, 250),
        backtests.berkowitz_tail(pv, 0.975, 250),
        backtests.du_escanciano(pv, 0.975, 250),
        backtests.acerbi_szekely_z1(pnl, var, es, 0.975, 250),
        backtests.acerbi_szekely_z2(pnl, var, es, 0.975, 250),
        backtests.mcneil_frey(pnl, var, es, 0.975, 250),
    ):
        assert (alone.statistic, alone.p_value) == (suite[alone.test].statistic, suite[alone.test].p_value)


def test_simulated_p_values_agree_with_vetted_simulating_from_the_forecasts():
    pnl, var, es, pv = normal_model(5, true_width=1.05)
    ours = backtests.backtest(pnl, var, 0.975, es=es, p_values=pv)
    acerbi_szekely = vetted.es.acerbi_szekely(
        pnl, var, es, sampler=lambda draws, paths: draws.normal(size=(paths, 500)) * var / VAR, n_sims=4000
    )
    z1 = ours["acerbi_szekely_z1"]
    # vetted lets the number of exceptions vary; this holds it fixed.
    losses = stats.truncnorm.rvs(VAR, np.inf, size=(4000, z1.exceptions), random_state=0)
    theirs = {
        "acerbi_szekely_z1": np.mean(1 - losses.mean(axis=1) / ES <= z1.statistic),
        "acerbi_szekely_z2": acerbi_szekely.p_value,
        "du_escanciano": vetted.es.du_escanciano(pv, pvalue="monte_carlo", n_sims=4000).p_value,
        "dynamic_quantile": vetted.var.dynamic_quantile(pnl, var, 0.025, pvalue="monte_carlo", n_sims=2000).p_value,
    }
    assert {name: ours[name].p_value for name in theirs} == approx(theirs, abs=0.04)


@pytest.mark.parametrize("places", [[0, 7, 9, 99], [0, 1, 2], [10, 30, 50, 70, 90], [40, 41, 42, 43, 99]])
def test_duration_agrees_with_vartests_at_the_edges(places):
    hits = np.isin(np.arange(100), places)
    theirs = vartests.duration_test(hits.astype(int))["statistic"]
    assert backtests.duration(np.where(hits, -2, 0), np.ones(100)).statistic == approx(theirs, abs=1e-4)


@pytest.mark.parametrize("tail", [[], [-2.0], [-6.0], [-1.97, -1.96], list(np.linspace(-5, -2, 60))])
def test_berkowitz_tail_agrees_with_vartests_from_no_tail_days_to_all(tail):
    scores = np.r_[tail, np.zeros(60 - len(tail))]
    theirs = vartests.berkowitz_tail_test(scores, np.full(60, VAR), 0.975)["statistic"]
    assert backtests.berkowitz_tail(stats.norm.cdf(scores), 0.975).statistic == approx(theirs, abs=1e-5)


def test_berkowitz_is_the_ratio_of_statsmodels_autoregression():
    scores = stats.norm.ppf(normal_model(1)[3])
    expected = 2 * (AutoReg(scores, 1).fit().llf - stats.norm.logpdf(scores[1:]).sum())
    result = backtests.berkowitz(stats.norm.cdf(scores))
    assert (result.statistic, result.p_value) == approx((expected, stats.chi2.sf(expected, 3)))


def test_dynamic_quantile_skips_a_constant_var():
    pnl = np.random.default_rng(0).normal(size=300)
    theirs = vetted.var.dynamic_quantile(pnl, 1.7, 0.05).statistic
    assert backtests.dynamic_quantile(pnl, np.full(300, 1.7), 0.95).statistic == approx(theirs)


def test_first_failure_by_hand():
    def first_on(day):
        return backtests.first_failure(np.where(np.arange(1, 251) == day, -2, 0), np.ones(250), 0.99)

    assert first_on(3).statistic == approx(-2 * np.log(0.01 * 0.99**2 / (1 / 3 * (2 / 3) ** 2)))
    assert first_on(3).p_value == approx(1 - 0.99**3)  # no later wait is as extreme
    assert first_on(100).statistic == approx(0, abs=1e-12)
    assert first_on(None).statistic == approx(-500 * np.log(0.99))


@pytest.mark.parametrize(("degrees", "limit"), [(1e6, -0.70), (3, -0.82)])
def test_z2_has_the_5_percent_limits_of_acerbi_and_szekely(degrees, limit):
    null = _z2_null(250, list(DEGREES).index(degrees), 0.975, 0)
    assert -np.quantile(null.ascending, 0.95) == approx(limit, abs=0.025)
    # The tail is recognised from VaR and ES alone.
    var = stats.t.ppf(0.975, degrees)
    es = stats.t.expect(args=(degrees,), lb=var, conditional=True)
    pnl = np.r_[np.full(10, -es * (1 - limit) * 6.25 / 10), np.zeros(240)]
    result = backtests.acerbi_szekely_z2(pnl, np.full(250, var), np.full(250, es), 0.975)
    assert (result.statistic, result.p_value) == (approx(limit), approx(0.05, abs=0.006))


def test_uniformity_allows_for_discrete_p_values():
    shares = np.random.default_rng(0).integers(0, 11, 2000) / 10
    assert backtests.uniformity(shares).result == "fail"
    assert backtests.uniformity(shares, scenarios=10).result == "pass"


def test_holm_agrees_with_statsmodels():
    p_values = np.array([0.04, 0.001, np.nan, 0.012, 0.3, 0.02])
    rejected, corrected, *_ = multipletests(p_values[~np.isnan(p_values)], method="holm")
    assert np.ravel(holm(p_values[None], 0.05)) == approx([rejected.sum(), corrected.min()])


@pytest.mark.parametrize("model", [benchmark.garch, benchmark.historical_t])
def test_a_correct_model_is_seldom_rejected_and_a_low_var_often(model):
    size, power = (benchmark.measure(model, 250, 0.975, scale, 1000, seed=7) for scale in (1.0, 0.6))
    assert size.drop(list(benchmark.ZONES)).max() < 0.08  # 5%, and four standard errors
    assert power[["kupiec", "binomial", "berkowitz", "acerbi_szekely_z2", "du_escanciano", "overall"]].min() > 0.25


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("days", [0, 1, 9, 10, 29, 30, 250])
@pytest.mark.parametrize("pnl", [1.0, -3.0, 0.0, np.nan])
@pytest.mark.parametrize("scenarios", [None, 2, 250])
def test_none_or_all_exceptions_and_short_samples_give_a_number_or_say_why_not(days, pnl, scenarios):
    pnl, var = np.full(days, pnl), np.full(days, 2.0 if pnl else 0.0)
    results = backtests.backtest(
        pnl, var, 0.99, es=var * 1.2, p_values=(pnl > 0) * 1.0, var_pnl=pnl, scenarios=scenarios
    )
    assert set(results) == set(TITLES) - {"shapiro_wilk", "ljung_box", "levene", "adf"}
    for result in results.values():
        assert result.statistic is None or np.isfinite(result.statistic)
        if result.test not in ("frtb_desk", "pla"):
            assert result.result == "too few days" if result.p_value is None else 0 <= result.p_value <= 1
        assert backtests.reading(result).endswith(".")
    if days == 250 and pnl[0] < 0:
        assert [results[name].result for name in ("traffic_light", "overall", "duration")] == ["red", "fail", "pass"]


def test_20000_days_give_every_number():
    pnl, _, _, pv = normal_model(0, 20_000, true_width=1.0)
    width = pnl / stats.norm.ppf(pv)
    results = backtests.backtest(pnl, VAR * width, 0.975, es=ES * width, p_values=pv)
    assert all(results[name].days == 20_000 and results[name].p_value > 0.001 for name in KINDS)


def test_the_unit_of_money_does_not_matter():
    pnl, var, es, _ = normal_model(2)
    small, large = (backtests.backtest(unit * pnl, unit * var, 0.975, es=unit * es) for unit in (1e-8, 1e12))
    assert [result.statistic for result in small.values()] == approx([result.statistic for result in large.values()])


def test_missing_days_count_for_basel_and_the_larger_count_holds_as_in_vetted():
    pnl, var, *_ = normal_model(3, 250)
    actual = pnl - 0.2 * var
    pnl[5], var[9], actual[11] = np.nan, np.nan, np.nan
    for given in (None, actual):
        ours = backtests.backtest(pnl, var, 0.99, actual_pnl=given)
        theirs = vetted.frtb.traffic_light(var, pnl, given)
        assert (ours["traffic_light"].statistic, ours["traffic_light"].result) == (
            theirs.statistic,
            theirs.detail["zone"],
        )
        assert ours["traffic_light"].multiplier == theirs.detail["multiplier"]
        assert (ours["kupiec"].days, ours["kupiec"].exceptions) == (248, (pnl < -var).sum())


def test_a_methods_warm_up_is_not_a_run_of_exceptions():
    light = backtests.backtest(np.zeros(100), np.r_[np.full(60, np.nan), np.ones(40)], 0.99)["traffic_light"]
    assert (light.days, light.exceptions, light.result) == (40, 0, "green")


def test_clean_pnl_stands_in_until_actual_pnl_is_first_supplied():
    actual = np.r_[np.full(60, np.nan), -2, np.nan, np.zeros(38)]
    light = backtests.backtest(np.r_[-2, np.zeros(99)], np.ones(100), 0.99, actual_pnl=actual)["traffic_light"]
    assert light.exceptions == 3  # the first day's clean loss, the actual loss, and the actual P&L missing after it
