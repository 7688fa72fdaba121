import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table
from tests.valuation.desks import DAYS, SHORT, Desk, held, market, write_desk
from varsleuth.core.calendar import trading_calendar
from varsleuth.core.errors import BadInput
from varsleuth.inputs.span import first_as_of

SKIP = SHORT + '[prices]\nfiles = ["prices.csv"]\non_gap = "skip_portfolio"\n'


def without(prices, factor, rows):
    return prices.assign(**{factor: prices[factor].mask(prices.index.isin(DAYS[rows]))})


@pytest.mark.parametrize(("factor", "code"), [("^N225", "XTKS"), ("000001.SS", "XSHG"), ("Nikkei", "XTKS")])
def test_other_markets_holidays_neither_invent_nor_lose_a_move(tmp_path, factor, code):
    """Tokyo closed for six of New York's days in May 2019, and Shanghai in October 2020. Both trade on its holidays."""
    first, last = pd.Timestamp("2019-01-04"), pd.Timestamp("2020-11-02")
    closes = market(days=trading_calendar(code).between(first, last).rename("date"))["A"].rename(factor)
    days = trading_calendar("XNYS").between(pd.Timestamp("2019-03-01"), last)
    named = '[model]\ncalendars = { Nikkei = "XTKS" }' * (factor == "Nikkei")
    desk = Desk(tmp_path, closes.to_frame(), held(days[0], **{factor: 1}), settings=SHORT + named, calendar="XNYS")
    assert desk.problems(days) == []
    pnl = desk.pnl(days[:-1]).loc[factor]
    assert pnl["clean_pnl"].cumsum().to_numpy() == approx(closes.asof(days[1:]).to_numpy() - closes[days[0]])
    assert not pnl["stale_data"].any()


def test_each_fill_is_one_issue_known_when_it_is_first_used(tmp_path):
    prices = without(without(market(), "A", [3, 15, 16]), "B", [2, 22])
    prices.loc[DAYS[30], "A"] = 0
    positions = pd.concat([held(DAYS[10], A=1), held(DAYS[25], A=1, B=1)])
    book = write_desk(tmp_path, prices, positions)
    for until in (DAYS[15], DAYS[26], None):
        run_book(book, until=until, only=["position_pnl"])
    fills = table(book, "data_issues").query("kind == 'filled'")
    expected = [(3, "A", 10), (15, "A", 15), (16, "A", 16), (22, "B", 25), (30, "A", 30)]
    assert fills[["date", "subject", "as_of"]].to_numpy().tolist() == [[DAYS[d], f, DAYS[k]] for d, f, k in expected]
    assert table(book, "position_pnl").query("instrument == 'A'")["clean_pnl"].sum() == approx(
        prices.A.iloc[-1] - prices.A.iloc[10]
    )


def test_a_gap_at_the_limit_is_filled_and_a_longer_one_stops_the_run(tmp_path):
    assert Desk(tmp_path / "a", without(market(), "A", slice(20, 25)), held(DAYS[10], A=1)).problems(DAYS[10:]) == []
    book = write_desk(tmp_path / "b", without(market(), "A", slice(20, 28)), held(DAYS[10], A=1))
    message = 'positions.csv, line 2: "A" has no price after 2021-01-29, and by 2021-02-08 .* fill_limit'
    with pytest.raises(BadInput, match=message) as refusal:
        run_book(book, only=["pnl"])
    assert len(refusal.value.problems) == 1


def test_a_gap_stops_a_night_even_if_the_position_is_sold_that_day(tmp_path):
    positions = pd.concat([held(DAYS[10], A=1), held(DAYS[25], B=1)])
    desk = Desk(tmp_path, without(market(), "A", slice(20, None)), positions)
    assert [len(desk.problems(DAYS[day : day + 1])) for day in (24, 25, 26)] == [0, 1, 0]


def test_a_book_can_carry_on_without_the_portfolio(tmp_path):
    positions = pd.concat([held(DAYS[10], "One", A=1), held(DAYS[10], "Two", B=1)])
    book = write_desk(tmp_path, without(market(), "A", slice(20, 28)), positions, settings=SKIP)
    run_book(book, only=["pnl_explain", "scenario_vectors"])
    for name, column, start, lost in (("pnl", "date", 11, DAYS[25:29]), ("scenario_vectors", "as_of", 10, DAYS[25:28])):
        days = table(book, name).groupby("portfolio")[column].agg(list)
        assert days.to_dict() == {"One": list(DAYS[start:].difference(lost)), "Two": list(DAYS[start:])}
    skipped = table(book, "data_issues").query("kind == 'portfolio_skipped'")
    assert set(skipped["date"]) == set(DAYS[25:28])
    assert skipped["detail"].str.contains('"A" has no price after 2021-01-29').all()


def test_a_new_listing_needs_a_look_back_or_a_proxy(tmp_path):
    prices = without(market(), "B", slice(0, 18))
    positions = pd.concat([held(DAYS[10], A=1), held(DAYS[20], A=1, B=1)])
    (problem,) = Desk(tmp_path / "a", prices, positions).problems(DAYS[10:])
    assert problem.startswith('positions.csv, line 4: "B" has 2 daily moves up to 2021-02-01, and the look-back is 10.')
    assert Desk(tmp_path / "b", prices, positions, "instrument,proxy\nB,INDEX").problems(DAYS[10:]) == []
    skipped = np.isnan(Desk(tmp_path / "c", prices, positions, settings=SKIP).vectors(DAYS[10:])[:, 0, 0])
    assert list(DAYS[10:][skipped]) == list(DAYS[20:28])


def test_a_book_starts_when_all_that_it_holds_has_a_look_back(tmp_path):
    prices = without(market(), "B", slice(0, 18))
    assert first_as_of(Desk(tmp_path / "a", prices, held(DAYS[0], A=1)).inputs) == DAYS[10]
    assert first_as_of(Desk(tmp_path / "b", prices, held(DAYS[0], A=1, B=1)).inputs) == DAYS[28]
    with pytest.raises(BadInput, match="has 59 daily moves up to 2021-03-26, and the look-back is 250"):
        first_as_of(Desk(tmp_path / "c", prices, held(DAYS[0], A=1), settings="").inputs)


def test_a_share_cannot_go_below_zero(tmp_path):
    prices = market()
    prices.loc[DAYS[20], "A"] = -4
    (problem,) = Desk(tmp_path, prices, held(DAYS[10], A=1)).problems(DAYS[10:])
    assert '"A" is below zero on 2021-02-01' in problem
    assert "future" in problem


@pytest.mark.parametrize("missing", [True, False])
def test_a_catch_up_is_stale_data_but_for_one_days_share(tmp_path, missing):
    prices = market()
    prices.loc[DAYS[24:], "A"] *= 0.8
    prices = without(prices, "A", slice(20, 24))
    desk = Desk(tmp_path, prices if missing else prices.ffill(), held(DAYS[10], A=1))
    pnl, jump = desk.pnl(DAYS[10:-1]).loc["A"], prices.A.iloc[24] - prices.A.iloc[19]
    assert pnl.loc[DAYS[24], ["clean_pnl", "var_pnl", "stale_data"]].tolist() == approx([jump, jump / 5, jump * 4 / 5])
    assert np.count_nonzero(pnl["stale_data"]) == 1
    assert desk.vectors([DAYS[24]])[0, 0, -1] == approx(prices.A.iloc[24] * jump / prices.A.iloc[19])


def test_a_coarsely_quoted_price_that_rests_is_not_stale(tmp_path):
    prices = pd.DataFrame({"A": 0.5 + 0.01 * (np.arange(len(DAYS)) // 6 % 2)}, DAYS)
    pnl = Desk(tmp_path, prices, held(DAYS[10], A=1000)).pnl(DAYS[10:-1])
    assert pnl["clean_pnl"].any()
    assert not pnl["stale_data"].any()


def test_basis_against_a_frozen_proxy_is_stale_data(tmp_path):
    prices = without(market(), "INDEX", slice(20, 30)).ffill()
    pnl = Desk(tmp_path, prices, held(DAYS[10], A=1), "instrument,proxy\nA,INDEX").pnl(DAYS[10:-1]).loc["A"]
    assert pnl["stale_data"][DAYS[22:30]].tolist() == approx(prices.A.diff()[DAYS[22:30]].tolist())
    assert not pnl["proxy_basis"][DAYS[22:30]].any()
