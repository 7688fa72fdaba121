import shutil
from types import SimpleNamespace

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from assets.classification.verdicts import classifier_beats_majority_class
from assets.p_values.forward_p_values import forward_p_values_lie_in_unit_interval
from assets.p_values.p_values import p_values_lie_in_unit_interval
from benchmarks.books import random_prices, run_book, table, write_book
from benchmarks.mixed_book import contents, differences
from varsleuth.warehouse.store import Warehouse

STAGES = ["exceptions", "model_evidence"]
LOOKBACK, K = 30, 3
SETTINGS = f"""
[risk]
lookback = {LOOKBACK}
confidence = [0.7, 0.9]
forward_days = {K}
[classifier]
tune = "quarter"
min_exceptions = 40
"""
DAYS = pd.bdate_range("2021-01-04", "2021-05-07", unit="us")
MONTH_END = pd.Timestamp("2021-04-30")
EXCEPTION = ["date", "portfolio", "confidence"]


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    random = np.random.default_rng(5)
    names = list("ABCDEFGHIJKL")
    positions = [
        (day, f"Firm/{desk}", name, random.integers(-200, 600))
        for day in DAYS[LOOKBACK:]
        for desk, held in (("One", names[:6]), ("Two", names[3:9]), ("Three", names[6:]))
        for name in held
    ]
    path = write_book(
        tmp_path_factory.mktemp("valued"),
        SETTINGS,
        prices=random_prices([*names, "INDEX"], len(DAYS), seed=4),
        positions=pd.DataFrame(positions, columns=["date", "portfolio", "instrument", "quantity"]),
        instruments=pd.DataFrame({"instrument": names[::2], "proxy": "INDEX"}),
    )
    run_book(path, only=STAGES)
    return path


@pytest.fixture(scope="module")
def exported(valued):
    """The valued book's leaves as another engine would hand them over, with their VaR P&L."""
    made = table(valued, "scenario_vectors").query("portfolio != 'Firm'")[["as_of", "portfolio", "pnl"]]
    made["scenario_date"] = [DAYS[day >= DAYS][-LOOKBACK:] for day in made["as_of"]]
    pnl = table(valued, "pnl").query("portfolio != 'Firm'")[["date", "portfolio", "clean_pnl", "var_pnl"]]
    return made.explode(["pnl", "scenario_date"], ignore_index=True).infer_objects(), pnl


def imported(path, vectors, pnl, **files):
    run_book(write_book(path, SETTINGS, vectors=vectors, pnl=pnl, **files), only=STAGES)
    return path


def test_p_values_and_the_rule_equal_a_loop_over_the_stored_vectors(valued):
    made = table(valued, "scenario_vectors").set_index(["as_of", "portfolio"])["pnl"]
    rows = table(valued, "pnl").merge(table(valued, "p_values"))
    assert len(rows) == 4 * (len(DAYS) - LOOKBACK - 1)
    forward, rule = {}, {}
    for row in rows.itertuples():
        day = DAYS.get_loc(row.date)
        before = made[DAYS[day - 1], row.portfolio]
        assert (row.clean_pv, row.var_pv) == ((before <= row.clean_pnl).mean(), (before <= row.var_pnl).mean())
        for k, later in enumerate(DAYS[day : day + K], 1):
            vector = made[later, row.portfolio]
            forward[row.date, row.portfolio, k, later] = (vector <= vector[-k]).mean()
        for confidence, alpha in ((0.7, 0.3), (0.9, 0.1)):
            if row.clean_pv <= alpha:
                rule[row.date, row.portfolio, confidence] = "market_move" if row.var_pv <= alpha else "model_issue"
    assert table(valued, "forward_p_values").set_index(["date", "portfolio", "k", "as_of"])["pv"].to_dict() == forward
    assert table(valued, "exceptions").set_index(EXCEPTION)["verdict"].to_dict() == rule
    assert set(table(valued, "pending_forward_p_values")["date"]) == set(DAYS[1 - K :])


def test_models_start_on_simulated_portfolios_and_move_to_the_book(valued):
    models = table(valued, "models")
    svm = models[models["classifier"] == "svm"]
    assert svm["trained_as_of"].tolist() == [DAYS[LOOKBACK], *pd.to_datetime(["2021-02-26", "2021-03-31"]), MONTH_END]
    assert svm["source"].tolist() == ["simulated", "simulated", "book", "book"]
    assert svm["tuned_as_of"].tolist() == svm["trained_as_of"].iloc[[0, 0, 2, 2]].tolist()
    spoken = table(valued, "verdicts").merge(models, on=["model_id", "classifier"])
    assert (spoken["trained_as_of"] < spoken["as_of"]).all()
    assert not (spoken["last_date"] >= spoken["date"]).any()
    waits = (DAYS.get_indexer(spoken["as_of"]) - DAYS.get_indexer(spoken["date"])).tolist()
    expected = {("same_day", 0), ("implied", 0), ("reconstruction", K - 1), ("svm", K - 1), ("knn", K - 1)}
    assert set(zip(spoken["classifier"], waits, strict=True)) == expected


def test_scores_and_evidence_equal_a_count_of_the_verdicts(valued):
    verdicts = table(valued, "verdicts")
    due = verdicts[verdicts["date"] <= DAYS[DAYS.get_loc(MONTH_END) - K + 1]]
    said = due.pivot(index=EXCEPTION, columns="classifier", values="verdict")
    scores = table(valued, "classifier_scores").query("as_of == @MONTH_END").set_index("classifier")
    assert scores["accuracy"].to_dict() == approx(said.drop(columns="rule").eq(said["rule"], axis=0).mean().to_dict())
    assert scores.sort_values("brier")["rank"].tolist() == [1, 2, 3, 4, 5]
    known = said["rule"].reset_index().merge(table(valued, "forward_p_values"))
    means = table(valued, "mean_p_values").query("as_of == @MONTH_END and k > 0").set_index(["verdict", "k"])
    assert means["pv"].to_dict() == approx(known.groupby(["rule", "k"])["pv"].mean().to_dict())
    points, line = table(valued, "embeddings"), table(valued, "perceptrons").iloc[0]
    above = line["weight_x"] * points["x"] + line["weight_y"] * points["y"] + line["intercept"] > 0
    assert (above == (points["verdict"] == "model_issue")).mean() == approx(line["accuracy"])
    assert set(table(valued, "classifier_curves")["curve"]) == {"roc", "calibration", "roc_tuned", "roc_default"}
    gains = table(valued, "tuning_gains").query("choice == 'tuned'").merge(table(valued, "models"), on="classifier")
    gains = gains[gains["as_of"] == gains["trained_as_of"]]
    assert len(gains) == 2
    assert gains["accuracy_x"].tolist() == gains["accuracy_y"].tolist()


def test_exported_vectors_give_the_same_p_values_and_features(valued, exported, tmp_path):
    book = imported(tmp_path, exported[0], exported[1].drop(columns="var_pnl"))
    for name in ("p_values", "forward_p_values", "exception_days", "var_pnl_estimates"):
        ours, theirs = (table(path, name).drop(columns="var_pv", errors="ignore") for path in (valued, book))
        pd.testing.assert_frame_equal(theirs, ours, rtol=1e-9, atol=1e-9)
    assert table(book, "p_values")["var_pv"].isna().all()
    assert set(table(book, "models")["source"]) == {"simulated", "prior"}
    rows = table(book, "exceptions").merge(table(valued, "exceptions"), on=EXCEPTION, suffixes=("", "_true"))
    assert (rows["final"] == (rows["date"] <= DAYS[-K])).all()
    assert (rows["basis"] == np.where(rows["final"], "reconstruction", "same_day")).all()
    assert (rows["verdict"] == rows["verdict_true"]).mean() > 0.9


def test_only_the_rule_reads_the_var_pnl_of_the_day_that_it_judges(valued, exported, tmp_path):
    """The VaR P&L is turned round from the day whose last verdicts fall on a retraining evening."""
    vectors, pnl = exported
    first = DAYS[DAYS.get_loc(MONTH_END) - K + 1]
    changed = pnl.assign(var_pnl=pnl["var_pnl"].where(pnl["date"] < first, -pnl["var_pnl"]))
    book = imported(tmp_path, vectors, changed)
    before, after = (table(path, "verdicts").query("as_of <= @MONTH_END") for path in (valued, book))
    judged, rule = before["date"] == first, before["classifier"] == "rule"
    assert (before["verdict"] != after["verdict"])[judged & rule].any()
    assert before["classifier"][judged].nunique() == 6
    proven = after["caution"].isna()
    assert proven[judged].all()
    pd.testing.assert_frame_equal(after[proven & ~rule], before[proven & ~rule], rtol=1e-9)
    that_evening = [
        table(path, "models").set_index("model_id").at["same_day-2021-04-30", "intercept"] for path in (valued, book)
    ]
    assert that_evening[0] != approx(that_evening[1])


def test_labels_and_missing_vectors_come_out_alike_night_by_night(valued, exported, tmp_path):
    vectors, pnl = exported
    found = table(valued, "exceptions").query("portfolio == 'Firm/One' and confidence == 0.7")
    old, gap = found.iloc[0], found["date"][found["date"] <= "2021-04-23"].iloc[-1]
    opposite = "market_move" if old["verdict"] == "model_issue" else "model_issue"
    calm = pnl.query("portfolio == 'Firm/One'").nlargest(1, "clean_pnl")["date"].iloc[0]
    labels = pd.DataFrame({"date": [old["date"], calm], "as_of": [MONTH_END, DAYS[-1]]})
    files = {
        "vectors": vectors[(vectors["portfolio"] != "Firm/One") | (vectors["as_of"] != gap)],
        "pnl": pnl.assign(var_pnl=pnl["var_pnl"].where(pnl["portfolio"] != "Firm/One")),
        "labels": labels.assign(portfolio="Firm/One", label=opposite),
    }
    book = imported(tmp_path / "backfill", **files)

    history = table(book, "exception_history").query("portfolio == 'Firm/One' and confidence == 0.7")
    labelled = history[history["date"] == old["date"]].sort_values("as_of")
    assert labelled["basis"].tolist() == ["same_day", "reconstruction", "label"]
    assert labelled.iloc[-1][["as_of", "verdict"]].tolist() == [MONTH_END, opposite]
    levels = table(book, "exceptions").query("basis == 'label'")["confidence"].tolist()
    assert levels == [0.7, 0.9]
    assert table(book, "models").query("classifier == 'svm'")["labelled_exceptions"].tolist()[-2:] == [0, 2]
    assert history[history["date"] == gap]["verdict"].notna().tolist() == [True, True]
    spoke = table(book, "verdicts").query("portfolio == 'Firm/One' and date == @gap")["classifier"]
    assert set(spoke) == {"same_day", "implied", "reconstruction"}
    issues = table(book, "data_issues").query("subject == 'Firm/One'").groupby("kind")["date"].agg(list)
    assert (issues["missing_forward_p_value"], issues["label_without_exception"]) == ([gap], [calm])

    nightly = write_book(tmp_path / "nightly", SETTINGS, **files)
    for day in ("2021-02-15", "2021-02-16", "2021-04-29", "2021-04-30", "2021-05-03", None):
        run_book(nightly, until=day, only=STAGES)
    assert differences(contents(nightly), contents(book)) == []


def test_a_loss_that_a_flat_vector_cannot_see_is_a_model_issue_at_the_smallest_settings(tmp_path):
    days = DAYS[15:24]
    vectors = pd.DataFrame({"as_of": days[1:].repeat(2), "scenario_date": days.repeat(2)[1:-1], "pnl": 0.0})
    pnl = pd.DataFrame({"date": days[2:], "clean_pnl": [0, 0, 0, 0, -5, 0, 0]})
    settings = "[risk]\nlookback = 2\nconfidence = 0.99\nforward_days = 1"
    write_book(tmp_path, settings, vectors=vectors.assign(portfolio="A"), pnl=pnl.assign(portfolio="A"))
    run_book(tmp_path, until=days[5], only=STAGES)
    assert table(tmp_path, "exceptions").empty
    run_book(tmp_path, only=STAGES)
    rows = table(tmp_path, "exception_history")[["date", "verdict", "needs_review", "final"]]
    assert rows.to_numpy().tolist() == [[days[6], "model_issue", False, True]]


@pytest.mark.parametrize(
    ("check", "blocking", "damage"),
    [
        (p_values_lie_in_unit_interval, True, "UPDATE p_values SET var_pv = 1.01 WHERE date = '2021-05-03'"),
        (p_values_lie_in_unit_interval, True, "UPDATE p_values SET implied_pv = NULL WHERE date = '2021-05-03'"),
        (forward_p_values_lie_in_unit_interval, True, "UPDATE forward_p_values SET pv = -pv WHERE k = 2"),
        (classifier_beats_majority_class, False, "UPDATE classifier_scores SET accuracy = majority_accuracy"),
    ],
)
def test_each_check_passes_until_its_table_is_damaged(valued, tmp_path, check, blocking, damage):
    with duckdb.connect(shutil.copy(valued / "warehouse.duckdb", tmp_path)) as connection:
        run = SimpleNamespace(warehouse=Warehouse(connection), first=DAYS[0], last=DAYS[-1])
        assert (check.test(run).passed, check.blocking) == (True, blocking)
        connection.execute(damage)
        assert not check.test(run).passed
