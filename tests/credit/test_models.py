import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import cross_val_score

from varsleuth.core.errors import BadInput
from varsleuth.credit import CreditModel, FractionalLogit, WeightOfEvidence, compare_models
from varsleuth.credit.folds import random_folds, time_folds
from varsleuth.credit.leaks import find_leaks
from varsleuth.credit.models.gradient_boosting import plain_nodes
from varsleuth.credit.models.kinds import KINDS
from varsleuth.credit.models.trees import tree_values

CHALLENGERS = [name for name in KINDS if name != "mean"]


def simulated(count, seed=0):
    """Loans, their two-humped losses, and the losses' true expectation."""
    rng = np.random.default_rng(seed)
    ltv, secured = rng.uniform(0, 1, count), rng.choice(["yes", "no"], count)
    chance = 0.05 + 0.55 * ltv + 0.35 * (secured == "no")
    loans = pd.DataFrame({"ltv": np.where(rng.random(count) < 0.05, np.nan, ltv), "class": secured})
    losses = np.where(rng.random(count) < chance, rng.beta(9, 1, count), rng.beta(1, 9, count))
    return loans.assign(noise=rng.normal(size=count)), pd.Series(losses, name="lgd"), 0.1 + 0.8 * chance


@pytest.mark.parametrize("name", CHALLENGERS)
def test_each_model_nears_the_truth_and_scores_the_same_once_saved(name):
    loans, losses, _ = simulated(600)
    unseen, _, truth = simulated(500, seed=1)
    bins = WeightOfEvidence(monotone=["ltv"])
    model = CreditModel(name, "lgd", 0, KINDS[name].make(bins, 0).fit(loans, losses), bins.fit(loans, losses))
    predicted = model.predict(unseen)
    assert np.mean((predicted - truth) ** 2) < 0.5 * truth.var()
    assert model.predict(loans).mean() == approx(losses.mean(), abs=0.02)

    odd = pd.DataFrame({"noise": [1e300, np.nan], "class": ["never seen", None], "ltv": [-np.inf, 50]})
    assert ((model.predict(odd) >= 0) & (model.predict(odd) <= 1)).all()
    assert CreditModel.from_json(model.to_json()).predict(unseen) == approx(predicted, abs=1e-14)
    assert model.predict(unseen[7:8]) == approx(predicted[7], abs=1e-14)


@pytest.mark.parametrize("name", [name for name in KINDS if name not in ("mixture", "average")])
def test_weights_move_each_model_to_the_weighted_mean(name):
    loans, losses = pd.DataFrame({"x": np.zeros(200)}), np.tile([0.2, 0.8], 100)
    model = KINDS[name].make(WeightOfEvidence(), 0).fit(loans, losses, sample_weight=np.tile([1e6, 3e6], 100))
    assert model.predict(loans[:1]) == approx(0.65, abs=0.01)


def test_the_mixture_refuses_weights():
    with pytest.raises(ValueError, match="takes no weights"):
        KINDS["mixture"].make(WeightOfEvidence(), 0).fit([[0], [1]], [0, 1], sample_weight=[1, 2])


def test_the_fractional_logit_matches_statsmodels():
    loans, losses, _ = simulated(400)
    inputs, weights = loans[["ltv", "noise"]].fillna(0.5), np.linspace(1, 5, 400)
    peer = sm.GLM(losses.round(1), sm.add_constant(inputs), sm.families.Binomial(), var_weights=weights).fit()
    ours = FractionalLogit().fit(inputs, losses.round(1), weights)
    assert ours.predict(inputs) == approx(peer.fittedvalues.to_numpy(), abs=1e-4)


def test_plain_trees_predict_what_scikit_learn_does():
    loans, losses, _ = simulated(300)
    inputs = loans[["ltv", "noise"]].fillna(0).to_numpy()
    peer = HistGradientBoostingRegressor(max_iter=10, max_depth=3).fit(inputs, losses)
    total = sum(tree_values(plain_nodes(tree.nodes), inputs, 3) for [tree] in peer._predictors)
    assert losses.mean() + total == approx(peer.predict(inputs))


def test_a_model_works_in_scikit_learns_tools():
    loans, losses, _ = simulated(400)
    model = FractionalLogit(WeightOfEvidence()).set_params(bins__bins=4)
    assert cross_val_score(model, loans, losses, cv=3).mean() > 0.1


@pytest.mark.parametrize("text", ["", "[]", '{"format": "other"}', "cut", "foreign"])
def test_a_damaged_model_is_refused(text):
    loans, losses, _ = simulated(300)
    saved = json.loads(compare_models(loans, losses, models=["logit"]).model.to_json())
    if text == "cut":
        del saved["estimator"]["learnt"]["named"]["slopes_"]
    if text == "foreign":
        saved["estimator"]["class"] = "os.system"
    with pytest.raises(ValueError, match="not a whole credit model"):
        CreditModel.from_json(json.dumps(saved) if text in ("cut", "foreign") else text)


def test_no_skill_is_claimed_on_a_shuffled_target():
    loans, losses, _ = simulated(200)
    found = compare_models(loans, np.random.default_rng(0).permutation(losses))
    assert list(found.scores.index) == list(KINDS)
    assert found.model.kind == "mean"
    assert found.verdict.startswith("Nothing beats the mean")


def test_skill_that_has_ended_shows_in_random_folds_but_not_in_time_order():
    loans, losses, _ = simulated(2_000)
    losses[1_700:] = 1 - losses[1_700:]
    dates = pd.date_range("2010-01-01", periods=2_000)
    assert compare_models(loans, losses, models=["logit"]).model.kind == "logit"
    assert compare_models(loans, losses, models=["logit"], dates=dates).model.kind == "mean"
    assert compare_models(loans[:1_700], losses[:1_700], models=["logit"], dates=dates[:1_700]).model.kind == "logit"


def test_a_flag_gets_the_logits_and_a_signed_target_its_range():
    loans, losses, _ = simulated(300)
    assert list(compare_models(loans, losses > 0.5).scores.index) == ["mean", "logit", "woe_logit", "kmeans_logit"]
    signed = 2.2 * losses - 1.1
    found = compare_models(loans, signed, models=["logit"], lowest=-1)
    assert found.clipped == (signed.abs() > 1).sum() > 0
    assert found.model.predict(loans).mean() == approx(signed.clip(-1, 1).mean(), abs=1e-4)


def test_folds_keep_a_borrower_on_one_side_and_the_past_before_the_future():
    rng = np.random.default_rng(0)
    borrower, dates = rng.integers(0, 150, 300), np.datetime64("2020-01-01") + rng.integers(0, 40, 300)
    in_order = time_folds(dates, borrower).splits
    for training, test in [*random_folds(borrower, 0).splits, *in_order]:
        assert not set(borrower[training]) & set(borrower[test])
    assert len(in_order) == 4
    assert all(dates[training].max() < dates[test].min() for training, test in in_order)


def test_too_few_loans_or_dates_are_refused():
    loans, losses, _ = simulated(60)
    with pytest.raises(BadInput, match="There are 49 loans"):
        compare_models(loans[:49], losses[:49])
    with pytest.raises(BadInput, match="There are 20 loans with a weight"):
        compare_models(loans, losses, weights=[1, 0, 0] * 20)
    with pytest.raises(BadInput, match="too few different dates"):
        compare_models(loans, losses, dates=["2020-01-01"] * 60)


def test_outcomes_are_found_by_name_alone_and_as_a_ratio():
    loans, losses, _ = simulated(400)
    size = np.random.default_rng(0).lognormal(10, 1, 400)
    offered = loans.assign(**{"Net Recoveries": 1, "x1": 100 * (1 - losses), "x2": losses * size})
    leaks = find_leaks(offered, losses, pd.DataFrame({"exposure": size}))
    assert [leak.columns for leak in leaks] == [("Net Recoveries",), ("x1",), ("x2",)]
    assert not find_leaks(loans.assign(exposure=size, drawn_at_default=size), losses)
