"""The register, reviews and the series behind a backtest, on a desk whose exceptions are known by construction."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from benchmarks.books import run_book, table
from benchmarks.mixed_book import contents, differences
from pipeline.cli import app
from tests.sign_off.books import ACTUAL_ALONE, ANOTHER, BOTH, CLEAN_ALONE, DESK_DAYS, write_desk_book
from varsleuth.book import BadInput, Book
from varsleuth.inputs import read_labels
from varsleuth.inputs.reviews import load_reviews

STAGES = ["exception_register", "backtests"]
FORMULA = '=HYPERLINK("http://example.com", "a, b")\r\nsecond line'


def run(path, **days):
    """No test here reads a classifier's verdict, and training them would take most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("assets.classification.cases.retraining_days", lambda days, *_: days[:0])
        return run_book(path, only=STAGES, **days)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    path = write_desk_book(tmp_path_factory.mktemp("desk"))
    run(path)
    return path


@pytest.fixture
def book(published, tmp_path):
    return shutil.copytree(published, tmp_path / "book")


def call(*arguments):
    words = [f"{word:%Y-%m-%d}" if isinstance(word, pd.Timestamp) else str(word) for word in arguments]
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def step(book, day, status, *options, by="Reviewer"):
    return call("review", day, "Desk", "--status", status, "--by", by, *options, "--book", book)


def register(book):
    return table(book, "exception_register").query("confidence == 0.99").set_index("date")


def counts(book):
    return table(book, "daily_backtests").query("confidence == 0.99").set_index("as_of")


def test_clean_and_actual_exceptions_are_listed_and_counted_apart(published):
    rows = register(published)
    assert list(rows.index) == [BOTH, CLEAN_ALONE, ACTUAL_ALONE, ANOTHER]
    assert rows["on_clean"].tolist() == [True, True, False, True]
    assert rows["on_actual"].tolist() == [True, False, True, True]
    assert rows.loc[ACTUAL_ALONE, ["verdict", "status", "age_days"]].tolist() == ["trading", "open", 35]
    assert ACTUAL_ALONE not in set(table(published, "exceptions")["date"])
    last = counts(published).iloc[-1]
    assert last[["exceptions", "actual_exceptions", "missing_days", "traffic_light_exceptions"]].tolist() == [
        3,
        3,
        1,
        4,
    ]


def test_a_review_shows_at_once_and_only_ever_appends(book):
    step(book, BOTH, "explained", "--note", "A gap down", "--owner", "Desk head")
    before = (book / "reviews.csv").read_bytes()
    step(book, BOTH, "closed", by="Approver")
    assert (book / "reviews.csv").read_bytes().startswith(before)
    listing = call("review", "--book", book)
    assert f"{BOTH:%Y-%m-%d}" not in listing and f"{ACTUAL_ALONE:%Y-%m-%d}" in listing
    assert "A gap down" in call("review", BOTH, "Desk", "--book", book)

    assert list(run(book).run.days) == [DESK_DAYS[-1]]
    row = register(book).loc[BOTH]
    assert row[["status", "owner", "reviewed_by", "note"]].tolist() == ["closed", "Desk head", "Approver", "A gap down"]
    assert abs(row["reviewed_at"] - pd.Timestamp.now("UTC").tz_localize(None)) < pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([BOTH, "Desk", "--status", "disregarded", "--by", "R"], "only with approval"),
        ([BOTH, "Desk", "--status", "closed"], "needs --status, and --by"),
        ([BOTH, "Dsk", "--status", "closed", "--by", "R"], 'Did you mean "Desk"'),
        ([DESK_DAYS[4], "Desk", "--status", "closed", "--by", "R"], f"The nearest is on {BOTH:%Y-%m-%d}"),
        (["--status", "closed", "--by", "R"], "Give the exception's date and portfolio"),
    ],
)
def test_a_wrong_step_is_refused_and_nothing_is_written(published, arguments, message):
    with pytest.raises(BadInput, match=message):
        call("review", *arguments, "--book", published)
    assert not (published / "reviews.csv").exists()


def test_a_disregard_counts_from_its_close_until_reopened_and_nights_equal_a_backfill(tmp_path):
    path = write_desk_book(tmp_path / "nightly")
    run(path, until=DESK_DAYS[30])
    step(path, ACTUAL_ALONE, "disregarded", "--reference", "Letter 7")
    step(path, BOTH, "disregarded", "--reference", "Letter 7")
    step(path, BOTH, "closed")
    run(path, until=DESK_DAYS[35])
    step(path, BOTH, "open")
    run(path)
    rows = counts(path).loc[DESK_DAYS[[29, 30, 34, 35, 40]]]
    # Without the day on actual P&L alone, the clean count of 3 is the larger.
    assert rows["net_exceptions"].tolist() == [4, 2, 2, 3, 3]
    assert rows["traffic_light_exceptions"].tolist() == [4] * 5
    assert rows["net_traffic_light"].tolist()[:2] == ["red", "amber"]
    assert register(path)["disregarded"].tolist() == [False, False, True, False]

    fresh = write_desk_book(tmp_path / "fresh")
    shutil.copy(path / "reviews.csv", fresh)
    run(fresh)
    assert differences(contents(path), contents(fresh)) == []


def test_a_correction_that_removes_a_signed_exception_says_so_and_keeps_the_review(book):
    step(book, BOTH, "reported")
    run(write_desk_book(book, first_loss=-50.0))
    assert BOTH not in register(book).index
    moved = table(book, "restatements").query("table_name == 'exception_register' and detail == 'confidence=0.99'")
    assert moved[["date", "figure", "old_value"]].to_numpy().tolist() == [
        [BOTH, "on_actual", "true"],
        [BOTH, "status", "reported"],
    ]
    assert table(book, "data_issues").query("kind == 'review_without_exception'")["date"].tolist() == [BOTH]
    run(write_desk_book(book))
    assert register(book).loc[BOTH, "status"] == "reported"


def test_a_step_that_dies_before_its_rename_leaves_the_file_whole(book, monkeypatch):
    step(book, BOTH, "explained")
    with monkeypatch.context() as patched:
        patched.setattr(Path, "replace", lambda *_: pytest.fail("killed"))
        with pytest.raises(pytest.fail.Exception):
            step(book, BOTH, "reported")
    step(book, BOTH, "closed")
    assert load_reviews(Book.open(book))["status"].tolist() == ["explained", "closed"]


def test_a_damaged_file_is_refused_by_line_and_left_alone(book):
    step(book, BOTH, "explained")
    damaged = (book / "reviews.csv").read_text().replace("explained", "explaned")
    (book / "reviews.csv").write_text(damaged)
    for action in (lambda: step(book, BOTH, "closed"), lambda: run(book)):
        with pytest.raises(BadInput, match=r'reviews.csv, line 2: "explaned" is not a status. Did you mean'):
            action()
    assert (book / "reviews.csv").read_text() == damaged


def test_notes_stay_text_in_every_spreadsheet_and_whole_in_the_warehouse(book, tmp_path):
    step(book, BOTH, "explained", "--note", FORMULA, by="@home")
    step(book, ANOTHER, "explained", "--note", "'=already quoted")
    run(book)
    assert table(book, "reviews")["note"].tolist() == [FORMULA, "'=already quoted"]
    for ending in ("csv", "xlsx"):
        call("export", "exception_register", tmp_path / f"register.{ending}", "--book", book)
    for path in (book / "reviews.csv", tmp_path / "register.csv"):
        with path.open(newline="") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert f"'{FORMULA}" in cells and not any(cell.startswith(("=", "@")) for cell in cells)
    sheet = openpyxl.load_workbook(tmp_path / "register.xlsx").active
    assert {cell.data_type for row in sheet for cell in row if "HYPERLINK" in str(cell.value)} == {"s"}


def test_a_label_with_an_author_joins_a_file_from_before_authors(book):
    old = f'date,portfolio,label,confidence,note,as_of\n{BOTH:%Y-%m-%d},Desk,market_move,,"a, b",{BOTH:%Y-%m-%d}\n'
    (book / "labels.csv").write_text(old)
    call("label", ANOTHER, "Desk", "model_issue", "--by", "Reviewer", "--note", "=1+1", "--book", book)
    assert read_labels(book / "labels.csv").frame["note"].tolist() == ["a, b", "=1+1"]
    run_book(book, only=["labels"])
    assert table(book, "labels")["author"].fillna("").tolist() == ["", "Reviewer"]


def test_backtest_reads_the_exported_series_and_finds_the_books_counts(published, tmp_path):
    path = tmp_path / "series.csv"
    call("export", "backtest_series", path, "--portfolio", "Desk", "--confidence", 0.99, "--book", published)
    found, own = json.loads(call("backtest", path, "--json")), counts(published).iloc[-1]
    assert (found["days"], found["exceptions"], found["actual_exceptions"], found["missing_days"]) == (40, 3, 3, 1)
    assert found["tests"]["traffic_light"]["statistic"] == own["traffic_light_exceptions"]
    assert found["tests"]["kupiec"]["p_value"] == pytest.approx(own["kupiec_p_value"])


def test_backtest_warns_of_no_column_of_the_exported_series_but_of_any_other(published, tmp_path):
    def backtest(rows):
        rows.to_csv(path, index=False)
        return CliRunner().invoke(app, ["backtest", str(path)], catch_exceptions=False)

    path = tmp_path / "series.csv"
    call("export", "backtest_series", path, "--portfolio", "Desk", "--confidence", 0.99, "--book", published)
    series = pd.read_csv(path)
    assert "not used" not in backtest(series).stderr
    assert 'Columns not used: "remark".' in backtest(series.assign(remark="none")).stderr

    with pytest.raises(BadInput, match='--where method="historical"'):
        backtest(pd.concat([series, series.assign(method="normal")]))


def test_the_series_pairs_each_day_with_the_var_of_the_close_before(mixed_book):
    chosen = "portfolio == 'Firm/Cash/Fast' and method == 'historical' and confidence == 0.9"
    series, risk = (table(mixed_book, name).query(chosen) for name in ("backtest_series", "risk"))
    assert series["var"].tolist() == risk["var"].tolist()[:-1]
    assert series["date"].tolist() == risk["as_of"].tolist()[1:]
    exceptions = table(mixed_book, "exceptions").query("portfolio == 'Firm/Cash/Fast' and confidence == 0.9")
    assert series.loc[series["on_clean"], "date"].tolist() == exceptions["date"].tolist()


def test_export_filters_by_dates_and_patterns_and_writes_nothing_in_the_book(mixed_book, tmp_path):
    before = {path: path.stat().st_mtime_ns for path in (mixed_book, *mixed_book.rglob("*"))}
    filters = ["--portfolio", "Firm/Cash/*", "--method", "t", "--from", "2021-12-01", "--until", "2021-12-02"]
    call("export", "risk", tmp_path / "risk.parquet", *filters, "--book", mixed_book)
    rows = pd.read_parquet(tmp_path / "risk.parquet")
    assert (len(rows), set(rows["portfolio"])) == (2 * 2 * 2, {"Firm/Cash/Fast", "Firm/Cash/Slow"})
    assert np.unique(rows["as_of"].astype(str)).tolist() == ["2021-12-01", "2021-12-02"]
    assert {path: path.stat().st_mtime_ns for path in (mixed_book, *mixed_book.rglob("*"))} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pnl", "--method", "historical"], "pnl has no column method"),
        (["risk", "--confidence", "99"], "It has: 0.9, 0.99"),
        (["risk", "--portfolio", "Dsk"], 'Did you mean "Desk"'),
        (["risk", "--from", "2022-01-01", "--until", "2021-01-01"], "is after --until"),
    ],
)
def test_a_filter_that_cannot_apply_is_refused(published, tmp_path, arguments, message):
    with pytest.raises(BadInput, match=message):
        call("export", arguments[0], tmp_path / "out.csv", *arguments[1:], "--book", published)
