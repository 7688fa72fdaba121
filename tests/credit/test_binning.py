from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

from varsleuth.credit import WeightOfEvidence, select_predictors
from varsleuth.credit.cuts import kmeans_cuts


def test_hmeqs_debt_to_income_matches_optbinning(reference_data):
    loans = pd.read_csv(reference_data / "credit" / "pd_hmeq.csv")
    table = WeightOfEvidence(cuts={"DEBTINC": [30, 35, 40]}).fit(loans[["DEBTINC"]], loans["BAD"]).table()
    assert table["woe"].tolist() == approx([1.485376, 1.358031, 1.201079, 0.059550, -1.880533], abs=1e-6)
    assert table["information"].sum() == approx(1.79927574, abs=1e-8)


def test_a_continuous_target_matches_optbinning(reference_data):
    banks = pd.read_csv(reference_data / "credit" / "lgd_fdic_failed_banks.csv").dropna(subset="lgd")
    peer = pd.read_csv(reference_data / "credit" / "reference" / "optbinning_fdic_exposure.csv")[:4]
    bins = WeightOfEvidence(cuts={"exposure": [25e3, 1e5, 5e5]}).fit(banks[["exposure"]], banks["lgd"].clip(0, 1))
    assert bins.table()[["rows", "woe", "information"]][:4].to_numpy() == approx(
        peer[["Count", "WoE", "IV"]].to_numpy()
    )


def test_missing_special_and_unseen_values_score_as_the_table_says():
    loans = pd.DataFrame({"age": [1, 5, -999, None] * 40, "kind": ["a", "b", "b", None] * 40})
    bins = WeightOfEvidence(cuts={"age": [5]}, special={"age": [-999]}).fit(loans, [0.1, 0.3, 0.5, 0.9] * 40)
    shown = bins.table().set_index(["predictor", "bin"])["woe"]
    assert shown["age"].to_dict() == approx(
        {"below 5": -0.35, "5 and above": -0.15, "exactly -999": 0.05, "missing": 0.45}
    )
    scored = bins.transform(pd.DataFrame({"kind": ["new", None, "b"], "age": [-999, np.nan, 5]}))
    assert scored[:, 0].tolist() == shown["age"][["exactly -999", "missing", "5 and above"]].tolist()
    assert scored[:, 1].tolist() == shown["kind"][["other or unseen", "missing", "b"]].tolist()
    assert scored[0, 1] == 0


def test_a_small_bin_is_shrunk_and_a_pure_one_stays_finite():
    loans = pd.DataFrame({"x": [0] * 97 + [1] * 3})
    assert WeightOfEvidence(cuts={"x": [1]}).fit(loans, [0.0] * 97 + [0.5] * 3).table()["woe"][1] == approx(0.0485)
    assert np.isfinite(WeightOfEvidence(shrink=0).fit(loans, loans["x"]).transform(loans)).all()


def test_a_weight_counts_like_a_repeated_row():
    loans, target = pd.DataFrame({"x": [0, 0, 1, 1]}), np.array([0.0, 1, 0, 1])
    bins, repeated = WeightOfEvidence(cuts={"x": [1]}, shrink=0), [0, 1, 1, 1, 2, 3]
    weighted = bins.fit(loans, target, [1, 3, 1, 1]).transform(loans)
    assert weighted == approx(bins.fit(loans.iloc[repeated], target[repeated]).transform(loans))


@pytest.mark.parametrize("direction", [1, -1])
def test_monotone_bins_follow_the_trend(direction):
    x = np.linspace(0, 1, 800)
    target = 0.5 + direction * (0.3 * (x - 0.5) + 0.15 * np.sin(20 * x))
    free, held = (WeightOfEvidence(monotone=monotone).fit(x[:, None], target) for monotone in (False, True))
    assert (direction * np.diff(free.transform(x[:, None])[:, 0]) < 0).any()
    assert (direction * np.diff(held.transform(x[:, None])[:, 0]) >= 0).all()
    assert len(held.table()) > 3


@pytest.mark.parametrize("method", ["quantiles", "kmeans"])
def test_cuts_ignore_the_target_and_the_order_of_rows_and_keep_a_least_size(method):
    rng = np.random.default_rng(0)
    x = np.concatenate([np.zeros(400), rng.lognormal(0, 2, 600)])[:, None]
    tables = [WeightOfEvidence(method).fit(rng.permutation(x), rng.random(1000)).table() for _ in range(2)]
    assert tables[0]["bin"].tolist() == tables[1]["bin"].tolist()
    assert tables[0]["rows"][:-1].min() >= 20


def test_kmeans_finds_what_trying_every_cut_finds():
    values = np.sort(np.random.default_rng(3).lognormal(0, 1, 24))
    allowed = [pair for pair in combinations(range(3, 22), 2) if pair[1] - pair[0] >= 3]
    best = min(allowed, key=lambda pair: sum(part.var() * len(part) for part in np.split(values, pair)))
    assert kmeans_cuts(values, 3, 3).tolist() == values[list(best)].tolist()


@pytest.fixture(scope="module")
def regression():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(200, 5))
    inputs -= inputs.mean(axis=0)
    return inputs, inputs @ [1, 0, -0.5, 0.1, 0] + rng.normal(size=200)


def test_bic_keeps_the_subset_that_statsmodels_ranks_best(regression):
    inputs, target = regression
    subsets = [list(subset) for size in range(1, 6) for subset in combinations(range(5), size)]
    best = min(subsets, key=lambda subset: sm.OLS(target, sm.add_constant(inputs[:, subset])).fit().bic)
    assert np.flatnonzero(select_predictors(inputs, target, "bic")).tolist() == best


@pytest.mark.parametrize(
    ("method", "squares", "sizes"), [("ridge", 40, 0), ("lasso", 0, 80), ("elastic_net", 40 * 0.3, 40 * 0.7)]
)
def test_penalties_are_those_of_the_documented_objectives(regression, method, squares, sizes):
    """At the minimum of RSS + squares·Σβ² + sizes·Σ|β|, the gradient is balanced."""
    inputs, target = regression
    slopes = select_predictors(inputs, target, method, penalty=40, ridge_share=0.3).to_numpy()
    pull = 2 * inputs.T @ (target - inputs @ slopes) - 2 * squares * slopes
    assert pull[slopes != 0] == approx(sizes * np.sign(slopes[slopes != 0]), abs=1e-5)
    assert (np.abs(pull[slopes == 0]) <= sizes).all()
