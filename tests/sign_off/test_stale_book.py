"""Fresh prices, and what a new setting restates, on a share that goes up and down by 1% on alternate days.

The desk holds 1,000 of it at every close, so its VaR is 10. The price stands still for three days, and then catches up
with a fall of 3%. A fee of 1 a day gives the desk an actual P&L.
"""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table, write_book
from varsleuth.warehouse import open_warehouse
from varsleuth.warehouse.report import withdrawn_breaches

DAYS = pd.bdate_range("2021-01-04", periods=140)
FIRST, CATCH_UP = 100, 120
SETTINGS = '[backtests]\nevery = "year"\n[risk]\nlookback = 100\nconfidence = 0.99\n'
STAGES = ["mend_backtests", "capital", "limit_use"]


def write_stale_book(path, more=""):
    returns = np.resize([0.01, -0.01], len(DAYS)) * np.where(np.arange(len(DAYS)) > FIRST, 0.8, 1)
    returns[CATCH_UP - 3 : CATCH_UP + 1] = [0, 0, 0, -0.03]
    closes = 100 * np.cumprod(1 + returns)
    held = pd.DataFrame({"date": DAYS, "portfolio": "Desk", "instrument": "A", "quantity": 1000 / closes})[FIRST:]
    trades = held.assign(quantity=held["quantity"].diff(), price=closes[FIRST:], commission=1).query("quantity != 0")
    prices = pd.DataFrame({"date": DAYS, "factor": "A", "close": closes}).drop(range(CATCH_UP - 3, CATCH_UP))
    write_book(path, SETTINGS + more + '\n[trades]\nfiles = ["trades.csv"]', prices=prices, positions=held)
    trades.dropna().to_csv(path / "trades.csv", index=False)
    return path


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = write_stale_book(tmp_path_factory.mktemp("stale"))
    run_book(path, only=STAGES)
    return path


def test_fresh_prices_take_the_catch_up_out_of_clean_and_actual_pnl(book):
    """A quarter of the loss of 30 belongs to the day. With the fee, that is still within the VaR."""
    day = table(book, "pnl").set_index("date").loc[DAYS[CATCH_UP]]
    assert (day["clean_pnl"], day["actual_pnl"]) == approx((-30, -31))
    own = table(book, "daily_backtests").iloc[-1]
    assert (own["exceptions"], own["actual_exceptions"], own["traffic_light_exceptions"]) == (1, 1, 1)
    rerun = table(book, "mend_backtests").query("mend == 'fresh_prices'").iloc[-1]
    figures = ["exceptions", "removed", "added", "traffic_light_exceptions", "var_change"]
    assert rerun[figures].tolist() == [0, 1, 0, 0, 0]


def test_a_new_setting_restates_only_the_limit_breaches_that_came_or_went(book, tmp_path):
    path = shutil.copytree(book, tmp_path / "book")
    closes = len(DAYS) - FIRST
    run_book(write_stale_book(path, "horizons = [10]\n[limits.Desk]\nvar = 5\n"), only=STAGES)
    assert len(table(path, "capital")) == closes
    run_book(write_stale_book(path, "[limits.Desk]\nvar = 50\n"), only=STAGES)
    moved = table(path, "restatements").fillna("").value_counts(["table_name", "old_value", "new_value"])
    assert moved.to_dict() == {("limit_use", "", "true"): closes, ("limit_use", "true", "false"): closes}
    with open_warehouse(path / "warehouse.duckdb") as warehouse:
        assert list(withdrawn_breaches(warehouse, DAYS[-2], DAYS[-1], DAYS[-1])["date"]) == list(DAYS[-2:])
