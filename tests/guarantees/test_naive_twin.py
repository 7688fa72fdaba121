"""The pipeline against the definitions, written out one day, one portfolio and one scenario at a time."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import random_prices, run_book, table, write_book

N, K, LEVELS = 30, 3, ("0.9", "0.95")
PROXIES = {"C": ("INDEX", 1.2)}
NODES = ["F", "F/X", "F/X/One", "F/X/Two", "F/Y"]


class Naive:
    def __init__(self, prices, positions):
        self.days = sorted(set(prices["date"]))
        self.close = {(self.days.index(day), factor): close for day, factor, close in prices.to_numpy()}
        self.rows = list(positions.itertuples(index=False))

    def held(self, t, node):
        for leaf in {row.portfolio for row in self.rows if f"{row.portfolio}/".startswith(f"{node}/")}:
            own = [row for row in self.rows if row.portfolio == leaf and row.date <= self.days[t]]
            latest = max(row.date for row in own)
            yield from ((row.instrument, row.quantity) for row in own if row.date == latest)

    def clean(self, t, node):
        return sum(q * (self.close[t, name] - self.close[t - 1, name]) for name, q in self.held(t - 1, node))

    def model(self, t, node, scenario):
        total = 0
        for name, quantity in self.held(t, node):
            factor, beta = PROXIES.get(name, (name, 1))
            total += (
                quantity
                * self.close[t, name]
                * beta
                * (self.close[scenario, factor] / self.close[scenario - 1, factor] - 1)
            )
        return total

    def vector(self, t, node):
        return [self.model(t, node, scenario) for scenario in range(t - N + 1, t + 1)]


def p_value(vector, x):
    return sum(value <= x for value in vector) / len(vector)


def var_es(vector, level):
    tail = len(vector) * (1 - Fraction(level))
    losses, whole = sorted((-x for x in vector), reverse=True), math.floor(tail)
    return losses[whole], (sum(losses[:whole]) + float(tail - whole) * losses[whole]) / float(tail)


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    prices = random_prices(["A", "B", "C", "INDEX"], 110, seed=11)
    rng, days = np.random.default_rng(5), sorted(set(prices["date"]))
    rows = [
        (day, leaf, name, int(rng.integers(-200, 600)))
        for leaf, step in (("F/X/One", 3), ("F/X/Two", 17), ("F/Y", 200))
        for day in days[N::step]
        for name in rng.choice(["A", "B", "C"], 2, replace=False)
    ]
    positions = pd.DataFrame(rows, columns=["date", "portfolio", "instrument", "quantity"])
    instruments = pd.DataFrame({"instrument": ["C"], "proxy": ["INDEX"], "beta": [1.2]})
    settings = f"[risk]\nlookback = {N}\nforward_days = {K}\nconfidence = [{', '.join(LEVELS)}]"
    path = write_book(
        tmp_path_factory.mktemp("twin"), settings, prices=prices, positions=positions, instruments=instruments
    )
    run_book(path)
    naive = Naive(prices, positions)
    return path, naive, {(t, node): naive.vector(t, node) for t in range(N, len(days)) for node in NODES}


def stored(path, name, key, value):
    return table(path, name).set_index(key)[value].to_dict()


def test_vectors_var_and_es(twins):
    path, naive, vectors = twins
    fast = stored(path, "scenario_vectors", ["as_of", "portfolio"], "pnl")
    assert len(fast) == len(vectors)
    for (t, node), vector in vectors.items():
        assert list(fast[naive.days[t], node]) == approx(vector, rel=1e-9)
    for number, measure in enumerate(("var", "es")):
        expected = {
            (naive.days[t], node, float(level)): var_es(vector, level)[number]
            for (t, node), vector in vectors.items()
            for level in LEVELS
        }
        assert stored(path, "risk", ["as_of", "portfolio", "confidence"], measure) == approx(expected, rel=1e-9)


def test_pnl_p_values_and_verdicts(twins):
    path, naive, vectors = twins
    expected, verdicts = {name: {} for name in ("clean_pnl", "var_pnl", "clean_pv", "var_pv")}, {}
    for (t, node), vector in vectors.items():
        if t + 1 < len(naive.days):
            key, clean, model = (naive.days[t + 1], node), naive.clean(t + 1, node), naive.model(t, node, t + 1)
            for name, value in zip(
                expected, (clean, model, p_value(vector, clean), p_value(vector, model)), strict=True
            ):
                expected[name][key] = value
            for level in LEVELS:
                if -clean > (var := var_es(vector, level)[0]):
                    verdicts[*key, float(level)] = "market_move" if -model > var else "model_issue"
    for name, values in expected.items():
        assert stored(path, "pnl" if "pnl" in name else "p_values", ["date", "portfolio"], name) == approx(
            values, rel=1e-9
        )
    assert set(verdicts.values()) == {"market_move", "model_issue"}
    assert stored(path, "exceptions", ["date", "portfolio", "confidence"], "verdict") == verdicts


def test_forward_p_values_stop_where_the_days_do(twins):
    path, naive, vectors = twins
    expected = {
        (naive.days[t - k + 1], node, k, naive.days[t]): p_value(vector, vector[-k])
        for (t, node), vector in vectors.items()
        for k in range(1, K + 1)
        if t - k >= N
    }
    assert stored(path, "forward_p_values", ["date", "portfolio", "k", "as_of"], "pv") == approx(expected)


@pytest.mark.parametrize(("lookback", "days", "exceptions"), [(250, 1007, 19), (500, 757, 7)])
def test_one_unit_of_the_sp500(tmp_path, reference_data, lookback, days, exceptions):
    """Counts recomputed independently on the window of Qian (2024)."""
    positions = pd.DataFrame({"date": ["2019-01-02"], "portfolio": "Index", "instrument": "SPX", "quantity": 1})
    settings = (
        f'[risk]\nlookback = {lookback}\nconfidence = [0.99]\n[prices]\nfiles = ["{reference_data}/market/SPX.csv"]'
    )
    run_book(write_book(tmp_path, settings, "XNYS", positions=positions), only=["p_values"])
    assert (len(table(tmp_path, "pnl")), len(table(tmp_path, "exception_days"))) == (days, exceptions)
