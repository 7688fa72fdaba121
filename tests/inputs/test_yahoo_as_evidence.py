import pandas as pd

from benchmarks.books import run_book, table, write_book
from tests.inputs.fake_yahoo import chart

DAYS = pd.bdate_range("2024-01-02", periods=4)


def test_an_outage_does_not_stop_a_book_of_imported_vectors(yahoo, tmp_path, caplog):
    vectors = pd.DataFrame({"as_of": DAYS, "portfolio": "Desk", "scenario_date": DAYS, "pnl": -1.0})
    pnl = pd.DataFrame({"date": DAYS[1:], "portfolio": "Desk", "clean_pnl": 1.0})
    book = write_book(tmp_path / "book", '[prices]\nyahoo = ["AAA"]', vectors=vectors, pnl=pnl)
    yahoo.charts["AAA"] = chart(DAYS, [100.0, 101.0, 102.0, 103.0])
    yahoo.failures = [429] * 8
    run_book(book, only=["implied_exposures"])
    assert (len(table(book, "scenario_vectors")), len(table(book, "prices"))) == (4, 0)
    assert "goes on with the prices that are stored" in caplog.text
    run_book(book, only=["implied_exposures"])
    assert len(table(book, "prices")) == 4
