import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.attribution import naive
from varsleuth.attribution import attribute
from varsleuth.attribution.lasso import Regression, attribute_each


def long_short(days, names, seed):
    """Correlated P&Ls of both signs: the kind on which coefficients also leave the path."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(days, 3)) @ rng.normal(size=(3, names))
    return (factors + 0.2 * rng.normal(size=(days, names))) * rng.lognormal(0, 0.3, names)


def assert_optimal(components, total, found):
    """The Lasso's optimality conditions hold at every knot, and halfway between knots, so none is missing."""
    centred = (components - components.mean(axis=0))[:, found.order]
    penalties = np.concatenate([found.penalties, (found.penalties[1:] + found.penalties[:-1]) / 2])
    coefficients = np.hstack([found.coefficients, (found.coefficients[:, 1:] + found.coefficients[:, :-1]) / 2])
    pull = centred.T @ ((total - total.mean())[:, None] - centred @ coefficients) / len(total)
    slack = 1e-9 * found.penalties[0] + 1e-15
    assert (np.abs(pull) <= penalties + slack).all()
    assert_allclose(pull[coefficients != 0], (penalties * np.sign(coefficients))[coefficients != 0], atol=slack)
    assert found.penalties[-1] == 0


def test_orthogonal_components_follow_soft_thresholding_by_hand():
    # Variances 1, 9 and 4: each coefficient is 1 - penalty / variance, and the variances add up to 14.
    found = attribute(np.array([[1, 1, -1, -1], [3, -3, 3, -3], [2, -2, -2, 2]]).T)
    assert found.order.tolist() == [1, 2, 0]
    assert_allclose(found.penalties, [9, 4, 1, 0])
    assert_allclose(found.vanishing_penalties, [9, 4, 1])
    assert_allclose(found.coefficients, [[0, 5 / 9, 8 / 9, 1], [0, 0, 3 / 4, 1], [0, 0, 0, 1]])
    assert_allclose(found.variance_explained, np.array([9, 4, 1]) / 14)


def test_path_order_and_scores_equal_scikit_learn_and_stepwise_regression():
    departures = 0
    for seed in range(40):
        components = long_short(60, 3 + seed % 15, seed)
        total = components.sum(axis=1) + seed % 2 * np.random.default_rng(seed).normal(size=60)
        found, (penalties, coefficients) = attribute(components, total), naive.sklearn_path(components, total)
        order = naive.vanishing_order(components, total)
        assert found.order.tolist() == order
        assert_allclose(found.penalties, penalties, rtol=1e-7, atol=1e-9)
        assert_allclose(found.coefficients, coefficients[order], atol=1e-7)
        assert_allclose(found.variance_explained, naive.variance_scores(components, total, order), atol=1e-10)
        departures += len(penalties) > components.shape[1] + 1
    assert departures >= 10


@pytest.mark.parametrize(("days", "names"), [(2, 5), (10, 30), (20, 200), (120, 500)])
def test_more_components_than_days(days, names):
    components = long_short(days, names, seed=days)
    found = attribute(components)
    assert_optimal(components, components.sum(axis=1), found)
    assert sorted(found.order) == list(range(names))
    assert np.count_nonzero(found.coefficients[:, -1]) == days - 1
    assert found.variance_explained.sum() == pytest.approx(1)


def test_constant_and_duplicate_components_rank_last_and_explain_nothing():
    one, other = long_short(50, 2, seed=1).T
    components = np.column_stack([np.full(50, 0.1), one, np.zeros(50), one, other])
    found = attribute(components)
    assert found.order[2:].tolist() == [0, 2, 3]
    assert found.variance_explained[2:].tolist() == found.vanishing_penalties[2:].tolist() == [0, 0, 0]
    assert_allclose(found.coefficients[np.argsort(found.order), -1], [0, 2, 0, 0, 1])


@pytest.mark.parametrize("components", [[[1.0, 2.0]], [[0.0, 0.0]] * 3, [[0.1 + 0.2, -0.3], [0.7, -0.7], [5, -5]]])
def test_a_constant_total_has_no_driver(components):
    found = attribute(components)
    assert found.penalties.tolist() == [0]
    assert found.variance_explained.tolist() == found.vanishing_penalties.tolist() == [0, 0]


def test_exact_ties_are_optimal_and_rounding_noise_cannot_flip_them():
    rng = np.random.default_rng(0)
    for _ in range(300):
        components = rng.integers(-1, 2, (rng.integers(2, 9), rng.integers(2, 12))).astype(float)
        found, shaken = attribute(components), attribute(components * (1 + 1e-13 * rng.normal(size=components.shape)))
        assert_optimal(components, components.sum(axis=1), found)
        assert_array_equal(shaken.order, found.order)
        assert_allclose(shaken.coefficients, found.coefficients, atol=1e-9)


@pytest.mark.parametrize("own_share", [1e-3, 1e-4, 1e-5, 1e-7])
@pytest.mark.parametrize("orders_of_size", [0, 6])
def test_nearly_collinear_components_such_as_names_on_one_proxy(own_share, orders_of_size):
    rng = np.random.default_rng(0)
    for days in [8, 30, 80] * 4:
        shared = rng.normal(size=(days, 2)) @ rng.normal(size=(2, 24))
        components = (shared + own_share * rng.normal(size=(days, 24))) * 10 ** rng.uniform(0, orders_of_size, 24)
        total, found = components.sum(axis=1), attribute(components)
        assert_optimal(components, total, found)
        assert_allclose(found.variance_explained, naive.variance_scores(components, total, found.order), atol=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_currency_unit_changes_only_the_penalties(unit):
    components = long_short(40, 9, seed=3)
    found, scaled = attribute(components), attribute(components * unit)
    assert_allclose(scaled.coefficients, found.coefficients, atol=1e-9)
    assert_allclose(scaled.penalties, found.penalties * unit**2)


def test_a_fit_does_not_depend_on_the_others_in_its_batch():
    books = [long_short(5 + seed, 2 + seed % 23, seed) for seed in range(80)]
    together = dict(attribute_each(Regression.of(book.T, book.sum(axis=1)) for book in books))
    for number, book in enumerate(books):
        for field, alone in vars(attribute(book)).items():
            assert_allclose(getattr(together[number], field), alone, rtol=1e-12)


@pytest.mark.parametrize(
    ("components", "total", "message"),
    [([1, 2], None, "days, components"), ([[1], [2]], [1], "each of 2 days"), ([[1], [np.nan]], None, "finite")],
)
def test_unfit_arguments_are_named(components, total, message):
    with pytest.raises(ValueError, match=message):
        attribute(components, total)
