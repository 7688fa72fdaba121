"""Targets, risk weights and validation statistics."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import somersd
from sklearn.metrics import roc_auc_score

from varsleuth.credit import ead_target, generalised_auc, irb_risk_weight, jeffreys_test, stability_index, workout_lgd
from varsleuth.credit.health import default_rate_rows, level_row, ranking_row
from varsleuth.credit.targets import exposure_at_default


def test_a_recovery_belongs_to_the_latest_default_and_is_discounted_to_it():
    days = pd.to_datetime(["2018-01-01", "2021-01-01", "2021-01-01", "2021-01-01"])
    defaults = pd.DataFrame({"facility": list("AABC"), "default_date": days, "exposure": [100, 200, 50, 10]})
    paid = pd.to_datetime(["2017-06-01", "2019-01-01", "2021-01-01", "2023-01-01", "2021-01-01"])
    recoveries = pd.DataFrame(
        {"facility": list("AAAAB"), "date": paid, "amount": [999, 55, 20, 121, 0], "cost": [0, 0, np.nan, 0, 5]}
    )
    assert workout_lgd(defaults, recoveries, 0.1).tolist() == approx([0.5, 0.4, 1.1, 1.0])


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("ead_factor", [0.5, 0, np.nan]),
        ("signed_ead_factor", [0.5, -0.25, np.nan]),
        ("utilisation_change", [0.2, -0.1, 0.1]),
    ],
)
def test_the_forms_of_the_drawing_target(form, expected):
    assert ead_target([100] * 3, [60, 60, 110], [80, 50, 120], form) == approx(expected, nan_ok=True)


def test_a_negative_prediction_does_not_lower_the_exposure():
    ead = exposure_at_default(
        np.full(3, 100.0), np.array([60.0, 60, 110]), np.array([0.5, -0.5, 1]), "signed_ead_factor"
    )
    assert ead.tolist() == [80, 60, 110]


@pytest.mark.parametrize(("form", "mean", "total"), [("ead_factor", 0.241, 1.25), ("signed_ead_factor", 0.090, 0.96)])
def test_the_two_factors_on_taiwans_cards(reference_data, form, mean, total):
    cards = pd.read_csv(reference_data / "credit" / "ead_taiwan_cards.csv").query("limit > drawn")
    factor = np.clip(ead_target(cards["limit"], cards["drawn"], cards["drawn_at_default"], form), -1, 1).mean()
    ead = exposure_at_default(cards["limit"].to_numpy(), cards["drawn"].to_numpy(), factor, form)
    assert factor == approx(mean, abs=5e-4)
    assert ead.sum() / cards["drawn_at_default"].sum() == approx(total, abs=0.01)


def test_basels_corporate_weight_and_its_edges():
    assert irb_risk_weight(0.01, 0.45, 2.5) == approx(0.9232, abs=5e-5)
    assert irb_risk_weight([0, 1], 0.45) == approx([0.1444, 0], abs=5e-5)
    assert irb_risk_weight(0.01, 0.45, 30) == irb_risk_weight(0.01, 0.45, 5) > irb_risk_weight(0.01, 0.45, 4)
    with pytest.raises(ValueError, match="pd must lie"):
        irb_risk_weight(2, 0.45)


def test_all_152_weights_of_basels_annex_5(reference_data):
    annex = pd.read_csv(reference_data / "credit" / "reference" / "basel_annex5.csv", index_col="pd_percent")
    classes = {"sme5": "corporate", "other_retail": "retail", "qrre": "revolving"}
    assert annex.size == 152
    for column, weights in annex.items():
        name, _, lgd = column.rpartition("_")
        found = irb_risk_weight(
            annex.index / 100, int(lgd) / 100, 2.5, classes.get(name, name), 5 if name == "sme5" else 50
        )
        assert 100 * found == approx(weights.to_numpy(), abs=0.01)


def test_jeffreys_and_stability_reference_values():
    assert jeffreys_test(15, 1000, 0.01) == approx(0.06322843, abs=1e-8)
    assert stability_index([0.5, 0.3, 0.2], [40, 30, 30]) == approx(0.06286087, abs=1e-8)


def test_the_generalised_auc_is_somers_d_and_for_flags_the_usual_auc():
    rng = np.random.default_rng(0)
    outcomes = rng.integers(0, 5, 200)
    predictions = outcomes + rng.integers(0, 6, 200)
    assert generalised_auc(outcomes, predictions) == approx((1 + somersd(outcomes, predictions).statistic) / 2)
    assert generalised_auc(outcomes > 2, predictions) == approx(roc_auc_score(outcomes > 2, predictions))


@pytest.mark.parametrize(("error", "result"), [(-0.1, "fail"), (0.0, "pass"), (0.1, "too high")])
def test_the_t_test_tells_which_way_predictions_err(error, result):
    outcomes = np.tile([0.1, 0.9], 100)
    assert level_row("t_test", outcomes, np.full(200, 0.5 + error))["result"] == result
    assert level_row("t_test", outcomes[:10], np.full(10, 0.5 + error))["result"] == "too few"


def test_a_constant_prediction_shows_no_skill():
    assert ranking_row(np.linspace(0, 1, 50), np.full(50, 0.5))["result"] == "no skill shown"


def test_jeffreys_fails_only_the_band_that_is_too_low():
    probabilities = np.repeat([0.01, 0.2], 1000)
    defaulted = np.concatenate([np.arange(1000) < 25, np.arange(1000) < 185])
    results = {row["subject"]: row["result"] for row in default_rate_rows(probabilities, defaulted)[:-1]}
    assert results == {"all": "pass", "0.5% to under 2%": "fail", "10% to under 100%": "pass"}
