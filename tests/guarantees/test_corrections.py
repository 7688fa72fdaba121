"""After each kind of correction, the tables equal a fresh run's, and what moved is on record."""

import hashlib
import json
import shutil

import pandas as pd
import pytest
from pytest import approx

from assets.running.plan import plan_days, published_run
from benchmarks.books import run_book, table
from benchmarks.mixed_book import (
    DAYS,
    LOOKBACK,
    METHODS,
    SETTINGS,
    contents,
    differences,
    mixed_inputs,
    write_mixed_book,
)
from varsleuth.book import Book
from varsleuth.inputs.loading import load_inputs

DAY = pd.Timestamp("2021-12-15")


def scaled(name, column, **where):
    rows = mixed_inputs()[name]
    chosen = (rows.iloc[:, 0] == DAY) & (rows[list(where)] == pd.Series(where)).all(axis=1)
    assert chosen.any()
    return {name: rows.assign(**{column: rows[column] * chosen.map({True: 0.97, False: 1})})}


def without(name, portfolio):
    rows = mixed_inputs()[name]
    return {name: rows[rows["portfolio"] != portfolio]}


def new_beta():
    instruments = mixed_inputs()["instruments"]
    return {"instruments": instruments.assign(beta=instruments["beta"].replace("trailing", "0.5"))}


ONE_VALUE = {
    "prices": lambda: scaled("prices", "close", factor="B"),
    "positions": lambda: scaled("positions", "quantity", instrument="E"),
    "vectors": lambda: scaled("vectors", "pnl", portfolio="Firm/Engine/One"),
    "imported P&L": lambda: scaled("pnl", "clean_pnl", portfolio="Firm/Engine/Two"),
}
CORRECTIONS = {
    "values": (lambda: {name: rows for change in ONE_VALUE.values() for name, rows in change().items()}, DAY),
    "portfolio removed": (lambda: without("positions", "Firm/Late"), pd.Timestamp("2021-12-30")),
    "setting and instrument": (lambda: {"settings": SETTINGS.replace("0.975", "0.95"), **new_beta()}, DAYS[LOOKBACK]),
    "later start": (lambda: {"settings": f"start = 2021-12-16\n{SETTINGS}{METHODS}"}, DAY),
    "earlier end": (lambda: {"settings": f"end = 2021-12-15\n{SETTINGS}{METHODS}"}, DAY),
}


@pytest.fixture
def book(tmp_path, mixed_book):
    return shutil.copytree(mixed_book, tmp_path / "corrected")


@pytest.mark.parametrize("kind", ONE_VALUE)
def test_one_changed_value_starts_the_run_on_its_day(book, kind):
    opened = Book.open(write_mixed_book(book, **ONE_VALUE[kind]()))
    plan = plan_days(load_inputs(opened), published_run(opened), None, None, exact=False)
    assert (plan.days[0], plan.reason) == (DAY, f"the {kind} changed")


def test_an_instruments_new_terms_start_the_run_where_it_is_first_held(book):
    opened = Book.open(write_mixed_book(book, **new_beta()))
    plan = plan_days(load_inputs(opened), published_run(opened), None, None, exact=False)
    assert (plan.days[0], plan.reason) == (DAYS[LOOKBACK], "the instruments changed")


@pytest.mark.parametrize("kind", CORRECTIONS)
def test_a_correction_gives_the_tables_of_a_fresh_run(tmp_path, book, kind):
    change, first = CORRECTIONS[kind]
    session = run_book(write_mixed_book(book, **change()))
    assert session.run.first == first
    assert session.restated == len(table(book, "restatements")) > 0
    run_book(fresh := write_mixed_book(tmp_path / "fresh", **change()))
    assert differences(contents(book), contents(fresh)) == []
    if kind in ("values", "later start", "earlier end"):
        # This run starts from the file that the correction replaced, and must catch it up.
        run_book(book)
        assert differences(contents(book), contents(fresh)) == []


def test_a_restatement_says_from_what_to_what_and_by_which_run(book):
    before = table(book, "pnl").set_index(["date", "portfolio"]).loc[(DAY, "Firm/Engine/Two"), "clean_pnl"]
    session = run_book(write_mixed_book(book, **ONE_VALUE["imported P&L"]()))
    moved = table(book, "restatements").query("table_name == 'pnl'").set_index("portfolio")
    assert sorted(moved.index) == ["Firm", "Firm/Engine", "Firm/Engine/Two"]
    row = moved.loc["Firm/Engine/Two"]
    assert (row["date"], row["figure"], row["run_id"]) == (DAY, "clean_pnl", session.run.run_id)
    assert (float(row["old_value"]), float(row["new_value"])) == approx((before, 0.97 * before))
    run = table(book, "runs").iloc[-1]
    assert (run["reason"], json.loads(run["settings"])["risk"]["lookback"]) == ("the imported P&L changed", LOOKBACK)
    hashes = table(book, "run_inputs").query("run_number == 2").set_index("file")["sha256"]
    assert hashes["pnl.csv"] == hashlib.sha256((book / "pnl.csv").read_bytes()).hexdigest()


def test_a_label_outranks_the_rule_until_it_is_taken_back(tmp_path, book, mixed_book):
    chosen = (
        table(book, "exceptions").query("basis == 'rule' and verdict == 'market_move' and date < '2021-12-28'").iloc[-1]
    )
    labels = pd.DataFrame({"date": [chosen["date"]], "portfolio": chosen["portfolio"], "label": "model_issue"})
    run_book(write_mixed_book(book, labels=labels))
    run_book(fresh := write_mixed_book(tmp_path / "fresh", labels=labels))
    assert differences(contents(book), contents(fresh)) == []
    moved = table(book, "restatements").query("table_name == 'exceptions' and figure == 'verdict'")
    moved = moved[(moved["date"] == chosen["date"]) & (moved["portfolio"] == chosen["portfolio"])]
    assert moved[["old_value", "new_value"]].iloc[0].tolist() == ["market_move", "model_issue"]
    (book / "labels.csv").unlink()
    run_book(write_mixed_book(book))
    assert differences(contents(book), contents(mixed_book)) == []


def test_reordering_and_splitting_files_is_no_correction(book):
    positions = mixed_inputs()["positions"].iloc[::-1]
    (book / "held").mkdir()
    for month, rows in positions.groupby(positions["date"].dt.month):
        rows.to_csv(book / "held" / f"{month}.csv", index=False)
    settings = book / "varsleuth.toml"
    settings.write_text(settings.read_text().replace('"positions.csv"', '"held/*.csv"'))
    assert run_book(book).plan.repeat
