import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table
from tests.valuation.desks import DAYS, SHORT, held, market, quantlib_bond, quantlib_option, write_desk
from varsleuth.warehouse.tables.valuation import TABLES

TERMS = """instrument,type,underlying,strike,expiry,volatility,multiplier,currency,coupon,curve,proxy,beta
C,call,A,100,2021-09-17,VOL,100,EUR,,,,
P,put,A,90,2021-03-05,VOL,100,EUR,,,,
A,,,,,,,EUR,,,,
B,,,,,,,,,,INDEX,1.5
N,bond,,,2030-05-15,,,,4,GOV,,
"""
SETTINGS = f"""{SHORT}[model]
curves.GOV = {{ 1Y = "Y1", 9Y = "Y9" }}
[stress.past]
start = {DAYS[2].date()}
end = {DAYS[20].date()}
[stress.crash]
returns = {{ A = -0.2, "V*" = 1.0, INDEX = -0.1, EUR = -0.2 }}
differences = {{ GOV = 0.5, Y1 = 1.0 }}
"""
PRICES = market().assign(USDEUR=lambda closes: 1 / closes["EURUSD"], Y5=None).drop(columns=["EURUSD", "Y5"])
PRICES.loc[DAYS[[5, 33]], "B"] = None
PRICES.loc[DAYS[:4], "Y9"] = None
POSITIONS = pd.concat(
    [
        held(DAYS[10], "Firm/Options", C=-3, P=5, A=40),
        held(DAYS[25], "Firm/Rates", N=7),
        held(DAYS[10], "Firm/Shares", B=11),
    ]
)
DAY, CLOSE = DAYS[30], PRICES.iloc[30]
STAGES = ["greeks", "stress", "exception_causes"]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    book = write_desk(tmp_path_factory.mktemp("book"), PRICES, POSITIONS, TERMS, SETTINGS)
    run_book(book, only=STAGES)
    return book


def options(spot=CLOSE.A, volatility=CLOSE.VOL):
    terms = [(-300, True, 100, "2021-09-17"), (500, False, 90, "2021-03-05")]
    return [(units, quantlib_option(DAY, call, spot, *rest, volatility / 100, 0, 0)) for units, call, *rest in terms]


def desk_value(spot, volatility, rate):
    return (40 * spot + sum(units * option.NPV() for units, option in options(spot, volatility))) / rate


def test_the_stored_trades_leave_no_delta_gamma_or_vega_by_quantlib(book):
    trades = table(book, "hedges").query("as_of == @DAY").set_index("hedge")
    assert set(trades["portfolio"]) == {"Firm/Options"}
    assert set(trades["underlying"]) == {"A"}
    hedged = options()
    for days in (30, 365):
        call = quantlib_option(DAY, True, CLOSE.A, CLOSE.A, DAY + pd.Timedelta(days=days), CLOSE.VOL / 100, 0, 0)
        hedged.append((trades["quantity"][f"call_{days}_days"], call))
    left = [sum(units * getattr(option, greek)() for units, option in hedged) for greek in ("delta", "gamma", "vega")]
    assert left == approx([-40 - trades["quantity"]["underlying"], 0, 0], abs=1e-7)


def test_portfolios_greeks_are_their_positions_sums(book):
    greeks = table(book, "greeks").query("as_of == @DAY").set_index("portfolio")
    assert list(greeks.index) == ["Firm", "Firm/Options", "Firm/Rates"]
    delta = (40 + sum(units * option.delta() for units, option in options())) * CLOSE.A / CLOSE.USDEUR
    assert greeks["delta"].tolist() == approx([delta + 11 * CLOSE.B, delta, 0])
    positions = table(book, "position_greeks").query("as_of == @DAY")
    assert positions["instrument"].tolist() == ["A", "C", "P", "N"]
    assert positions["theta"].sum() == approx(greeks["theta"]["Firm"])


def test_shocks_are_fully_revalued(book):
    pnl = table(book, "stress").query("as_of == @DAY and stress == 'crash'").set_index("portfolio")["pnl"]
    bond = [
        quantlib_bond(DAY, 4, "2030-05-15", 2, {1: (CLOSE.Y1 + short) / 100, 9: (CLOSE.Y9 + long) / 100})
        for short, long in ((0, 0), (1, 0.5))
    ]
    stressed = desk_value(0.8 * CLOSE.A, 2 * CLOSE.VOL, CLOSE.USDEUR / 0.8)
    leaves = [stressed - desk_value(CLOSE.A, CLOSE.VOL, CLOSE.USDEUR), 7 * (bond[1] - bond[0]), 11 * CLOSE.B * -0.15]
    assert pnl.tolist() == approx([sum(leaves), *leaves])


def test_a_past_window_counts_from_its_end_and_names_what_it_lacks(book):
    past = table(book, "stress").query("stress == 'past'")
    assert past["as_of"].min() == DAYS[20]
    today, moved = past.query("as_of == @DAY").set_index("portfolio"), CLOSE * PRICES.iloc[20] / PRICES.iloc[2]
    change = desk_value(moved.A, moved.VOL, moved.USDEUR) - desk_value(CLOSE.A, CLOSE.VOL, CLOSE.USDEUR)
    assert today["pnl"].dropna().to_dict() == approx({"Firm/Options": change, "Firm/Shares": 11 * (moved.B - CLOSE.B)})
    assert today["lacking"].dropna().to_dict() == {"Firm": "Y9", "Firm/Rates": "Y9"}


def test_runs_in_pieces_on_the_prices_known_by_then_equal_one_backfill(book, tmp_path):
    for last in DAYS[[24, 25, 33, -1]]:
        write_desk(tmp_path, PRICES[:last], POSITIONS[POSITIONS["date"] <= last], TERMS, SETTINGS)
        run_book(tmp_path, only=STAGES)
    for name in [*(declared.name for declared in TABLES), "data_issues"]:
        assert len(table(book, name))
        pd.testing.assert_frame_equal(table(tmp_path, name), table(book, name), rtol=1e-9)


def test_a_book_that_is_flat_or_all_cash_has_zeros_and_no_exceptions(tmp_path):
    positions = pd.concat([held(DAYS[10], P=0), held(DAYS[21], dollars=5), held(DAYS[43], C=1), held(DAYS[44], C=0)])
    terms = TERMS + "dollars,cash,,,,,,USD,,,,"
    write_desk(tmp_path, PRICES, positions, terms, SETTINGS)
    for last in DAYS[[20, 30, -1]]:
        run_book(tmp_path, until=last, only=STAGES)
    pnl = table(tmp_path, "pnl").set_index("date")["clean_pnl"]
    assert list(pnl.index) == list(DAYS[11:])
    assert list(pnl.index[pnl != 0]) == [DAYS[44]]
    assert set(table(tmp_path, "exception_causes")["date"]) <= {DAYS[44]}
    assert table(tmp_path, "greeks")["as_of"].tolist() == [DAYS[43]]
