from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.classification_books import LOOKBACK, simulate_book
from varsleuth.classification import fit_var_pnl, regression, ridge
from varsleuth.classification.estimates import fit_days, weigh_clean_pnl
from varsleuth.core.vectors import DayVectors, by_day

DAYS = pd.bdate_range("2021-01-04", periods=90, unit="us")
DATES = DAYS.to_numpy().astype("datetime64[D]")
RETURNS = np.random.default_rng(0).standard_t(5, (len(DAYS), 6))
MADE = 79


def made_on(day, exposures, length=80, late=0):
    """`exposures` maps each portfolio to its six."""
    window = slice(day + 1 - late - length, day + 1 - late)
    return DayVectors(DAYS[day], list(exposures), DATES[window], np.array(list(exposures.values())) @ RETURNS[window].T)


def traded(seed):
    return dict(zip("ABC", np.random.default_rng(seed).normal(size=(3, 6)), strict=True))


TRUTH = np.array(list(traded(0).values())) @ RETURNS[MADE + 1]


def fit(later):
    return fit_var_pnl(made_on(MADE, traded(0)), later, DATES[MADE + 1])


def test_the_fit_is_exact_once_later_vectors_span_the_factors():
    later = [made_on(MADE + k, traded(k)) for k in (1, 2, 3)]
    assert fit(later).pnl == approx(TRUTH, abs=1e-3)
    assert (fit(later).error < 0.02 * fit(later).volatility).all()
    assert (fit(later[:1]).error > 0.1).all()


def test_a_portfolio_that_did_not_trade_is_read_off_its_next_vector():
    assert fit([made_on(MADE + 1, traded(0))]).pnl == approx(TRUTH, rel=1e-12)


def test_vectors_are_matched_by_date_whatever_their_length_or_lateness():
    later = [
        made_on(MADE + 1, traded(1), late=1),
        made_on(MADE + 2, traded(2), length=50, late=1),
        made_on(MADE + 4, traded(3), length=83),
        made_on(MADE + 5, traded(4)),
    ]
    assert fit(later).pnl == approx(TRUTH, abs=1e-3)


def test_a_portfolio_that_has_ended_is_read_off_the_others():
    later = [made_on(MADE + k, {name: traded(k)[name] for name in "BC"}) for k in (1, 2, 3, 4)]
    assert fit(later).pnl == approx(TRUTH, abs=1e-2)


def test_a_short_vector_neither_spoils_the_others_nor_goes_without():
    days = [made_on(MADE + k, traded(k)) for k in range(6)]
    for day in days:
        day.pnl[2, :-25] = np.nan
    assert fit_var_pnl(days[0], days[1:], DATES[MADE + 1]).pnl == approx(TRUTH, abs=1e-2)


def test_one_vector_that_is_cut_short_does_not_cost_the_others_their_dates():
    later = [made_on(MADE + k, traded(k)) for k in (1, 2, 3, 4)]
    later[0].pnl[2, :-12] = np.nan
    later[1].pnl[2, 12:-3] = np.nan
    assert fit(later).pnl == approx(TRUTH, abs=1e-2)


def test_with_no_vector_that_holds_the_day_the_fit_claims_nothing():
    volatility = np.sqrt((made_on(MADE, traded(0)).pnl ** 2).mean(axis=1))
    for later in ([], [made_on(MADE + 1, traded(1), late=1)]):
        assert fit(later).pnl.tolist() == [0, 0, 0]
        assert fit(later).error == approx(volatility)


@pytest.mark.parametrize(
    "shapes",
    [[(80, 0)], [(80, 0)] * 4, [(80, 1), (50, 1), (83, 0), (80, 0)], [(80, 0), (12, 0), (70, 5)], [(70, 3)], [(5, 0)]],
)
@pytest.mark.parametrize("gap", [None, 40])
def test_vectors_that_are_alike_get_the_fit_that_any_vectors_get(monkeypatch, shapes, gap):
    later = [made_on(MADE + k, traded(k), length, late) for k, (length, late) in enumerate(shapes, 1)]
    kept = later[-1].dates != DATES[gap or 0]
    later[-1] = replace(later[-1], dates=later[-1].dates[kept], pnl=later[-1].pnl[:, kept])
    assert regression._are_alike(made_on(MADE, traded(0)), later)
    quick = fit(later)
    monkeypatch.setattr(regression, "_are_alike", lambda *_: False)
    np.testing.assert_array_equal(astuple(quick), astuple(fit(later)))


def test_the_order_of_the_portfolios_does_not_matter():
    later = [made_on(MADE + 1, traded(1))]
    backwards = fit_var_pnl(made_on(MADE, dict(reversed(traded(0).items()))), later, DATES[MADE + 1])
    assert backwards.pnl[::-1] == approx(fit(later).pnl)


def test_a_wide_books_fit_does_not_depend_on_how_it_is_cut_for_the_cache(monkeypatch):
    random = np.random.default_rng(2)
    pool, own, targets = random.normal(size=(60, 31)), random.normal(size=(7, 2, 31)), random.normal(size=(7, 30))
    whole = ridge.ridge_on_pool(targets, own, pool)
    monkeypatch.setattr(ridge, "_PROJECTED_TOGETHER", 3)
    monkeypatch.setattr(ridge, "_PRODUCTS_TOGETHER", 2 * 6 * 30)
    np.testing.assert_allclose(ridge.ridge_on_pool(targets, own, pool), whole, rtol=1e-10)


def test_flat_portfolios_before_or_after_give_numbers():
    flat, held = {"A": np.zeros(6)}, {"A": np.ones(6)}
    opened = fit_var_pnl(made_on(MADE, flat), [made_on(MADE + 1, held)], DATES[MADE + 1])
    assert (opened.pnl[0], opened.error[0]) == (0, 0)
    closed = fit_var_pnl(made_on(MADE, held), [made_on(MADE + 1, flat)], DATES[MADE + 1])
    assert (closed.pnl[0], closed.error[0]) == approx((0, closed.volatility[0]), rel=0.02)


@pytest.mark.parametrize("regressors", [7, 60])
def test_ridge_equals_the_gaussian_process_formulas_in_primal_and_dual(regressors):
    """Against one dense solve for each target and penalty (Rasmussen and Williams, eq. 2.23, 2.24 and 2.30)."""
    random, dates = np.random.default_rng(1), 30
    pool, own = random.normal(size=(regressors, dates + 1)) / 5, random.normal(size=(3, 2, dates + 1)) / 5
    targets = (pool[:3] + own[:, 0])[:, :-1] + random.normal(size=(3, dates)) * [[0.01], [0.1], [1]]
    for target, mine, mean, variance in zip(targets, own, *ridge.ridge_on_pool(targets, own, pool), strict=True):
        options = []
        for penalty in ridge.PENALTIES:
            kernel = pool.T @ pool / penalty + mine.T @ mine / (1e-3 * min(penalty, 1)) + np.eye(dates + 1)
            past, new = kernel[:-1, :-1], kernel[-1, :-1]
            noise = (target @ np.linalg.solve(past, target) + ridge.LEAST_RESIDUAL) / dates
            cost = dates * np.log(noise) + np.linalg.slogdet(past)[1]
            spread = kernel[-1, -1] - new @ np.linalg.solve(past, new)
            options.append((cost, new @ np.linalg.solve(past, target), noise * spread))
        assert (mean, variance) == approx(min(options)[1:], rel=1e-5)


def estimates_of(book, noise=0.0):
    days, random = book.days[LOOKBACK - 1 :], np.random.default_rng(0)
    vectors = [
        DayVectors(day.as_of, day.portfolios, day.dates, day.pnl * (1 + noise * random.normal(size=day.pnl.shape)))
        for day in by_day([book.vectors])
    ]
    rows = weigh_clean_pnl(fit_days(vectors, days, days[0], 5), book.pnl, days, 5)
    return rows.merge(book.pnl.rename(columns={"var_pnl": "truth"}), on=["date", "portfolio"])


def test_standard_errors_are_honest_and_the_clean_pnl_narrows_them():
    rows = estimates_of(simulate_book("simulated", 6, (30, 30), 0.6, 200, seed=10))
    for _, own in rows.groupby("estimator"):
        assert ((own["fitted_pnl"] - own["truth"]) / own["fitted_error"]).std() == approx(1, abs=0.1)
        assert ((own["var_pnl"] - own["truth"]) / own["standard_error"]).std() == approx(1, abs=0.15)
        assert (own["var_pnl"] - own["truth"]).std() < 0.9 * (own["fitted_pnl"] - own["truth"]).std()


@pytest.mark.parametrize(("portfolios", "names", "persistence"), [(4, 3, 0.999), (4, 30, 0.9), (60, 3, 1)])
def test_rounding_noise_in_the_vectors_stays_rounding_noise(portfolios, names, persistence):
    book = simulate_book("simulated", portfolios, (names, names), persistence, 12, seed=10)
    plain, noisy = estimates_of(book), estimates_of(book, 1e-13)
    for column in ("standard_error", "fitted_error", "unexplained_scale"):
        np.testing.assert_allclose(noisy[column], plain[column], rtol=1e-9)
    assert ((noisy["var_pnl"] - plain["var_pnl"]).abs() / plain["volatility"]).max() < 1e-10
