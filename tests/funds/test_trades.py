"""Expected values are worked out by hand, in the comments beside them."""
# ruff: noqa: E501

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table, write_book
from benchmarks.mixed_book import contents, differences
from tests.valuation.desks import DAYS, SHORT, held, market, rows
from varsleuth.book import Book
from varsleuth.book.roll_up import PortfolioGrid, roll_up_pnl
from varsleuth.core.errors import BadInput
from varsleuth.core.tree import Tree
from varsleuth.inputs import read_trades
from varsleuth.inputs.checks.review import review_holdings
from varsleuth.inputs.checks.rhythm import positions_in_force, stale_issues
from varsleuth.inputs.loading import load_inputs
from varsleuth.valuation.trades.fills import trading_pnl

TRADES = '[trades]\nfiles = ["trades*.csv"]\n'
STAGES = ["pnl", "scenario_vectors", "exposures", "trade_statistics"]
DESK = "Firm/Desk"

# A splits 2 for 1 on day 14. Its closes are restated, so as quoted they were 100, 102, 104, 100 and then 51, 53, 52.
PRICES = pd.concat(
    [
        pd.DataFrame({"date": DAYS[:17], "factor": "A", "close": [49, 51] * 5 + [50, 51, 52, 50, 51, 53, 52]}),
        pd.DataFrame({"date": DAYS[:17], "factor": "B", "close": [21, 19] * 5 + [20, 21, 19, 18, 18.5, 20, 21]}),
    ],
    ignore_index=True,
).assign(split=lambda prices: np.where((prices["factor"] == "A") & (prices["date"] == DAYS[14]), 2, np.nan))
FILLS = pd.DataFrame(
    [
        (DAYS[11], "A", "Buy", 50, 101.0, 1.0, 100.8),
        (DAYS[11], "B", "Sell short", 200, 20.5, 2.0, 20.6),
        (DAYS[12], "A", "Sell", 120, 103.0, 1.5, None),
        (DAYS[13], "B", "Buy", 300, 18.5, 3.0, 18.5),  # from 200 short to 100 long
        (DAYS[15], "A", "Sell", 60, 50.5, 1.0, None),  # the 30 shares left from day 11, doubled
        (DAYS[15], "B", "Sell", 40, 18.0, 0.5, 18.1),
    ],
    columns=["date", "instrument", "side", "quantity", "price", "commission", "reference_price"],
).assign(portfolio=DESK)
OPENING = pd.concat([held(DAYS[10], DESK, A=100), held(DAYS[10], "Firm/Other", B=10)])


def traded_book(path, positions=OPENING, trades=FILLS, prices=PRICES, **files):
    return write_book(path, SHORT + TRADES, prices=prices, positions=positions, trades=trades, **files)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = traded_book(tmp_path_factory.mktemp("traded"))
    run_book(path, only=STAGES)
    return path


def test_actual_pnl_with_a_short_sale_a_flip_and_a_split(book):
    pnl = table(book, "pnl").set_index(["portfolio", "date"]).sort_index()
    clean = [100 * 2, 150 * 2 + 200 * 2, 30 * -4 + 200 * 1, 60 * 1 + 100 * 0.5, 60 * 2 + 100 * 1.5, 60 * 1]
    trading = [50 * 1 - 200 * 0.5 - 3, -120 * 1 - 1.5, 300 * -0.5 - 3, 0, -60 * 2.5 - 40 * 2 - 1.5, 0]
    assert pnl.loc[DESK, "clean_pnl"].tolist() == approx(clean)
    assert pnl.loc[DESK, "actual_pnl"].tolist() == approx(np.add(clean, trading))
    # The same from the cash: what is left is 60 B at 21, against an opening 100 A at 100.
    cash = -5050 + 4100 + 12360 - 5550 + 3030 + 720 - 9
    assert pnl.loc[DESK, "actual_pnl"].sum() == approx(cash + 60 * 21 - 10_000)
    assert pnl.loc["Firm/Other", "actual_pnl"].isna().all()
    both = pnl.loc[DESK, "actual_pnl"] + pnl.loc["Firm/Other", "clean_pnl"]
    assert pnl.loc["Firm", "actual_pnl"].tolist() == approx(both.tolist())


def test_trade_statistics_count_first_in_first_out_round_trips(book):
    statistics = table(book, "trade_statistics")
    # A: 100 × (103 − 100), 20 × (103 − 101), and 60 at 50.5 even. B: 200 × (20.5 − 18.5), 40 × (18 − 18.5).
    expected = {"days": 6, "fills": 6, "trades": 5, "winning_trades": 3, "losing_trades": 1, "even_trades": 1}
    expected |= {"profitable_share": 0.75, "realised_pnl": 720, "pnl_per_trade": 144, "trades_per_day": 5 / 6}
    expected |= {"commission": 9, "slippage": 50 * 0.2 + 200 * 0.1 + 40 * 0.1}
    last = statistics[statistics["as_of"] == DAYS[16]].set_index("portfolio")[list(expected)]
    assert last.to_dict("index") == {"Firm": approx(expected), DESK: approx(expected)}


def test_trades_that_rebuild_a_positions_book_give_the_same_tables(book, tmp_path):
    days = {11: {"A": 150, "B": -200}, 12: {"A": 30, "B": -200}, 13: {"A": 30, "B": 100}, 15: {"B": 60}}
    positions = pd.concat([OPENING, *(held(DAYS[day], DESK, **quantities) for day, quantities in days.items())])
    run_book(write_book(tmp_path, SHORT, prices=PRICES, positions=positions), only=STAGES)
    only_with_trades = ["pnl.actual_pnl", "trade_statistics: 0 rows, not 12"]
    assert sorted(differences(contents(tmp_path), contents(book))) == only_with_trades


def test_nights_that_see_only_the_past_equal_the_backfill_and_a_corrected_fill_flows_through(book, tmp_path):
    for day in (12, 16):
        wrong = FILLS.assign(commission=FILLS["commission"].replace(1.5, 15 if day == 12 else 1.5))
        seen = {"trades": wrong[wrong["date"] <= DAYS[day]], "prices": PRICES[PRICES["date"] <= DAYS[16]]}
        session = run_book(traded_book(tmp_path, **seen), until=DAYS[day], only=STAGES)
    assert (session.plan.days[0], session.plan.reason) == (DAYS[12], "the trades changed")
    assert differences(contents(tmp_path), contents(book)) == []


def test_later_positions_stand_and_a_difference_from_the_fills_is_reported(tmp_path):
    positions = pd.concat([OPENING, held(DAYS[12], DESK, A=35, B=-200)])
    inputs = load_inputs(Book.open(traded_book(tmp_path, positions)))
    assert inputs.positions(DAYS[15], DAYS[15]).query("date == @DAYS[15]")["quantity"].tolist() == [10, 60]
    (issue,) = inputs.issues["trades"].query("kind == 'position_break'").itertuples()
    assert (issue.date, issue.subject, "A +5." in issue.detail) == (DAYS[12], DESK, True)


def test_two_exports_of_the_same_days_are_refused(tmp_path):
    with pytest.raises(BadInput, match=r"trades_again.csv, line 2: this fill is also in trades.csv, line 6"):
        load_inputs(Book.open(traded_book(tmp_path, trades_again=FILLS[4:])))


def test_a_book_of_trades_alone_holds_their_sum(tmp_path):
    trades = rows("Buy/Sell,TradeDate,Symbol,Quantity,TradePrice\nBUY,20210118,A,500,50\nSELL,20210120,A,-120,52")
    inputs = load_inputs(Book.open(write_book(tmp_path, SHORT + TRADES, prices=market().reset_index(), trades=trades)))
    assert inputs.positions(DAYS[0], DAYS[-1])["quantity"].tolist() == [500, 380]


def test_trades_that_miss_their_opening_positions_are_a_warning(tmp_path):
    inputs = load_inputs(Book.open(traded_book(tmp_path, trades=FILLS.drop(columns="portfolio"))))
    (warning,) = review_holdings(inputs, DAYS[10:17]).warnings
    assert f'set portfolio = "{DESK}"' in warning


def test_each_kind_of_instrument_is_marked_from_its_fill_to_the_close(tmp_path):
    instruments = rows(
        "instrument,type,factor,currency,multiplier,coupon,maturity,curve\n"
        "F,future,A,,10,,,\nE,share,B,EUR,,,,\neuros,cash,,EUR,,,,\nT,bond,,,,4,2021-04-18,ZERO"
    )
    prices = pd.DataFrame({"A": 100.0, "B": 40.0, "EURUSD": 1.25, "ZERO": 0.0}, DAYS).reset_index()
    fills = held(DAYS[10], E=10, F=-2, T=3, euros=1000).assign(price=[39, 101, 100.5, 1.24])
    settings = SHORT + TRADES + '[positions]\ninstruments = "instruments.csv"'
    inputs = load_inputs(
        Book.open(write_book(tmp_path, settings, prices=prices, trades=fills, instruments=instruments))
    )
    pnl = trading_pnl(inputs.holdings.valued_fills(inputs.trading.fills))["pnl"]
    # The bond is worth 102 at no interest. On 18 January, 92 of the 182 days of its coupon of 2 have accrued.
    assert pnl.tolist() == approx([10 * 1 * 1.25, 2 * 10 * 1, 3 * (102 - 100.5 - 2 * 92 / 182), 1000 * 0.01])


@pytest.mark.parametrize(
    "text",
    [
        "Trade Date,Action,Symbol,Quantity,Price,Commission\n2024-03-11,Buy,K,500,41.20,1\n2024-03-14,Sell,K,120,42.05,1",
        "Buy/Sell,TradeDate,Symbol,Quantity,TradePrice,IBCommission\nBUY,20240311,K,500,41.2,-1\nSELL,20240314,K,-120,42.05,-1",
        "Datum;Typ;Wert;Gebühren;Stück;ISIN\n2024-03-11T00:00;Kauf;20.600,00;1,00;500;K\n2024-03-14T00:00;Verkauf;-5.046,00;1,00;120;K",
        "Date,Action,Symbol,Quantity,Price,Fees & Comm\n03/14/2024,Sell,K,120,$42.05,$1\n03/13/2024,Dividend,K,,,\n03/11/2024,Buy,K,500,$41.20,$1",
        "date,instrument,type,quantity,price,commission\n2024-03-11,K,Limit,500,41.2,1\n2024-03-14,K,Market,-120,42.05,1",
        "Run Date,Action,Symbol,Type,Quantity,Price ($),Commission ($),Fees ($)\n03/14/2024,YOU SOLD K (Cash),K,Cash,-120,42.05,0.75,0.25\n03/11/2024,YOU BOUGHT K (Cash),K,Cash,500,41.2,1,",
        "Action,Time,Ticker,No. of shares,Price / share,Fee\nMarket buy,2024-03-11 14:30:01,K,500,41.2,1\nDividend (Ordinary),2024-03-13 10:00:00,K,500,0.1,\nLimit sell,2024-03-14 15:00:00,K,120,42.05,1",
        "Date,Symbol,Side,Status,Quantity,Price,Commission\n2024-03-11,K,Buy,Filled,500,41.2,1\n,K,Buy,Cancelled,500,40,\n2024-03-14,K,Sell,Filled,120,42.05,1",
        "Date,Symbol,Side,Status,Quantity,Filled Qty,Price,Avg Price,Comm\n2024-03-11,K,Buy,Cancelled,900,500,42,41.2,1\n2024-03-12,K,Buy,Rejected,9,0,40,,\n2024-03-14,K,Sell,Filled,120,120,42,42.05,1",
        "Open Positions,Header,Symbol,Quantity,Close Price\nOpen Positions,Data,K,380,42\nTrades,Header,DataDiscriminator,Symbol,Date/Time,Quantity,T. Price,Comm/Fee\n"
        "Trades,Data,Order,K,2024-03-11,500,41.2,-1\nTrades,Data,Trade,K,2024-03-11,500,41.2,-1\nTrades,Data,Order,K,2024-03-14,-120,42.05,-1\nTrades,Data,ClosedLot,K,2024-03-11,120,41.2,",
        "成交日期,证券代码,买卖标志,成交价格,成交数量,手续费,印花税\n20240311,K,买入,41.2,500,1,0\n20240314,K,卖出,42.05,120,0.5,0.5",
    ],
)  # fmt: skip
def test_brokers_files_give_the_same_fills(tmp_path, text):
    (tmp_path / "desk.csv").write_text(text + "\n", encoding="utf-8")
    fills = read_trades(tmp_path / "desk.csv").frame
    assert fills["date"].dt.day.tolist() == [11, 14]
    assert fills[["quantity", "price", "commission"]].to_numpy() == approx(np.array([[500, 41.2, 1], [-120, 42.05, 1]]))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Transfer,5,40,0", '"Transfer" is neither a purchase nor a sale'),
        (",5,40,0", '"" is neither a purchase nor a sale'),
        ("Buy,-5,40,0", 'is "Buy" of -5 a purchase or a sale'),
        ("Buy,5,,0", 'column "price": a fill needs its price'),
        ("Buy,,40,0", "a fill needs its quantity"),
        ("Buy,5,40,#N/A", 'column "commission": the cell holds the error'),
    ],
)
def test_an_unclear_fill_is_refused_by_its_line(tmp_path, row, message):
    header = "date,instrument,side,quantity,price,commission\n2024-03-11,K,Buy,1,40,0\n"
    (tmp_path / "desk.csv").write_text(f"{header}2024-03-12,K,{row}\n")
    with pytest.raises(BadInput, match=f"line 3.*{message}"):
        read_trades(tmp_path / "desk.csv")


def test_a_partly_filled_order_needs_its_filled_quantity(tmp_path):
    (tmp_path / "desk.csv").write_text("date,symbol,status,quantity,price\n2024-03-11,K,Partially filled,900,41\n")
    with pytest.raises(BadInput, match=r"line 2.*partly filled"):
        read_trades(tmp_path / "desk.csv")


def test_one_days_fills_that_start_with_the_newest_are_reversed(tmp_path):
    (tmp_path / "desk.csv").write_text(
        "date,time,symbol,quantity,price\n2024-03-11,1:05 PM,K,-1,43\n2024-03-11,12:30 PM,K,1,44\n2024-03-11,9:45 AM,K,1,41\n"
    )
    assert read_trades(tmp_path / "desk.csv").frame["price"].tolist() == [41, 44, 43]


def test_the_advice_on_an_unknown_side_keeps_the_short_sales(tmp_path):
    lines = [f"2024-03-11,K,{side},5,40" for side in ("Buy", "Sell short", "Journal")]
    (tmp_path / "desk.csv").write_text("\n".join(["date,instrument,side,quantity,price", *lines, ""]))
    with pytest.raises(BadInput, match=r'where = \{ "side" = \["Buy", "Sell short"\] \}'):
        read_trades(tmp_path / "desk.csv")


def test_a_desk_without_actual_pnl_counts_in_its_parent_with_its_clean_pnl():
    own = pd.DataFrame(
        [
            (DAYS[0], "F/Old", 5, 4),
            (DAYS[1], "F/Old", 7, 6),
            (DAYS[1], "F/New", 100, None),
            (DAYS[1], "G/One", 1, None),
        ],
        columns=["date", "portfolio", "clean_pnl", "actual_pnl"],
    )
    grid = PortfolioGrid(Tree.of(own["portfolio"]), DAYS[:2])
    nobody = np.zeros((len(grid.tree.nodes), 2), dtype=bool)
    pnl = roll_up_pnl(grid, own, nobody, nobody)[0]
    assert pnl.loc[pnl["portfolio"] == "F", "actual_pnl"].tolist() == [4, 106]
    assert pnl.loc[pnl["portfolio"] == "G", "actual_pnl"].isna().all()


def test_actual_pnl_starts_with_the_first_fill_and_trading_without_pnl_is_reported(tmp_path):
    """`Other` opens on day 10 and first trades on day 15. `New` and `Flat` buy on day 11; only `Flat` had opened."""
    first = pd.concat(FILLS[:1].assign(portfolio=name) for name in ("Firm/New", "Firm/Flat"))
    trades = pd.concat([first, FILLS[4:5].assign(portfolio="Firm/Other", quantity=10)])
    run_book(traded_book(tmp_path, pd.concat([OPENING[1:], held(DAYS[10], "Firm/Flat", A=0)]), trades), only=["pnl"])
    actual = table(tmp_path, "pnl").pivot(index="date", columns="portfolio", values="actual_pnl")
    assert actual.loc[: DAYS[14], "Firm/Other"].isna().all()
    # 10 B rise by 1.5, and 10 A are sold at 50.5 against a close of 53, for a commission of 1.
    assert actual.loc[DAYS[15], "Firm/Other"] == approx(15 - 25 - 1)
    # 50 A are bought at 101 against a close of 102, for a commission of 1.
    assert actual.loc[DAYS[11], "Firm/Flat"] == approx(49)
    (issue,) = table(tmp_path, "data_issues").query("kind == 'skipped'").itertuples()
    assert (issue.date, issue.subject, "made 49.00" in issue.detail) == (DAYS[11], "Firm/New", True)


def test_fills_far_from_the_close_lead_the_check(tmp_path):
    trades = FILLS.assign(price=FILLS["price"].mask(FILLS["instrument"] == "B", 20 * FILLS["price"]))
    (line,) = review_holdings(load_inputs(Book.open(traded_book(tmp_path, trades=trades))), DAYS[10:17]).mismatches
    assert line.startswith("B  trade_price on 2021-01-19")
    assert "19.5 times the close" in line
    assert "first of 3 such days" in line


def test_a_quiet_desk_is_stale_only_after_a_long_habit_of_trading(tmp_path):
    days = {"Busy": DAYS[10:31], "Brief": DAYS[26:31]}
    trades = pd.concat(held(day, name, A=1) for name, dates in days.items() for day in dates).assign(price=100)
    inputs = load_inputs(Book.open(write_book(tmp_path, SHORT + TRADES, prices=market().reset_index(), trades=trades)))
    (issue,) = stale_issues(positions_in_force(inputs, DAYS[10:33])).itertuples()
    assert (issue.date, issue.subject, "latest fills" in issue.detail) == (DAYS[32], "Busy", True)
