import pytest

from varsleuth.core.errors import BadInput
from varsleuth.inputs import read_positions, read_prices
from varsleuth.inputs.readers.backtest_file import read_backtest_file


def test_dividends_and_currencies_are_reported_as_unused(tmp_path):
    (tmp_path / "prices.csv").write_text("date,factor,close,dividend,currency\n2021-01-04,A,10,0.5,EUR\n")
    assert list(read_prices(tmp_path / "prices.csv").issues["detail"]) == ['Columns not used: "dividend", "currency".']


def test_a_blotters_side_column_signs_the_quantity(tmp_path):
    (tmp_path / "positions.csv").write_text("date,portfolio,instrument,quantity,B/S\n2021-01-04,F,A,5,S\n")
    assert list(read_positions(tmp_path / "positions.csv").frame["quantity"]) == [-5]


def test_a_var_is_not_tested_at_a_level_that_its_header_denies(tmp_path):
    (tmp_path / "record.csv").write_text("date,daily_pnl,VaR 95%\n2021-01-04,-1,2\n")
    assert list(read_backtest_file(tmp_path / "record.csv", 0.95).frame["var"]) == [2]
    with pytest.raises(BadInput, match=r"Give --confidence 0\.95"):
        read_backtest_file(tmp_path / "record.csv", 0.99)


@pytest.mark.parametrize(
    ("text", "factors"),
    [("STOCK,VOL,RATE\n2021-01-04,100,20,2", ["RATE", "STOCK", "VOL"]), ("stock,close\n2021-01-04,7203,2", ["7203"])],
)
def test_a_column_named_stock_may_hold_prices_or_tickers(tmp_path, text, factors):
    (tmp_path / "prices.csv").write_text(f"date,{text}\n")
    assert list(read_prices(tmp_path / "prices.csv").frame["factor"]) == factors
