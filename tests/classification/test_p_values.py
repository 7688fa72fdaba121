import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks import classification_paper
from varsleuth.classification import implied_p_values, is_model_issue, p_values, uniform_pool
from varsleuth.classification.daily import daily_p_values, find_exceptions
from varsleuth.classification.estimates import mean_forward_pnl
from varsleuth.classification.implied import next_implied_p_value
from varsleuth.classification.ranks import forward_p_values, scenario_at
from varsleuth.core.vectors import Vectors

DAYS = pd.bdate_range("2021-03-01", periods=8, unit="us")


def vectors(*rows):
    """From (day made, portfolio, first scenario's day, values), all of one length."""
    keys = pd.DataFrame({"as_of": DAYS[[row[0] for row in rows]], "portfolio": [row[1] for row in rows]})
    windows = np.array([DAYS[first : first + len(values)] for *_, first, values in rows]).astype("datetime64[D]")
    return Vectors(keys, np.array([row[3] for row in rows], float), windows, np.arange(len(rows)))


def test_a_tie_counts_and_a_missing_value_does_not():
    scenarios = np.array([[3, 1, 2, 4], [0, 0, 0, 0], [1, np.nan, 3, np.nan], [1, 2, 3, 4]])
    np.testing.assert_array_equal(p_values(scenarios, np.array([2, 0, 2, np.nan])), [0.5, 1, 0.5, np.nan])


def test_scenario_at_inverts_every_p_value():
    values = np.random.default_rng(0).normal(size=250)
    scenarios = np.tile(values, (250, 1))
    assert (scenario_at(scenarios, p_values(scenarios, values)) == np.arange(250)).all()
    assert values[scenario_at(scenarios[:2], np.array([0.0, 1.0]))].tolist() == [values.min(), values.max()]


def test_a_loss_equal_to_var_is_no_exception_and_no_market_move():
    keys = pd.DataFrame({"date": DAYS[:3], "portfolio": "A"})
    found = find_exceptions(keys.assign(clean_pnl=[-5, -5.01, np.nan]), keys.assign(confidence=0.99, var=5.0))
    assert found["date"].tolist() == [DAYS[1]]
    assert is_model_issue(np.array([-5.01, -5, 1]), np.full(3, 5)).tolist() == [False, True, True]


def test_forward_p_values_go_by_scenario_date_when_the_window_rolls_late():
    block = [vectors((4, "Late", 0, [4, 1, 3, 2]), (4, "Prompt", 1, [4, 1, 3, 2]))]
    found = forward_p_values(block, DAYS, 2).set_index(["portfolio", "k"])
    assert found["pv"].to_dict() == {("Prompt", 1): 0.5, ("Prompt", 2): 0.75, ("Late", 2): 0.5}
    assert found.loc[("Late", 2), ["date", "as_of"]].tolist() == [DAYS[3], DAYS[4]]


def test_marginal_p_values_come_from_the_scenario_that_the_parent_picks():
    block = [
        vectors((3, "F", 0, [-9, -2, 1, 6]), (3, "F/A", 0, [-1, 3, -4, 2]), (3, "F/B", 0, [-8, -5, 5, 4])),
        vectors((3, "F/Short", 2, [1, 2])),
    ]
    pnl = pd.DataFrame({"date": DAYS[4], "portfolio": ["F", "F/A", "F/B", "F/Short"], "clean_pnl": [-1.5, 0, 0, 0]})
    pool = uniform_pool(10, np.random.default_rng(0))
    rows = daily_p_values(block, pnl.assign(var_pnl=-9.0), DAYS, pool, 1_000).set_index("portfolio")
    assert rows.loc["F", ["clean_pv", "var_pv"]].tolist() == [0.5, 0.25]
    # The implied p-value stays at one half: the parent's second scenario, which F/Short does not have.
    assert rows.loc["F", ["implied_var_pnl", "implied_unexplained_pnl"]].tolist() == [-2, 0.5]
    np.testing.assert_array_equal(rows["marginal_var_pnl"], [np.nan, 3, -5, np.nan])
    np.testing.assert_array_equal(rows["marginal_pv"], [np.nan, 1, 0.5, np.nan])


def test_mean_forward_estimate_reads_the_vector_made_before_the_day():
    block = [vectors((3, "A", 0, [40, 10, 30, 20]), (4, "A", 1, [1, 2, 3, 4]))]
    forward = pd.DataFrame({"date": DAYS[4], "portfolio": "A", "k": [1, 2], "pv": [0.5, 1]})
    assert mean_forward_pnl(block, forward, DAYS)["var_pnl"].tolist() == [30]


def equation_15(pool, x, clean, penalty):
    together = np.sort(np.column_stack([np.tile(pool, (len(x), 1)), x]), axis=1)
    quantiles = (np.arange(1, len(pool) + 2) - 0.5) / (len(pool) + 1)
    return ((together - quantiles) ** 2).sum(axis=1) + penalty * (x - clean) ** 2


@pytest.mark.parametrize("penalty", [0.001, 0.1, 10])
def test_equation_15_solution_equals_a_brute_force_search(penalty):
    random, grid = np.random.default_rng(1), np.linspace(0, 1, 10_001)
    pools = [random.random(12), random.random(12) ** 4, random.random(12).round(1), np.zeros(12), np.ones(12)]
    for pool in pools:
        for clean in (0, 0.02, 0.37, 0.9, 1):
            x = next_implied_p_value(pool[None], np.array([clean]), penalty)
            costs = equation_15(pool, grid, clean, penalty)
            assert equation_15(pool, x, clean, penalty)[0] <= costs.min() + 1e-14
            assert x[0] == approx(grid[costs.argmin()], abs=1e-4)


def test_each_implied_p_value_replaces_one_slot_of_the_pool():
    random, grid = np.random.default_rng(2), np.linspace(0, 1, 20_001)
    clean, pool = random.random(12) ** 2, uniform_pool(5, random)
    slots = pool.copy()
    for day, found in enumerate(implied_p_values(clean, pool, 0.5)):
        assert found == approx(grid[equation_15(slots, grid, clean[day], 0.5).argmin()], abs=1e-4)
        slots[day % 5] = found


def test_an_implied_series_carries_on_from_its_last_days_also_over_gaps():
    random = np.random.default_rng(3)
    clean, pool = random.random((60, 3)), uniform_pool(16, random)
    clean[20:30, 1] = np.nan
    whole = implied_p_values(clean, pool)
    assert (np.isnan(whole) == np.isnan(clean)).all()
    for day in (5, 25, 41):
        np.testing.assert_array_equal(implied_p_values(clean[day:], pool, 0.1, whole[:day], day), whole[day:])


def test_the_papers_svm_separates_its_simulated_exceptions():
    assert classification_paper.svm_auc(10, persistence=1) >= 0.98


def test_forward_p_values_track_the_var_p_value_under_constant_risk():
    # The two windows differ in at most K = 5 of their 250 scenarios.
    assert classification_paper.forward_gap(10)[1] <= 5 / 250 + 1e-12


def test_implied_p_values_are_uniform_where_the_clean_ones_are_not():
    clean, implied, correlation = classification_paper.implied_fit(10)
    assert clean < 0.05 < implied
    assert correlation > 0.9


def test_implied_p_values_near_the_clean_ones_as_in_proposition_5_2():
    errors = classification_paper.implied_errors(10)
    assert (np.diff(errors) < 0).all()
    assert errors[-2] / errors[-1] > 4, "the error falls faster than 1 / M"


def test_unexplained_pnl_is_traced_to_portfolio_b():
    with_a, with_b, _ = classification_paper.unexplained_trace(10)
    assert with_b > 2 * abs(with_a)
