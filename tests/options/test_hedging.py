import numpy as np
import pytest

from varsleuth.valuation.options.hedging import neutralising_trades


def test_the_lectures_example_buys_400_and_6000_and_sells_3240():
    hedge = neutralising_trades([0, -5000, -8000], [0.6, 0.5, 2.0], [0.5, 0.8, 1.2])
    assert (hedge.first, hedge.second, hedge.underlying) == pytest.approx((400, 6000, -3240))


def test_the_hedged_portfolio_has_no_delta_gamma_or_vega():
    portfolios, first, second = np.random.default_rng(0).normal(size=(3, 50, 3))
    hedge = neutralising_trades(portfolios, first, second)
    left = portfolios + hedge.first[:, None] * first + hedge.second[:, None] * second
    assert left + np.outer(hedge.underlying, [1, 0, 0]) == pytest.approx(0, abs=1e-9)


def test_options_with_one_ratio_of_vega_to_gamma_give_no_hedge():
    hedge = neutralising_trades([0, -5000, -8000], [0.6, 0.1, 0.7], [0.2, 0.1 * 3, 0.7 * 3])
    assert np.isnan([hedge.first, hedge.second, hedge.underlying]).all()


def test_a_missing_greek_is_named():
    with pytest.raises(ValueError, match="first must end in an axis of delta, gamma and vega"):
        neutralising_trades([0, 1, 2], [0.6, 0.5], [0.5, 0.8, 1.2])
