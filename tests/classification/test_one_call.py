from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from benchmarks.books import run_book, write_book
from benchmarks.mixed_book import contents, differences
from tests.classification import engine
from tests.classification.engine import DAYS, LOOKBACK, MOVES, PNL, PRICES, TRUTH, VECTORS
from varsleuth.classification import classify_exceptions
from varsleuth.classification.cases import p_value_features
from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.model import Classifier, FittedClassifier
from varsleuth.core.errors import BadInput
from varsleuth.warehouse import read_table

SETTINGS = f"[risk]\nlookback = {LOOKBACK}\nconfidence = 0.8\nforward_days = 3"
MONTH_STARTS = np.flatnonzero(DAYS.month != DAYS.shift(-1, "B").month)
MONTHLY = engine.vectors(lambda close: MONTH_STARTS[close >= MONTH_STARTS].max())
"""The window is rolled on each month's first trading day."""
ROLLED_LATE = pd.concat([VECTORS[VECTORS["as_of"] < "2021-06-02"], MONTHLY[MONTHLY["as_of"] >= "2021-06-02"]])


@pytest.fixture(autouse=True, scope="module")
def without_the_slow_classifiers():
    with pytest.MonkeyPatch.context() as patch:
        order = dict(KINDS)
        for name in ("svm", "knn"):
            patch.delitem(KINDS, name)
        yield
    KINDS.clear()
    KINDS.update(order)


def classified(vectors=VECTORS, pnl=PNL, prices=PRICES):
    rows = classify_exceptions(vectors, pnl, prices, 0.8, forward_days=3).merge(TRUTH, "left")
    return rows.assign(true=np.where(rows["truth"] < -rows["var"], "market_move", "model_issue"))


def sure(rows):
    return (rows["p_model_issue"] > 0.9) | (rows["p_model_issue"] < 0.1)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = write_book(
        tmp_path_factory.mktemp("book"), SETTINGS, vectors=ROLLED_LATE, pnl=PNL, prices=engine.long(PRICES)
    )
    run_book(path, only=["suspects"])
    return path


def test_one_call_gives_what_the_pipeline_does(book):
    ours, theirs = classified(ROLLED_LATE), read_table(book, "exceptions")
    pd.testing.assert_frame_equal(ours[theirs.columns], theirs, rtol=1e-6)
    named = ours.dropna(subset="suspect").merge(
        read_table(book, "suspects").query("rank == 1"), on=["date", "portfolio"]
    )
    assert len(named) == ours["suspect"].count() > 0
    assert (named["suspect"] == named["factor"]).all()


def test_nights_equal_the_backfill_with_only_the_prices_that_each_night_had(book, tmp_path):
    for night in ("2021-06-30", "2021-07-01", "2021-12-31"):
        write_book(tmp_path, SETTINGS, vectors=ROLLED_LATE, pnl=PNL, prices=engine.long(PRICES[:night]))
        run_book(tmp_path, until=night, only=["suspects"])
    nightly, backfill = contents(tmp_path), contents(book)
    ours = ["implied_exposures", "implied_fits", "var_pnl_estimates", "verdicts", "exception_history", "suspects"]
    assert all(len(backfill[name]) for name in [*ours, "leading_factors"])
    assert differences(nightly, {name: backfill[name] for name in [*ours, "leading_factors"]}) == []


def test_a_parent_of_a_valued_desk_has_no_suspects(book, tmp_path):
    held = pd.DataFrame({"date": [DAYS[LOOKBACK]], "portfolio": "Firm/Cash", "instrument": "S01", "quantity": 1})
    write_book(tmp_path, SETTINGS, vectors=ROLLED_LATE, pnl=PNL, prices=engine.long(PRICES), positions=held)
    until = read_table(book, "suspects", portfolio="Firm").query("portfolio == 'Firm'")["as_of"].min()
    run_book(tmp_path, until=until, only=["suspects"])
    issues = read_table(tmp_path, "exceptions", since=until).query("verdict == 'model_issue'")
    named = set(read_table(tmp_path, "suspects")["portfolio"])
    assert "Firm" in set(issues["portfolio"])
    assert named and "Firm" not in named


def test_a_verdict_waits_for_the_refresh_and_is_not_sure_until_then(book):
    history = read_table(book, "exception_history", since="2021-06-02", until="2021-06-25")
    evening, later = history[history["as_of"] == history["date"]], history[history["as_of"] > history["date"]]
    assert len(evening) == len(later) > 5
    assert (set(evening["caution"]), evening["final"].any(), sure(evening).any()) == ({"day_not_held"}, False, False)
    assert (set(later["as_of"]), later["final"].all(), sure(later).all()) == ({pd.Timestamp("2021-07-01")}, True, True)
    assert not read_table(book, "exceptions", since="2021-07-02")["final"].any()


def test_with_the_engines_prices_every_verdict_is_right_on_the_evening():
    rows = classified()
    assert set(rows["true"]) == {"market_move", "model_issue"}
    assert (rows["evening_verdict"] == rows["true"]).all()
    unproven = rows["caution"] == "unproven_reading"
    assert (unproven.iloc[0], unproven.iloc[-1]) == (True, False)
    assert (sure(rows) == ~unproven).all()


@pytest.mark.parametrize("vectors", [engine.vectors(lambda close: LOOKBACK), VECTORS.assign(scenario_date=pd.NaT)])
def test_a_fixed_window_and_undated_scenarios_are_never_final_or_sure(vectors):
    rows = classified(vectors)
    assert rows["verdict"].notna().sum() > 10
    assert not (rows["final"] | sure(rows)).any()


def test_verdicts_are_withheld_once_a_flipped_sign_is_found():
    rows = classified(VECTORS.assign(pnl=-VECTORS["pnl"]))
    late = rows[rows["date"] > DAYS[LOOKBACK + 40]]
    assert not sure(rows).any()
    assert (set(late["caution"]), late["verdict"].count(), late["final"].any()) == ({"engine_mismatch"}, 0, False)
    assert late.query("portfolio != 'Firm'")["mismatch"].str.contains("opposite signs").all()


def test_a_stale_prices_catch_up_day_is_neither_final_nor_sure(monkeypatch):
    prices = PRICES.copy()
    prices.iloc[-15:-10, 0] = prices.iloc[-16, 0]
    prices.iloc[-10:, 0] *= 0.9 * prices.iloc[-16, 0] / prices.iloc[-10, 0]
    monkeypatch.setattr(engine, "MOVES", MOVES.assign(INDEX=prices["INDEX"].pct_change()))
    pnl = engine.day_pnl().drop(columns="var_pnl")
    pnl.loc[pnl["date"] == DAYS[-10], "clean_pnl"] -= 6e5
    rows = classified(engine.vectors(), pnl, prices).query("caution == 'stale_price'")
    assert rows[["date", "portfolio"]].to_numpy().tolist() == [[DAYS[-10], "Firm"], [DAYS[-10], "Firm/Shares"]]
    assert (rows["needs_review"] & ~rows["final"] & ~sure(rows)).all()


def test_a_book_takes_the_engines_moves_in_place_of_prices(tmp_path):
    settings = SETTINGS + '\n[vectors]\nfiles = ["vectors.csv"]\npnl = "pnl.csv"\nmoves = ["moves.csv"]'
    moves = MOVES.rename_axis("scenario_date").reset_index()
    write_book(tmp_path, settings, vectors=VECTORS[VECTORS["as_of"] > DAYS[-4]], pnl=PNL, moves=moves)
    run_book(tmp_path, only=["implied_exposures"])
    rows = read_table(tmp_path, "implied_exposures", portfolio="*/Shares").query("factor == 'INDEX'")
    assert (rows["exposure"].tolist(), set(rows["unit"])) == (pytest.approx([6e6] * 3), {"given"})


def test_a_new_kind_of_classifier_is_one_class_and_one_line(monkeypatch):
    fitted = []

    @dataclass(frozen=True)
    class FirstForward(Classifier):
        def features(self, cases):
            return p_value_features(cases)[:, 1:2]

        def fit(self, features, model_issue, parameters):
            fitted.append(parameters)
            return FittedClassifier(self, np.array([10.0]), -2.0)

    for name in list(KINDS):
        monkeypatch.delitem(KINDS, name)
    monkeypatch.setitem(KINDS, "first_forward", FirstForward("first_forward", "First forward p-value"))
    assert set(classified(prices=None).query("final")["basis"]) == {"first_forward"}
    assert fitted


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vectors": VECTORS.drop(columns="as_of")}, 'vectors: no column "as_of"'),
        ({"vectors": pd.concat([VECTORS, VECTORS[3:4]])}, "vectors, row 3: an earlier row has the same"),
        ({"pnl": PNL.assign(date="03/04/2021")}, 'pnl, row 0: "date" is not a date'),
        ({"pnl": PNL.assign(clean_pnl="n/a")}, '"clean_pnl" is not a finite number'),
        ({"confidence": 99}, "confidence is 99"),
    ],
)
def test_bad_frames_are_refused_by_name(changes, message):
    with pytest.raises(BadInput, match=message):
        classify_exceptions(**{"vectors": VECTORS, "pnl": PNL} | changes)


def test_frames_without_an_exception_give_no_rows():
    rows = classify_exceptions(VECTORS[VECTORS["as_of"] > DAYS[-4]], PNL.assign(clean_pnl=1e9), PRICES)
    assert rows.empty
    assert {"verdict", "p_model_issue", "suspect"} <= set(rows)
