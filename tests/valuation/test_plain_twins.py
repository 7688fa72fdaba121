"""Work on whole arrays gives what the plain way gives, one year, close or group at a time."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from varsleuth.book.roll_up import roll_up_valued, roll_up_vectors
from varsleuth.core.tree import Tree
from varsleuth.core.vectors import Vector, packed
from varsleuth.inputs.cache.digests import row_digests
from varsleuth.inputs.cache.summaries import index_by_portfolio
from varsleuth.inputs.position_order import in_key_order
from varsleuth.measures import historical_var_es, stressed_var_es
from varsleuth.measures.components import deciding_scenarios
from varsleuth.measures.forecast import tail_probabilities
from varsleuth.measures.stressed import PADDING, YEAR, highest_es
from varsleuth.valuation.engine.positions import Splits, hold


@pytest.mark.parametrize("days", [250, 251, 375, 640])
@pytest.mark.parametrize("rank_offset", [-1, 0, 1])
def test_the_year_of_the_highest_es_is_the_latest_that_trying_every_year_finds(days, rank_offset):
    rng = np.random.default_rng(days)
    history = rng.standard_t(2, (16, days)) * np.exp(rng.normal(0, 0.1, (16, days)).cumsum(axis=1))
    history[0], history[1], history[2:5] = 0, np.abs(history[1]), history[2:5].round()
    history[5] *= rng.random(days) < 0.01
    history[6:8, : days - YEAR - days % 2] = PADDING
    levels = [0.4, 0.95, 0.99, 0.996]
    worst = stressed_var_es(history, levels, rank_offset=rank_offset)
    es, start = highest_es(history, levels, worst)

    every = historical_var_es(np.lib.stride_tricks.sliding_window_view(history, YEAR, axis=1), levels)[1]
    latest = days - YEAR - every.astype(np.float32)[:, ::-1].argmax(axis=1)
    higher = every.max(axis=1) > worst.es + 1e-10 * np.abs(worst.es)
    assert es == approx(np.where(higher, every.max(axis=1), worst.es), rel=1e-12)
    assert (start == np.where(higher, latest, worst.start)).all()


@pytest.mark.parametrize("rank_offset", [-2, -1, 0, 1])
def test_among_the_years_of_the_highest_var_the_latest_with_the_highest_es_is_found(rank_offset):
    history, levels = np.random.default_rng(0).standard_t(4, (80, 600)), [0.95, 0.99]
    history[0], history[1:9] = 0, history[1:9].round()
    var, es = historical_var_es(np.lib.stride_tricks.sliding_window_view(history, YEAR, axis=1), levels, rank_offset)
    es = np.where(var == var.max(axis=1, keepdims=True), es, -np.inf)
    found = stressed_var_es(history, levels, rank_offset=rank_offset)
    assert found.es == approx(es.max(axis=1), rel=1e-12)
    assert (found.start == 600 - YEAR - es.astype(np.float32)[:, ::-1].argmax(axis=1)).all()


def test_vectors_rolled_up_for_many_closes_are_those_of_each_close():
    leaves, days = ["F/A/X", "F/A/Y", "F/B", "G/C"], pd.bdate_range("2024-01-08", periods=4)
    vectors = np.random.default_rng(0).normal(size=(4, 4, 3))
    vectors[0], vectors[1, [0, 3]], vectors[3, 1] = np.nan, np.nan, -vectors[3, 0] * (1 + 1e-15)
    windows = days.to_numpy().astype("datetime64[D]")[:, None] + np.arange(-2, 1)
    tree, by_close = Tree.of(leaves), {}
    for day, window, rows in zip(days, windows, vectors, strict=True):
        own = {leaf: Vector(window, row) for leaf, row in zip(leaves, rows, strict=True) if not np.isnan(row[0])}
        by_close[day] = roll_up_vectors(tree, day, own, set())[0]

    (plain,), found = packed(by_close), roll_up_valued(tree, days, leaves, vectors, windows)
    pd.testing.assert_frame_equal(found.keys, plain.keys)
    assert np.array_equal(found.pnl, plain.pnl)
    assert np.array_equal(found.windows[found.window], plain.windows[plain.window])


@pytest.mark.parametrize("order", [["line"], ["date", "portfolio"]])
def test_the_index_of_positions_is_a_sum_by_day_and_portfolio_in_any_order_of_rows(order):
    rng = np.random.default_rng(0)
    dates = rng.choice(pd.bdate_range("2024-01-08", periods=3), 40)
    rows = pd.DataFrame({"date": dates, "portfolio": rng.choice(["A", "B"], 40), "quantity": rng.normal(size=40)})
    rows = rows.assign(line=np.arange(40)).sort_values(order)
    groups = rows.assign(digest=row_digests(rows)).groupby(["date", "portfolio"], sort=False)
    plain = groups.agg(line=("line", "min"), digest=("digest", "sum"), rows=("digest", "size")).reset_index()
    pd.testing.assert_frame_equal(index_by_portfolio(rows, "date"), plain)


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.99])
def test_the_deciding_scenarios_are_the_first_of_a_stable_sort(confidence):
    totals = np.random.default_rng(0).integers(-30, 30, (2, 200, 250)).astype(float)
    worst, weights = deciding_scenarios(totals, tail_probabilities(confidence), rank_offset=0)
    assert np.array_equal(worst, np.argsort(totals, kind="stable")[..., : len(weights)])


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_leaf_holds_the_rows_of_its_latest_date(shuffled):
    rng, days = np.random.default_rng(1), pd.bdate_range("2024-01-08", periods=8)
    leaves, names = ["A", "B", "C"], ["X", "Y"]
    rows = pd.MultiIndex.from_product([days[1:], leaves, names], names=["date", "portfolio", "instrument"])
    rows = rows.to_frame(index=False).assign(quantity=rng.integers(0, 5, len(rows))).sample(14, random_state=0)
    rows = pd.concat([rows, rows[:3]]) if shuffled else rows.sort_index()
    dates = days.to_numpy().astype("datetime64[D]")
    held, present = hold(rows, dates, leaves, names, Splits(np.empty(0, int), dates[:0], np.empty(0)))

    plain = []
    for day, leaf in np.ndindex(present.shape):
        own = rows[(rows["portfolio"] == leaves[leaf]) & (rows["date"] <= days[day])]
        assert present[day, leaf] == bool(len(own))
        sums = own[own["date"] == own["date"].max()].groupby("instrument")["quantity"].sum()
        plain += [(day, leaf, names.index(name), quantity) for name, quantity in sums.items() if quantity]
    assert list(zip(held.day, held.leaf, held.instrument, held.quantity, strict=True)) == plain


def test_positions_are_put_in_the_order_that_pandas_sorts_them_in():
    rng, key = np.random.default_rng(2), ["date", "portfolio", "instrument"]
    rows = pd.DataFrame({"date": rng.choice(pd.bdate_range("2024-01-08", periods=3), 300), "quantity": range(300)})
    rows["portfolio"] = pd.Categorical(rng.choice(["b", "É", "A"], 300), ["b", "unused", "É", "A"])
    rows["instrument"] = pd.array(rng.choice([None, *map(str, range(126))], 300), "str")
    plain = rows.astype({"portfolio": "str"}).sort_values(key, ignore_index=True)
    pd.testing.assert_frame_equal(in_key_order(rows), plain.astype(dict.fromkeys(key[1:], "category")))
