"""What happens to a book's files between runs. Only the input stages run, so each case is cheap."""

import os
import uuid
from dataclasses import replace

import duckdb
import pandas as pd
import pytest

from assets.running.plan import plan_days
from assets.running.session import open_session
from benchmarks.books import random_prices, run_book, table, write_book
from pipeline.commands.check import check
from varsleuth.book import Book, folder
from varsleuth.core.errors import BadInput, RunFailed
from varsleuth.inputs.labelling import record_label
from varsleuth.inputs.loading import load_inputs
from varsleuth.inputs.shelf import would_be_read

DAYS = pd.bdate_range("2021-01-04", periods=15)
RISK = "[risk]\nlookback = 5\n"


def valued(path, settings=RISK, **changed):
    positions = pd.DataFrame({"date": DAYS[:1], "portfolio": "F/Valued", "instrument": "A", "quantity": 10})
    return write_book(path, settings, **({"prices": random_prices(["A"], 15), "positions": positions} | changed))


def engine(days):
    rows = [(DAYS[t], "F/Engine", day, -1.5) for t in days for day in DAYS[t - 4 : t + 1]]
    return {
        "vectors": pd.DataFrame(rows, columns=["as_of", "portfolio", "scenario_date", "pnl"]),
        "pnl": pd.DataFrame({"date": DAYS[days[1:]], "portfolio": "F/Engine", "clean_pnl": 1.5}),
    }


def planned(path):
    return plan_days(load_inputs(Book.open(path)), None, None, None, exact=False)


def test_the_spare_catches_up_on_rows_of_a_weekend_and_of_the_warm_up(tmp_path):
    prices = random_prices(["A"], 15)
    prices.loc[15] = [pd.Timestamp("2021-01-16"), "A", 100]
    valued(tmp_path, prices=prices)
    for day in DAYS[9:12]:
        run_book(tmp_path, until=day, only=["prices"])
    assert pd.Timestamp("2021-01-16") in set(table(tmp_path, "prices")["date"])
    prices.loc[0, "close"] = 99
    valued(tmp_path, prices=prices)
    for day in DAYS[12:14]:
        run_book(tmp_path, until=day, only=["prices"])
    assert table(tmp_path, "prices")["close"][0] == 99


def test_what_an_analyst_writes_during_a_run_does_not_come_back(tmp_path):
    run_book(valued(tmp_path), until=DAYS[12], only=["prices"])
    with open_session(Book.open(tmp_path), str(uuid.uuid4()), until=DAYS[13]) as session:
        with duckdb.connect(tmp_path / "warehouse.duckdb") as analyst:
            analyst.execute("UPDATE prices SET close = 0")
        session.stages = [stage for stage in session.stages if stage.name == "prices"]
        session.publish()
    run_book(tmp_path, only=["prices"])
    assert table(tmp_path, "prices")["close"].min() > 0


def test_a_closure_that_the_calendar_learns_of_later_is_a_correction(tmp_path, monkeypatch):
    prices = random_prices(["A"], 15)
    run_book(valued(tmp_path, prices=prices[prices["date"] != DAYS[10]]), only=["pnl"])
    assert DAYS[10] in set(table(tmp_path, "pnl")["date"])
    old = Book.open(tmp_path).calendar
    kept = old.days != DAYS[10]
    monkeypatch.setattr(
        folder, "trading_calendar", lambda _: replace(old, days=old.days[kept], closes=old.closes[kept])
    )
    assert "trading days changed" in run_book(tmp_path, only=["pnl"]).plan.reason
    assert DAYS[10] not in set(table(tmp_path, "pnl")["date"])


def test_a_row_from_the_future_does_not_run_the_book_up_to_today(tmp_path):
    files = engine(range(5, 15))
    files["pnl"].loc[2, "date"] = pd.Timestamp("2121-01-14")
    assert planned(write_book(tmp_path, RISK, **files)).days[-1] == DAYS[-1]


def test_check_tells_what_the_run_will_go_without(tmp_path, capsys):
    labels = pd.DataFrame({"date": DAYS[8:9], "portfolio": "F", "label": "model_issue", "as_of": "2021-06-01"})
    valued(tmp_path, labels=labels, **engine(range(5, 8)))
    (tmp_path / ".varsleuth").touch()  # nothing can be written there, not even by root
    check(tmp_path)
    output, warnings = capsys.readouterr()
    assert "with 3 data issues" in output
    assert "2021-01-15  F/Engine  left_book" in warnings
    assert "The imported vectors end on 2021-01-13, and are no longer waited for" in warnings
    assert "labels.csv, line 2: the label is known from 2021-06-01" in warnings


def test_a_closed_book_keeps_the_notes_on_a_file_that_goes_on(tmp_path):
    prices = valued(tmp_path, f"end = 2021-01-15\n{RISK}") / "prices.csv"
    prices.write_text(f"Closing prices\n\n{prices.read_text()}")
    run_book(tmp_path, only=["prices"])
    assert table(tmp_path, "data_issues")[["subject", "kind"]].values.tolist() == [["prices.csv", "skipped"]]


def test_a_recorded_label_is_read_back_whatever_the_formats_say(tmp_path):
    book = Book.open(valued(tmp_path, f'{RISK}[formats."l*.csv"]\ndelimiter = ";"\ndecimal = ","\nencoding = "cp1252"'))
    record_label(book, DAYS[8], "F", "model_issue", 0.975, "café", DAYS[9])
    assert load_inputs(book).labels[["confidence", "note"]].values.tolist() == [[0.975, "café"]]


def test_a_second_instruments_file_is_not_passed_over(tmp_path):
    valued(tmp_path, f'{RISK}[positions]\nfiles = ["positions.csv"]\ninstruments = "terms*.csv"')
    for number in (1, 2):
        (tmp_path / f"terms{number}.csv").write_text("instrument,type\nA,share\n")
    with pytest.raises(BadInput, match=r'matches both "terms1.csv" and "terms2.csv"'):
        planned(tmp_path)


def test_a_new_file_that_fits_a_pattern_would_be_read(tmp_path):
    book = Book.open(valued(tmp_path, f'{RISK}[prices]\nfiles = ["market/**/*.csv"]'))
    (tmp_path / "market" / "2021").mkdir(parents=True)
    read = {"market/a.csv": True, "market/2021/a.csv": True, "market/a.xlsx": False, "a.csv": False}
    assert {name: would_be_read(book, tmp_path / name) for name in read} == read


def test_the_cache_is_not_pulled_from_under_a_run_and_heals_itself(tmp_path):
    book = Book.open(valued(tmp_path))
    running = load_inputs(book)
    for path in (book.state / "inputs").iterdir():
        os.utime(path, (0, 0))
    (tmp_path / "positions.csv").write_text("date,portfolio,instrument,quantity\n2021-01-04,F/Valued,A,20\n")
    later = load_inputs(book)
    assert running.positions(DAYS[0], DAYS[0])["quantity"].item() == 10
    (book.state / "inputs" / f"{later.files['positions:positions.csv'].key}.parquet").write_bytes(b"")
    with pytest.raises(RunFailed, match=r"copy of positions\.csv is damaged"):
        later.positions(DAYS[0], DAYS[0])
    assert load_inputs(book).positions(DAYS[0], DAYS[0])["quantity"].item() == 20


@pytest.mark.parametrize("others_end", [-2, 3, 9])
def test_factors_that_nobody_holds_do_not_decide_the_last_day(tmp_path, others_end):
    prices, days = random_prices(["A", "X", "Y"], 30), pd.bdate_range("2021-01-04", periods=30)
    prices = prices[prices["date"] <= prices["factor"].map(lambda name: days[20 + others_end * (name != "A")])]
    positions = pd.DataFrame({"date": [days[0]], "portfolio": "Desk", "instrument": "A", "quantity": 1})
    plan = run_book(write_book(tmp_path, "[risk]\nlookback = 4", prices=prices, positions=positions), only=["pnl"]).plan
    assert plan.days[-1] == days[20]
    assert ("The prices of A end on 2021-02-01" in plan.waiting) == (others_end > 0)
