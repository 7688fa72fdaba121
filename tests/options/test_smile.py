from itertools import product

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.stats import lognorm

from varsleuth.valuation.options.implied_volatility import implied_volatility, parity_forward
from varsleuth.valuation.options.smile import fit_smile


@np.vectorize
def quantlib_price(call, strike, forward, deviation, discount=1.0):
    return ql.blackFormula(
        ql.Option.Call if call else ql.Option.Put, *map(float, (strike, forward, deviation, discount))
    )


def lognormal(forward, deviation):
    return lognorm(deviation, scale=forward * np.exp(-(deviation**2) / 2))


def test_implied_volatility_inverts_quantlibs_prices():
    cases = product([True, False], [-4, -1, 0, 0.5, 4], [0.02, 0.2, 1.5], [1 / 365, 0.5, 5], [0.8, 1.01])
    call, distance, volatility, years, discount = np.array(list(cases)).T
    strike = 100 * np.exp(distance * volatility * np.sqrt(years))
    price = quantlib_price(call, strike, 100, volatility * np.sqrt(years), discount)
    assert_allclose(implied_volatility(price, 100, strike, years, call, discount), volatility, rtol=1e-8)


def test_implied_volatility_equals_quantlibs():
    expected = ql.blackFormulaImpliedStdDev(ql.Option.Put, 95.0, 102.0, 3.1, 0.97, 0.0, 0.2, 1e-13) / np.sqrt(0.75)
    assert implied_volatility(3.1, 102, 95, 0.75, call=False, discount=0.97) == pytest.approx(expected, abs=1e-10)


def test_a_price_that_no_volatility_gives_is_nan():
    # A call struck at 90 on a forward of 100 is worth between 10 and 100.
    found = implied_volatility([-1, 9, 10, 10.01, 99, 100, 101, np.nan], 100, 90, 1, call=True)
    assert np.isfinite(found).tolist() == [False, False, False, True, True, False, False, False]
    assert np.isnan(implied_volatility(5, [100, -100, 100, 100], [100, 100, 0, 100], [0, 1, 1, -1], call=True)).all()


def test_parity_finds_the_forward_despite_a_bad_quote():
    strikes = np.arange(80.0, 125, 5)
    calls, puts = (quantlib_price(call, strikes, 103, 0.2, 0.96) for call in (True, False))
    calls[4], puts[0] = calls[4] + 3, np.nan
    assert parity_forward(strikes, calls, puts) == pytest.approx((103, 0.96))
    assert np.isnan(parity_forward(strikes, puts, calls)).all()
    assert np.isnan(parity_forward(strikes[:2], calls[:2], puts[:2])).all()


def test_a_flat_smile_gives_the_lognormal_density():
    smile = fit_smile(np.arange(60, 170, 10), np.full(11, 0.25), forward=103, years=0.5)
    strikes, expected = smile.grid(50), lognormal(103, 0.25 * np.sqrt(0.5))
    assert_allclose(smile.density(strikes), expected.pdf(strikes), rtol=1e-9)
    assert_allclose(smile.probability_below(strikes), expected.cdf(strikes), rtol=1e-9)
    assert np.isnan([smile.volatility(59), smile.density(161), smile.probability_below(-1)]).all()


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.01), (0.002, 0.08)])
def test_the_density_of_a_market_that_may_crash_is_recovered(noise, tolerance):
    states = [(0.8, 103, 0.09), (0.2, 88, 0.2)]  # probability, forward, deviation; the forwards average 100
    strikes = np.arange(60.0, 132, 2)
    calls = sum(weight * quantlib_price(True, strikes, forward, deviation) for weight, forward, deviation in states)
    quoted = implied_volatility(calls, 100, strikes, 0.5, call=True) + np.random.default_rng(1).normal(0, noise, 36)
    smile = fit_smile(strikes, quoted, 100, 0.5)
    grid = smile.grid(201)
    expected = sum(weight * lognormal(forward, deviation).pdf(grid) for weight, forward, deviation in states)
    assert np.abs(smile.density(grid) - expected).max() < tolerance * expected.max()
    assert simpson(smile.density(grid), x=grid) == pytest.approx(np.diff(smile.probability_below([60, 130]))[0])


def test_the_density_is_the_second_difference_of_call_prices_on_the_smile():
    strikes = np.arange(70.0, 135, 5)
    smile = fit_smile(strikes, 0.2 - 0.3 * np.log(strikes / 100) + np.log(strikes / 100) ** 2, 100, 0.25)
    wings = strikes[1:-1] + np.array([[-0.01], [0], [0.01]])
    butterflies = [1, -2, 1] @ quantlib_price(True, wings, 100, smile.volatility(wings) * 0.5)
    assert_allclose(smile.density(strikes[1:-1]), butterflies / 0.01**2, rtol=1e-4)


def test_quotes_with_an_arbitrage_still_give_a_density_and_show_in_the_fit_error():
    strikes = np.arange(80.0, 122, 2)
    smile = fit_smile(strikes, 0.2 + 0.2 * np.exp(-(((strikes - 100) / 6) ** 2)), 100, 0.25)
    assert smile.density(smile.grid(101)).min() >= 0
    assert smile.fit_error > 0.02


def test_too_few_strikes_and_impossible_terms_are_refused():
    with pytest.raises(ValueError, match="there are 3"):
        fit_smile([90, 95, 100, 100, 105], [0.2, np.nan, 0.2, 0.2, 0.2], 100, 1)
    with pytest.raises(ValueError, match="years must be positive"):
        fit_smile([90, 95, 100, 105], [0.2] * 4, 100, 0)
