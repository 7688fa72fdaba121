"""Weights, undated scenarios, official VaR and mismatches, from files to tables."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table
from benchmarks.conventions_book import CONVENTIONS, Engine, true_exceptions, write_export
from benchmarks.mixed_book import contents, differences
from varsleuth.book import Book
from varsleuth.book.roll_up import roll_up_vectors
from varsleuth.book.spans import LASTING, spans
from varsleuth.classification.daily import EXCEPTION
from varsleuth.classification.ranks import p_values, scenario_at
from varsleuth.core.tree import Tree
from varsleuth.core.vectors import by_day, imported_vector, packed
from varsleuth.inputs.engine_reading import describe_exports
from varsleuth.inputs.imported import Imports
from varsleuth.inputs.loading import load_inputs
from varsleuth.measures.age_weighted import weighted_forecast

ENGINE = Engine(seed=20, days=36, desks=2, lookback=60)
CLOSES = ENGINE.dates[ENGINE.closes]
DATES = CLOSES[:4].to_numpy().astype("datetime64[D]")
PNL = np.array([-4.0, -2.0, 1.0, 3.0])


def book(path, convention, stated=True):
    exports = CONVENTIONS[convention].exports(ENGINE)
    export = (stated and exports[1]) or exports[0]
    return write_export(path, ENGINE, export), export


def described(path):
    return describe_exports(load_inputs(Book.open(path)), CLOSES)


def test_weighted_var_es_and_p_values_match_a_hand_calculation():
    weights = np.array([[0.05, 0.15, 0.3, 0.5]])
    forecast = weighted_forecast(PNL[None], weights)
    assert (forecast.var(0.9), forecast.es(0.9)) == ([2], approx([(0.05 * 4 + 0.05 * 2) / 0.1]))
    assert p_values(PNL[None], np.array([1.0]), weights) == approx([0.5])
    assert [scenario_at(PNL[None], np.array([pv]), weights)[0] for pv in (0.05, 0.06, 0.5, 1)] == [0, 1, 2, 3]


def parent_of(first, second):
    vectors, issues = roll_up_vectors(Tree.of(["F/A", "F/B"]), CLOSES[3], {"F/A": first, "F/B": second}, set())
    return vectors.get("F"), [issue.kind for issue in issues]


def test_a_parent_has_its_childrens_weights_only_if_they_agree():
    weighted = imported_vector(DATES, PNL, np.array([1.0, 2, 3, 4]))
    parent, issues = parent_of(weighted, imported_vector(DATES[::-1], PNL, np.array([40.0, 30, 20, 10])))
    assert (parent.pnl.tolist(), parent.weights, issues) == ([-1] * 4, approx([0.1, 0.2, 0.3, 0.4]), [])
    assert parent_of(imported_vector(DATES, 0 * PNL), weighted)[0].weights == approx(weighted.weights)
    parent, issues = parent_of(weighted, imported_vector(DATES, PNL))
    assert (parent.weights, issues) == (None, ["mixed_weights"])


def test_undated_scenarios_add_by_number_and_never_to_dated_ones():
    none = np.full(4, np.datetime64("NaT", "D"))
    draws = imported_vector(none, PNL, numbers=np.array([1, 2, 3, 4]))
    parent, issues = parent_of(draws, imported_vector(none[:3], 10 * PNL[:3], numbers=np.array([4, 1, 2])))
    assert (parent.pnl.tolist(), issues) == ([-24, 8, -37], ["partial_window"])
    assert parent_of(draws, imported_vector(DATES, PNL)) == (None, ["incomplete_parent"])
    assert parent_of(imported_vector(DATES, PNL, horizon=10), imported_vector(DATES, PNL))[0] is None


def test_an_antithetic_twin_counts_in_the_vector_but_is_not_the_days_move():
    [vectors] = packed({CLOSES[3]: {"A": imported_vector(np.tile(DATES, 2), np.append(PNL, -PNL))}})
    assert (sorted(vectors.pnl[0]), vectors.entries(DATES[:1])) == (sorted([*PNL, *-PNL]), [-4])
    assert next(by_day([vectors])).pnl.tolist() == [PNL.tolist()]


def test_a_lasting_fact_has_one_issue_at_its_start_and_one_when_it_is_known_to_be_over():
    def issues(kind, closes):
        facts = pd.DataFrame({"date": CLOSES[closes], "subject": "A", "kind": kind, "detail": "Odd."})
        rows = spans(facts, CLOSES, CLOSES[0], facts.iloc[:0])
        return sorted((CLOSES.get_loc(row.as_of), row.detail) for row in rows.itertuples())

    over = f"From {CLOSES[1]:%Y-%m-%d} to this day, and no longer: Odd."
    assert issues("vector_length", [1, 2, 3, 5]) == [(1, f"Odd.{LASTING}"), (4, over), (5, f"Odd.{LASTING}")]
    assert issues("late_window", [1, 2, 3, 5]) == [(1, f"Odd.{LASTING}"), (7, over)]


@pytest.mark.parametrize("convention", ["weights", "antithetic", "official", "monte_carlo", "stressed", "ten_day"])
def test_the_exceptions_are_the_engines_own_and_the_components_add_up(tmp_path, convention):
    path, export = book(tmp_path, convention)
    run_book(path, only=["forward_p_values", "risk_components", "engine_checks"])
    expected = true_exceptions(ENGINE, export)[EXCEPTION].sort_values(EXCEPTION)
    assert table(path, "exception_days")[EXCEPTION].to_numpy().tolist() == expected.to_numpy().tolist()
    firm = table(path, "risk").query("portfolio == 'Firm' and confidence == 0.99").set_index("as_of")[["var", "es"]]
    assert firm["var"].to_numpy() == approx(export.var[-1, :, -1], abs=0.02)
    assert table(path, "risk_components").groupby("as_of")[["var", "es"]].sum().to_numpy() == approx(firm.to_numpy())
    assert len(table(path, "p_values")) == len(table(path, "method_p_values")) == 3 * ENGINE.days
    issues = table(path, "data_issues")
    assert "engine_mismatch" not in set(issues["kind"])
    assert not issues.duplicated(["subject", "kind"]).any()


def test_an_official_var_stands_without_a_vector_and_the_vectors_own_without_it(tmp_path):
    _, export = CONVENTIONS["official"].exports(ENGINE)
    vectors, official = export.files["vectors"], export.files["var"]
    no_vector = (vectors["as_of"] == CLOSES[5]) & (vectors["portfolio"] == "Firm/Desk 1")
    no_official = official["as_of"].between(CLOSES[8], CLOSES[10]) & (official["portfolio"] == "Firm/Desk 1")
    unused = official[official["confidence"] == 0.99].assign(confidence=0.975)
    files = {"vectors": vectors[~no_vector], "var": pd.concat([official[~no_official], unused])}
    path = write_export(tmp_path, ENGINE, export.with_files(**files))
    run_book(path, only=["risk"])

    desk = "portfolio == 'Firm/Desk 1' and confidence == 0.99"
    risk, compared = (table(path, name).query(desk).set_index("as_of") for name in ("risk", "official_risk"))
    worst = -vectors.query("portfolio == 'Firm/Desk 1'").groupby("as_of")["pnl"].min()
    assert (risk.at[CLOSES[5], "var"], risk.at[CLOSES[9], "var"]) == (export.var[-1, 5, 0], worst[CLOSES[9]])
    assert compared.at[CLOSES[6], "gap"] == approx(export.var[-1, 6, 0] - worst[CLOSES[6]])
    issues = table(path, "data_issues").query("stage == 'risk' and detail.str.contains('0.99|0.975')")
    assert issues[["kind", "as_of"]].to_numpy().tolist() == [
        ["unused_official_var", CLOSES[0]],
        ["missing_official_var", CLOSES[8]],
        ["missing_official_var", CLOSES[11]],
    ]


@pytest.mark.parametrize("convention", ["sign", "start_dated", "pnl_early", "thousands", "pnl_thousands"])
def test_following_the_advice_of_check_gives_the_sound_exports_figures(tmp_path, convention):
    path, _ = book(tmp_path, convention, stated=False)
    [warning] = described(path).warnings
    keys, section = re.search(r"set (\w+ = .*?) under (\[.*?\])", warning).groups()
    with (path / "varsleuth.toml").open("a") as settings:
        settings.write(f"{section}\n{keys}\n")
    assert described(path).warnings == []
    inputs, sound = load_inputs(Book.open(path)), CONVENTIONS["sound"].exports(ENGINE)[0].files
    assert inputs.pnl["date"].tolist() == sound["pnl"]["date"].tolist()
    assert inputs.pnl["clean_pnl"].to_numpy() == approx(sound["pnl"]["clean_pnl"].to_numpy())
    last = Imports(inputs, CLOSES).vectors()[CLOSES[-1]]["Firm/Desk 2"]
    assert last.pnl == approx(sound["vectors"]["pnl"].tolist()[-ENGINE.lookback :])
    assert last.dates[-1] == CLOSES[-1]


def test_a_sign_that_was_stated_by_mistake_is_taken_back(tmp_path):
    export = CONVENTIONS["sound"].exports(ENGINE)[0].stating(vectors='sign = "loss_positive"')
    found = described(write_export(tmp_path, ENGINE, export))
    assert 'set sign = "loss_negative" under [formats."vectors.parquet"]' in found.warnings[0]
    assert "  Vectors: a loss is positive, amounts are in USD." in found.lines


def test_advice_spares_the_files_that_are_right(tmp_path):
    export = CONVENTIONS["sound"].exports(ENGINE)[0]
    right, wrong = (rows for _, rows in export.files["vectors"].groupby("portfolio"))
    path = write_export(tmp_path, ENGINE, export.with_files(vectors=right, vectors_2=wrong.assign(pnl=-wrong["pnl"])))
    settings = path / "varsleuth.toml"
    settings.write_text(settings.read_text().replace('["vectors.parquet"]', '["vectors*.parquet"]'))
    [warning] = described(path).warnings
    assert 'under [formats."vectors_2.parquet"]. If not' in warning
    assert 'under [formats."pnl.parquet"] (but first export "Firm/Desk 1"' in warning


def test_nights_equal_a_backfill_while_mismatches_and_spans_begin_and_end(tmp_path):
    sound, ten_day = (CONVENTIONS[name].exports(ENGINE)[0] for name in ("sound", "ten_day"))
    rows, smooth = sound.files["vectors"], ten_day.files["vectors"]
    first, early = rows["portfolio"] == "Firm/Desk 1", rows["as_of"] <= CLOSES[2]
    rows = rows.assign(pnl=np.where(first, -rows["pnl"], rows["pnl"].where(~early, smooth["pnl"])))
    late = ~first & rows["as_of"].between(CLOSES[30], CLOSES[32]) & (rows["scenario_date"] == rows["as_of"])
    export = replace(sound, files=sound.files | {"vectors": rows[~late]})
    backfill, nightly = (write_export(tmp_path / name, ENGINE, export) for name in ("backfill", "nightly"))
    only = ["engine_checks", "forward_p_values"]
    run_book(backfill, only=only)
    for close in (1, 30, 32, 33, 36):
        run_book(nightly, until=CLOSES[close], only=only)
    assert differences(contents(nightly), contents(backfill)) == []

    issues = table(backfill, "data_issues")
    mismatches = issues[issues["kind"] == "engine_mismatch"].groupby("subject")["detail"].agg(list)
    assert ["opposite signs" in detail for detail in mismatches["Firm/Desk 1"]] == [True]
    assert ["no longer" in detail for detail in mismatches["Firm/Desk 2"]] == [False, True]
    assert issues.query("kind == 'partial_window'")["as_of"].tolist() == [CLOSES[30], CLOSES[34]]
