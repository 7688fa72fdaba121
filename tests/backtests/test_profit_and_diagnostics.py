import numpy as np
import pandas as pd
import pytest
import skfolio
from pytest import approx
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import adfuller

from varsleuth import backtests
from varsleuth.backtests import diagnostics
from varsleuth.backtests.performance_ratios import performance_table


def diagnose(pnl):
    return [test(pnl) for test in (backtests.shapiro_wilk, backtests.ljung_box, backtests.levene, backtests.adf)]


def test_qians_four_p_values(reference_data):
    closes = pd.read_csv(reference_data / "market" / "SPX.csv").iloc[:, -1]
    results = diagnose(closes.pct_change())
    assert [result.p_value for result in results] == approx([1.27e-30, 1.96e-53, 1.32e-27, 5.81e-19], rel=0.005, abs=0)
    assert [result.result for result in results] == ["fail", "fail", "fail", "pass"]


@pytest.mark.parametrize(("days", "memory"), [(30, 0.5), (250, 0.0), (250, 0.7), (1000, -0.9)])
def test_adf_and_ljung_box_agree_with_statsmodels_defaults(days, memory):
    shocks = np.random.default_rng(days).normal(0, 1e6, days + 1)
    pnl = shocks[1:] + memory * shocks[:-1]
    assert backtests.adf(pnl).statistic == approx(adfuller(pnl, result_object=True).statistic)
    assert backtests.ljung_box(pnl).statistic == approx(acorr_ljungbox(pnl, [min(35, days // 5)])["lb_stat"].item())


def test_many_windows_with_gaps_agree_with_statsmodels_one_by_one():
    draws = np.random.default_rng(2)
    windows = draws.standard_t(4, (40, 120))
    for day in range(2, 120):  # from white noise to explosive, which spans each part of MacKinnon's approximation
        windows[:, day] += np.linspace(-0.6, 1.35, 40) * windows[:, day - 1] - 0.3 * windows[:, day - 2]
    windows[::3, :50], windows[1::7, 60] = np.nan, np.nan
    found = diagnostics.diagnose(windows, 0.05)
    for row, window in enumerate(windows):
        pnl = window[~np.isnan(window)]
        unit_root, (box,) = adfuller(pnl, result_object=True), acorr_ljungbox(pnl, [len(pnl) // 5]).to_numpy()
        for test, expected in {"adf": (unit_root.statistic, unit_root.pvalue), "ljung_box": tuple(box)}.items():
            assert (found[test].statistic[row], found[test].p_value[row]) == approx(expected, rel=1e-9, abs=0)


def test_each_diagnostic_fails_on_the_flaw_that_it_looks_for():
    noise = np.random.default_rng(1).permutation(stats.norm.ppf((np.arange(500) + 0.5) / 500))
    assert [result.result for result in diagnose(noise)] == ["pass"] * 4
    assert backtests.shapiro_wilk(noise**3).result == "fail"
    assert backtests.ljung_box(noise + np.roll(noise, 1)).result == "fail"
    assert backtests.levene(noise * np.linspace(1, 3, 500)).result == "fail"
    assert backtests.adf(noise.cumsum()).result == "fail"


@pytest.mark.filterwarnings("error")
def test_diagnostics_of_short_constant_and_nearly_constant_series():
    assert {result.result for result in diagnose([1.0, 2.0])} == {"too few days"}
    assert {result.result for result in diagnose(np.full(250, 0.1))} == {"undefined"}
    for pnl in (np.eye(250)[0], np.eye(250)[-1], np.eye(250)[100], np.arange(250.0), np.arange(250) % 2):
        assert all(result.result == "undefined" or 0 <= result.p_value <= 1 for result in diagnose(pnl))


def test_small_cases_worked_by_hand():
    assert backtests.max_drawdown([1, 0.9, 0.75]).share == approx(0.25)
    assert backtests.downside_deviation([1, 2, 3, -0.5, -1]) == approx(0.5)
    assert backtests.sharpe_ratio(np.full(250, 0.001)) is None
    assert backtests.sharpe_ratio([0.01, -0.01, 0.02, 0], risk_free_rate=0.0252) == approx(6.0252, abs=1e-4)
    assert backtests.sortino_ratio([1, 2, 3, -0.5, -1]) == approx(0.9 / 0.5 * 252**0.5)
    assert backtests.sortino_ratio([1, 2]) is None


def test_the_pnl_table_by_hand():
    days = pd.bdate_range("2024-01-29", periods=8)  # three in January
    table = backtests.performance(pd.Series([10, -4, -8, 0, np.nan, 5, 9, -3], days), capital=90)
    assert (table.days, table.gross_profit, table.gross_loss, table.net_profit) == (7, 24, -15, 9)
    assert (table.profit_factor, table.win_rate, table.total_return) == approx((1.6, 3 / 7, 0.1))
    assert (table.best_day, table.worst_day, table.best_month, table.worst_month) == (10, -8, 11, -2)
    assert (table.max_drawdown, table.drawdown_days, table.recovery_days) == (12, 2, 3)
    assert table.max_drawdown_share == approx(0.12)
    assert table.beta is table.treynor is None


def test_a_row_of_the_table_does_not_depend_on_the_others():
    draws = np.random.default_rng(3)
    days = pd.bdate_range("2024-01-15", periods=90)
    places = 4 * np.arange(8)[:, None] + np.arange(60)
    pnl, market = draws.normal(size=(2, 8, 60))
    pnl[1, :-1], pnl[2, 5:40], pnl[3], pnl[4], market[5], market[6, ::2] = np.nan, np.nan, 0, 0.1, np.nan, np.nan
    capital = np.array([0, 50.0] * 4)
    table = performance_table(days.to_numpy()[places], pnl, market, capital, 0.0)
    for row, at in enumerate(places):
        alone = backtests.performance(pd.Series(pnl[row], days[at]), market[row], capital[row] or None)
        assert table.iloc[row].to_numpy() == approx(np.array(list(vars(alone).values()), float), nan_ok=True)


def test_a_loss_on_the_first_day_is_a_drawdown_that_has_not_recovered():
    table = backtests.performance(pd.Series([-5.0, 1.0], pd.bdate_range("2024-01-01", periods=2)))
    assert (table.max_drawdown, table.drawdown_days, table.recovery_days, table.max_drawdown_share) == (
        5,
        1,
        None,
        None,
    )


def test_ratios_and_moments_agree_with_skfolio_and_scipy():
    market, noise = np.random.default_rng(0).normal(0.0005, 0.01, (2, 500))
    returns = 1.3 * market + noise
    table = backtests.performance(pd.Series(1e6 * returns, pd.bdate_range("2020", periods=500)), market, 1e6, 0.0252)
    daily = 0.0001
    theirs = skfolio.Portfolio(returns[:, None], np.ones(1), risk_free_rate=daily, min_acceptable_return=daily)
    assert table.sharpe == approx(theirs.annualized_sharpe_ratio)
    assert table.sortino == approx(theirs.annualized_sortino_ratio * (500 / 499) ** 0.5)  # skfolio divides by n - 1
    assert table.annual_volatility == approx(1e6 * theirs.annualized_standard_deviation)
    assert table.max_drawdown == approx(1e6 * theirs.max_drawdown)
    assert (table.skewness, table.excess_kurtosis) == approx((theirs.skew, theirs.kurtosis - 3))
    beta = stats.linregress(market - daily, returns - daily).slope
    assert table.beta == approx(1e6 * beta)
    assert table.treynor == approx((returns.mean() - daily) * 252 / beta)
    assert backtests.treynor_ratio(returns, market, 0.0252) == approx(table.treynor)
