import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table, write_book
from tests.valuation.desks import held, rows


@pytest.mark.parametrize(("lookback", "days", "exceptions"), [(250, 1007, 19), (500, 757, 7)])
def test_one_unit_of_the_sp500_has_the_reference_count(tmp_path, reference_data, lookback, days, exceptions):
    prices = pd.read_csv(reference_data / "market/SPX.csv").assign(factor="SPX")
    settings = f"[risk]\nlookback = {lookback}\nconfidence = [0.99]"
    book = write_book(tmp_path, settings, "XNYS", prices=prices, positions=held("2019-01-02", SPX=1))
    run_book(book, only=["exception_causes"])
    assert len(table(book, "pnl")) == days
    assert table(book, "exception_causes")["cause"].tolist() == ["market_move"] * exceptions


def test_the_day_that_oil_went_below_zero_matches_a_calculation_by_hand(tmp_path, reference_data):
    files = [reference_data / f"market/{name}.csv" for name in ("oil", "treasury_yields", "fx", "world_indices")]
    prices = pd.concat([pd.read_csv(file, index_col="date") for file in files], axis=1).sort_index()
    settings = """start = 2019-04-01
        end = 2020-10-30
        [model]
        revaluation = "full"
        fx = { EUR = "DEXUSEU", GBP = "DEXUSUK", JPY = "1/DEXJPUS" }
        curves.UST = { 6M = "DGS6MO", 1Y = "DGS1", 2Y = "DGS2" }"""
    instruments = rows(
        """instrument,type,factor,currency,multiplier,coupon,maturity,frequency,curve
        CL,future,wti,,1000,,,,
        DAX,fund,^GDAXI,EUR,,,,,
        Nikkei,fund,^N225,JPY,,,,,
        Shanghai,fund,000001.SS,,,,,,
        pounds,cash,,GBP,,,,,
        note,bond,,,,2,2021-10-15,1,UST"""
    )
    positions = held("2019-03-01", CL=10, DAX=50, Nikkei=3000, Shanghai=100, pounds=1e6, note=20_000)
    book = write_book(
        tmp_path, settings, "XNYS", prices=prices.reset_index(), positions=positions, instruments=instruments
    )
    run_book(book, only=["exception_causes"])

    before, after = prices.loc["2020-04-17"], prices.loc["2020-04-20"]

    def note(day, close):
        years = np.array([(pd.Timestamp(paid) - pd.Timestamp(day)).days for paid in ("2020-10-15", "2021-10-15")]) / 365
        yields = np.interp(years, [0.5, 1, 2], close[["DGS6MO", "DGS1", "DGS2"]]) / 100
        return np.exp(-yields * years) @ [2, 102]

    expected = {
        "CL": 10 * 1000 * (after["wti"] - before["wti"]),
        "DAX": 50 * (after["^GDAXI"] * after["DEXUSEU"] - before["^GDAXI"] * before["DEXUSEU"]),
        "Nikkei": 3000 * (after["^N225"] / after["DEXJPUS"] - before["^N225"] / before["DEXJPUS"]),
        "Shanghai": 100 * (after["000001.SS"] - before["000001.SS"]),
        "note": 20_000 * (note("2020-04-20", after) - note("2020-04-17", before)),
        "pounds": 1e6 * (after["DEXUSUK"] - before["DEXUSUK"]),
    }
    day = pd.Timestamp("2020-04-20")
    found, pnl = table(book, "position_pnl"), table(book, "pnl").set_index("date")
    assert found[found["date"] == day].set_index("instrument")["clean_pnl"].to_dict() == approx(expected)
    assert pnl["clean_pnl"][day] == approx(sum(expected.values()))
    case = table(book, "exception_causes").set_index("date").loc[day].iloc[-1]
    assert (case["cause"], case["factors"][0], case["factor_units"][0]) == ("market_move", "wti", "difference")
    causes = table(book, "pnl_explain")
    assert set(causes.loc[causes["pnl"] != 0, "cause"]) == {"time_decay"}
