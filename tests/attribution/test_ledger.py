import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from tests.attribution import naive
from varsleuth.attribution.component_pnl import ComponentPnl, Estimates, attribute_exceptions

DAYS = pd.bdate_range("2022-01-03", periods=40)


def with_total(parts):
    return np.vstack([np.nansum(parts, axis=0), parts])


def draws(components, seed=0):
    return np.random.default_rng(seed).normal(size=(components, len(DAYS))) * np.arange(1, components + 1)[:, None]


def fits(clean, var, wanted, estimates=None, window=20, knots=24):
    names = [chr(ord("a") + number) for number in range(len(clean) - 1)]
    rows = attribute_exceptions([ComponentPnl("Firm", names, clean, var, estimates, wanted)], DAYS, window, 3, knots)
    return {(row.measure, DAYS.get_loc(row.as_of)): row for row in rows.itertuples()}


def split(row):
    return dict(zip(row.components, row.pnl, strict=True))


def test_only_what_was_held_in_the_window_is_a_component():
    parts = draws(4)
    parts[0, 11:] = parts[1, 12:] = parts[3, :31] = np.nan
    found = fits(with_total(parts), with_total(parts), [(30, 30)])["clean", 30]
    assert split(found) == {"c": parts[2, 30], "b": 0}
    assert found.days == 20


def test_rounding_error_is_no_driver_of_unexplained_pnl():
    clean = with_total(1e6 * draws(3))
    found = fits(clean, clean * (1 + 1e-15 * draws(4)), [(30, 30)])
    assert pd.isna(found["unexplained", 30].driver)
    assert found["unexplained", 30].components.tolist() == ["a", "b", "c"]
    assert found["clean", 30].driver == "c"


def test_a_residual_drives_clean_and_unexplained_pnl_but_not_var_pnl():
    var = with_total(draws(2))
    clean, reserves = var.copy(), 10 * draws(1, seed=5)[0]
    clean[0] += reserves
    found = fits(clean, var, [(30, 30)])
    assert found["clean", 30].driver == found["unexplained", 30].driver == "(residual)"
    assert_allclose(found["unexplained", 30].pnl, [reserves[30], 0, 0], atol=1e-12)
    assert sorted(found["var", 30].components) == ["a", "b"]


def test_each_fit_takes_the_estimates_known_on_its_own_day():
    clean, same_day, final = (with_total(draws(3, seed)) for seed in range(3))
    estimates = Estimates(same_day, final, np.tile(np.arange(40.0) + 4, (4, 1)))
    found = fits(clean, np.full_like(clean, np.nan), [(30, 30), (30, 34)], estimates)
    assert set(found) == {("clean", 30), ("var", 30), ("unexplained", 30), ("var", 34), ("unexplained", 34)}
    assert [row.estimated for row in found.values()] == [False, True, True, True, True]
    for as_of, known in ((30, np.hstack([final[:, 11:27], same_day[:, 27:31]])), (34, final[:, 11:31])):
        order = naive.vanishing_order(known[1:].T, known[0])
        assert_allclose(found["var", as_of].variance_explained, naive.variance_scores(known[1:].T, known[0], order))
        assert_allclose(found["unexplained", as_of].pnl.sum(), clean[0, 30] - known[0, -1])


def test_an_exact_fit_is_not_repeated():
    clean = with_total(draws(2))
    assert {as_of for _, as_of in fits(clean, clean / 2, [(30, 30), (30, 34)])} == {30}


def test_an_unknown_var_pnl_is_never_taken_for_zero():
    clean = with_total(draws(2))
    var = clean / 2
    var[0, 20] = var[0, 35] = var[1, 30] = np.nan
    found = fits(clean, var, [(30, 30), (35, 35)])
    assert (found["clean", 30].days, found["var", 30].days) == (20, 19)
    assert np.isnan(split(found["var", 30])["a"])
    assert_allclose(split(found["var", 30])["(residual)"], clean[1, 30] / 2)
    assert [measure for measure, as_of in found if as_of == 35] == ["clean"]


def test_a_long_path_is_stored_at_exact_knots_with_both_ends():
    clean = with_total(draws(20))
    found = fits(clean, clean, [(39, 39)], window=40, knots=8)["clean", 39]
    penalties, coefficients = naive.sklearn_path(clean[1:].T, clean[0])
    stored = np.abs(penalties - found.penalties[:, None]).argmin(axis=1)
    assert found.knots == len(penalties)
    assert len(set(stored)) == 8
    assert [*stored[:4], stored[-1]] == [0, 1, 2, 3, len(penalties) - 1]
    leaders = naive.vanishing_order(clean[1:].T, clean[0])[:3]
    assert_allclose(found.coefficients.reshape(3, 8), coefficients[leaders][:, stored], atol=1e-9)
