"""What keeps a long price history cheap to read."""

import gc
import weakref

import pandas as pd

from benchmarks.books import write_book
from varsleuth.book import Book
from varsleuth.inputs import read_prices
from varsleuth.inputs.cache import digests
from varsleuth.inputs.loading import load_inputs
from varsleuth.inputs.price_digests import price_digests
from varsleuth.inputs.sheets.table import SheetTable

DAYS = pd.bdate_range("2021-01-04", periods=12)


def prices(factor):
    closes = pd.Series(range(100, 112), dtype=float)
    return pd.DataFrame({"date": DAYS, "factor": factor, "close": closes, "adjusted_close": closes**1.01})


def test_digests_do_not_depend_on_how_many_rows_are_hashed_at_once(tmp_path, monkeypatch):
    held = pd.DataFrame({"date": DAYS[[0, 6]], "portfolio": "Desk", "instrument": ["A", "B"], "quantity": 1})
    market = pd.concat(map(prices, "ABC"))
    inputs = load_inputs(Book.open(write_book(tmp_path, "[risk]\nlookback = 4", prices=market, positions=held)))
    at_once = list(price_digests(inputs))
    monkeypatch.setattr(digests, "ROWS_AT_ONCE", 5)
    for (_, whole), (_, pieced) in zip(at_once, price_digests(inputs), strict=True):
        pd.testing.assert_frame_equal(pieced, whole)


def test_a_files_cells_are_freed_without_the_garbage_collector(tmp_path, monkeypatch):
    tables, stock = [], SheetTable.__post_init__
    monkeypatch.setattr(SheetTable, "__post_init__", lambda table: tables.append(weakref.ref(table)) or stock(table))
    prices("A").to_csv(tmp_path / "prices.csv", index=False)
    gc.disable()
    try:
        read_prices(tmp_path / "prices.csv")
        assert [table() for table in tables] == [None]
    finally:
        gc.enable()
