"""New listings, holdings with no prices, tickers that change and feeds that stop. Expected values use pandas alone."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table, write_book
from benchmarks.mixed_book import contents, differences
from tests.valuation.desks import DAYS, SHORT, Desk, held, market, write_desk
from varsleuth.book import Book
from varsleuth.core.errors import BadInput
from varsleuth.inputs.checks.needed_closes import missing_closes
from varsleuth.inputs.checks.review import review_holdings
from varsleuth.inputs.checks.rhythm import positions_in_force
from varsleuth.inputs.loading import load_inputs
from varsleuth.inputs.span import first_day

PRICES = market()
RETURNS = PRICES.pct_change()
YOUNG = PRICES.assign(B=PRICES["B"].mask(DAYS[18] > PRICES.index))
STAGES = ["pnl", "scenario_vectors", "exposures"]


def stand_in(beta):
    return f'[model]\nshort_history = {{ proxy = "INDEX", beta = {beta} }}\n'


def unpriced(rule):
    return f'[positions]\nfiles = ["positions.csv"]\nunpriced = "{rule}"\n'


def daily(days, **quantities):
    """A file a day, with market values at the true prices."""
    rows = pd.concat([held(day, **quantities) for day in days], ignore_index=True)
    closes = PRICES.stack().reindex(pd.MultiIndex.from_frame(rows[["date", "instrument"]]))
    return rows.assign(market_value=rows["quantity"] * closes.to_numpy())


def scenario_moves(day, beta):
    own, proxy = RETURNS["B"][DAYS[19] : DAYS[day]][-10:], RETURNS["INDEX"][DAYS[day - 9] : DAYS[day]]
    if beta == '"trailing"':
        beta = np.polyfit(proxy[own.index], own, 1)[0] if len(own) >= 5 else 1.0
    return own.combine_first(beta * proxy).to_numpy()


@pytest.mark.parametrize("beta", [1.5, '"trailing"'])
def test_a_new_listing_takes_the_proxys_moves_only_before_its_own(tmp_path, beta):
    desk = Desk(tmp_path, YOUNG, held(DAYS[18], B=7), settings=SHORT + stand_in(beta))
    assert desk.problems(DAYS[18:]) == []
    for day, vector in zip(range(18, 31), desk.vectors(DAYS[18:31])[:, 0], strict=True):
        assert vector == approx(7 * PRICES["B"].iloc[day] * scenario_moves(day, beta))
    assert desk.model(DAYS[25]).history[:, 0] == approx(scenario_moves(25, beta))
    pnl = desk.pnl(DAYS[18:25]).loc["B"]
    assert pnl["var_pnl"].tolist() == approx(7 * PRICES["B"].diff()[DAYS[19:26]].to_numpy())


def test_an_option_on_a_new_listing_is_revalued_under_each_closes_own_beta(tmp_path):
    option = "instrument,type,underlying,strike,expiry,volatility\nC,call,B,40,2021-06-18,30"
    settings = SHORT + stand_in('"trailing"') + 'revaluation = "full"'
    desk = Desk(tmp_path, YOUNG, held(DAYS[18], C=1), option, settings)
    for day, vector in zip((24, 25, 26), desk.vectors(DAYS[24:27])[:, 0], strict=True):
        assert vector == approx(desk.model(DAYS[day]).by_leaf(scenario_moves(day, '"trailing"')[:, None])[0])


def test_without_the_setting_the_message_names_the_share_and_the_setting(tmp_path):
    (problem,) = Desk(tmp_path, YOUNG, held(DAYS[20], B=1)).problems(DAYS[20:])
    assert '"B" has 2 daily moves' in problem
    assert "short_history" in problem


def test_a_young_share_never_withdraws_published_days(tmp_path):
    prices = PRICES.assign(B=PRICES["B"].mask(DAYS[5] > PRICES.index))
    inputs = Desk(tmp_path / "a", prices, held(DAYS[10], A=1, B=1)).inputs
    with pytest.raises(BadInput, match=r'(?s)"B" has 5 daily moves.*short_history.*move from 2021-01-18 to 2021-01-25'):
        first_day(inputs, published=DAYS[10])
    (warning,) = review_holdings(inputs, DAYS[15:]).warnings
    assert "So the book starts at the close of 2021-01-25" in warning
    inputs = Desk(tmp_path / "b", prices, held(DAYS[10], A=1, B=1), settings=SHORT + stand_in(1)).inputs
    assert first_day(inputs, published=DAYS[10]) == DAYS[10]


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """B has no prices at all, and A is delisted after day 14. No file came on day 16."""
    prices = PRICES.assign(A=PRICES["A"].mask(DAYS[14] < PRICES.index)).drop(columns="B")[:26]
    positions = daily(DAYS[10:26].delete(6), A=3, B=-5, INDEX=0.1)
    settings = SHORT + stand_in('"trailing"') + unpriced("marks")

    def write(path, until=DAYS[-1]):
        return write_desk(path, prices[:until], positions[positions["date"] <= until], settings=settings)

    book = write(tmp_path_factory.mktemp("marked"))
    run_book(book, only=STAGES)
    return book, write


def test_marks_price_what_has_no_prices(marked):
    exposures = table(marked[0], "exposures").set_index("as_of")
    values = PRICES[["A", "B", "INDEX"]] * [3, -5, 0.1]
    for day, by_marks in ((12, ["B"]), (22, ["A", "B"])):
        own, gross = values.iloc[day], values.iloc[day].abs().sum()
        figures = exposures.loc[DAYS[day], ["market_value", "gross_value", "covered_share", "marked_share"]]
        assert figures.tolist() == approx([own.sum(), gross, 1, own[by_marks].abs().sum() / gross])
    total = table(marked[0], "position_pnl").groupby("instrument")["clean_pnl"].sum()
    assert total.tolist() == approx((values.iloc[25] - values.iloc[10]).tolist())
    issues = table(marked[0], "data_issues").query("kind == 'unpriced'")
    assert issues[["date", "subject"]].to_numpy().tolist() == [[DAYS[10], "B"], [DAYS[20], "A"]]
    assert exposures.loc[DAYS[16], "positions_date"] == DAYS[15]


def test_nights_that_see_only_the_past_equal_the_backfill(marked, tmp_path):
    book, write = marked
    for day in (16, 19, 25):
        run_book(write(tmp_path, DAYS[day]), only=STAGES)
    assert differences(contents(tmp_path), contents(book)) == []


def test_a_split_in_the_marks_is_doubted_until_it_is_listed(tmp_path):
    positions = daily(DAYS[10:14], A=1, B=10)
    positions.loc[(positions["instrument"] == "B") & (positions["date"] >= DAYS[12]), "quantity"] = 40
    prices, settings = PRICES.drop(columns="B")[:14], SHORT + stand_in(1) + unpriced("marks")
    issues = review_holdings(Desk(tmp_path, prices, positions, settings=settings).inputs, DAYS[10:14]).issues
    assert issues[["date", "subject", "kind"]].to_numpy().tolist() == [[DAYS[12], "B", "split"]]
    (tmp_path / "splits.csv").write_text(f"date,factor,split\n{DAYS[12]:%Y-%m-%d},B,4\n")
    desk = Desk(
        tmp_path, prices, positions, settings=settings + '[prices]\nfiles = ["prices.csv"]\nsplits = "splits.csv"'
    )
    assert desk.pnl(DAYS[10:13]).loc["B", "clean_pnl"].tolist() == approx(10 * PRICES["B"].diff()[11:14].to_numpy())


def test_what_is_left_out_shows_in_the_covered_share(tmp_path):
    prices = PRICES.assign(A=PRICES["A"].mask(DAYS[12] < PRICES.index)).drop(columns="B")[:22]
    positions = pd.concat(
        [daily(DAYS[10:11], B=-5, INDEX=0.1), held(DAYS[10], A=3), held(DAYS[10], "Blind", Z=1, INDEX=1)]
    )
    book = write_desk(tmp_path, prices, positions, settings=SHORT + unpriced("leave_out"))
    run_book(book, only=["pnl", "exposures"])
    exposures = table(book, "exposures").set_index(["portfolio", "as_of"])
    covered, outside = 0.1 * PRICES["INDEX"].iloc[20], 5 * PRICES["B"].iloc[10] + 3 * PRICES["A"].iloc[12]
    figures = exposures.loc[("Desk", DAYS[20]), ["market_value", "covered_share", "left_out"]]
    assert figures.tolist() == approx([covered, covered / (covered + outside), 2])
    assert exposures.loc["Blind", "covered_share"].isna().all()
    (warning,) = review_holdings(load_inputs(Book.open(book)), DAYS[10:22]).warnings
    assert warning.endswith("left out of the VaR and the P&L where they have no prices: A, B, Z.")
    pnl = table(book, "pnl").query("portfolio == 'Desk'")["clean_pnl"]
    assert pnl[2:].tolist() == approx(0.1 * PRICES["INDEX"].diff()[13:22].to_numpy())


def test_a_renamed_ticker_has_one_history(tmp_path):
    prices = pd.DataFrame({"OLD": PRICES["A"][:20], "NEW": PRICES["A"][20:]}).rename_axis("date")
    positions = pd.concat([held(DAYS[10], OLD=2), held(DAYS[22], NEW=2)])
    desk = Desk(tmp_path, prices, positions, settings=SHORT + '[model]\nrenamed = { OLD = "NEW" }')
    assert desk.problems(DAYS[10:]) == []
    assert desk.vectors([DAYS[24]])[0, 0] == approx(2 * PRICES["A"].iloc[24] * RETURNS["A"][15:25].to_numpy())
    assert desk.leaf_figures(DAYS[11:30])[:, 0, 0] == approx(2 * PRICES["A"].diff()[11:30].to_numpy())


def test_another_companys_ticker_is_never_offered_or_taken(tmp_path):
    names = ["BLK", "NTLA", "GOOGL", "600518.SS", "TAK", "BRK-B", "BP", "VOD.L", "AAPL"]
    strangers = ["BLI", "NVTA", "GOOG", "600581.SS", "BP LN"]
    positions = held(DAYS[10], **dict.fromkeys([*strangers, "TAK UN", "BRK/B US Equity", "VOD LN", "APPL"], 1))
    problems = Desk(tmp_path, pd.DataFrame(dict.fromkeys(names, PRICES["A"])), positions).problems(DAYS[10:])
    hints = {p.split('"')[1]: p.split('"')[3] if "Did you mean" in p else None for p in problems}
    assert hints == dict.fromkeys(strangers) | {"VOD LN": "VOD.L", "APPL": "AAPL"}


def test_positions_are_stale_by_each_portfolios_own_rhythm(tmp_path):
    dates = {
        "Daily": [*range(10, 15), *range(16, 21)],
        "Weekly": range(0, 21, 5),
        "Once": [10],
        "Closed": range(10, 21),
    }
    positions = pd.concat(
        held(DAYS[day], name, A=int(name != "Closed" or day < 20)) for name, days in dates.items() for day in days
    )
    in_force = positions_in_force(Desk(tmp_path, PRICES, positions).inputs, DAYS[10:])
    stale = in_force[in_force["stale"]].groupby("portfolio")["as_of"].agg(list)
    assert stale.to_dict() == {"Daily": list(DAYS[22:]), "Weekly": list(DAYS[28:])}


def test_only_the_closes_of_what_is_held_are_needed(tmp_path):
    prices = PRICES.copy()
    prices.loc[DAYS[[12, 30]], ["A", "B", "INDEX"]] = np.nan
    inputs = Desk(tmp_path, prices, pd.concat([held(DAYS[10], A=1), held(DAYS[20], B=1)])).inputs
    counts = missing_closes(inputs, DAYS[10:], DAYS[10]).query("needed > 0")
    assert counts.to_dict("index") == {"A": {"needed": 11, "missing": 1}, "B": {"needed": 40, "missing": 1}}


def test_a_desk_of_one_young_share_never_withdraws_imported_days(tmp_path):
    vectors = pd.DataFrame({"as_of": DAYS[10], "portfolio": "Engine", "scenario_date": DAYS[1:11], "pnl": range(10)})
    files = {"prices": YOUNG[["B"]].dropna().reset_index(), "positions": held(DAYS[20], B=1), "vectors": vectors}
    files["pnl"] = pd.DataFrame({"date": [DAYS[11]], "portfolio": "Engine", "clean_pnl": 1.0})
    inputs = load_inputs(Book.open(write_book(tmp_path, SHORT, "weekdays", **files)))
    with pytest.raises(BadInput, match=r'(?s)"B" has 2 daily moves.*move from 2021-01-18 to 2021-02-11'):
        first_day(inputs, published=DAYS[10])


def test_a_proxy_without_prices_hides_no_other_problem(tmp_path):
    desk = Desk(tmp_path, YOUNG.drop(columns="INDEX"), held(DAYS[20], B=1, Z=1), settings=SHORT + stand_in(1))
    proxy, holding = desk.problems(DAYS[20:])
    assert 'no prices for the proxy "INDEX"' in proxy
    assert 'no prices for "Z"' in holding


def test_a_mark_of_zero_is_doubted_and_a_money_fund_is_pointed_out(tmp_path):
    positions = pd.concat(held(day, A=1, MONEY=500, WARRANT=10) for day in DAYS[10:14])
    values = [[PRICES["A"].iloc[day], 500, 30 * (day < 12)] for day in range(10, 14)]
    positions = positions.assign(market_value=np.ravel(values))
    settings = SHORT + stand_in(1) + unpriced("marks")
    review = review_holdings(Desk(tmp_path, PRICES[:14], positions, settings=settings).inputs, DAYS[10:14])
    assert review.issues[["date", "subject", "kind"]].to_numpy().tolist() == [[DAYS[12], "WARRANT", "zero"]]
    assert [line.split()[0] for line in review.choices if "type cash" in line] == ["MONEY"]

    settings += 'instruments = "instruments.csv"'
    desk = Desk(tmp_path, PRICES[:14], positions, "instrument,type,currency\nMONEY,cash,USD", settings)
    assert desk.vectors([DAYS[12]])[0, 0] == approx(PRICES["A"].iloc[12] * RETURNS["A"][3:13].to_numpy())


def test_a_holding_with_no_ticker_is_one_issue(tmp_path):
    positions = pd.concat(held(day, A=1, B=2) for day in DAYS[10:14]).assign(cusip=["1", "B"] * 4)
    positions = positions.assign(name=["Alpha", "Beta"] * 4, ticker=["A", ""] * 4).drop(columns="instrument")
    run_book(write_desk(tmp_path, PRICES[:14], positions), only=["positions"])
    issues = table(tmp_path, "data_issues").query("subject == 'B'")
    assert issues[["date", "kind"]].to_numpy().tolist() == [[DAYS[10], "assumed"]]


def test_a_shock_by_name_or_pattern_moves_a_holding_that_is_priced_by_its_marks(tmp_path):
    shocks = '[stress.all]\nreturns = { "*" = -0.2 }\n[stress.one]\nreturns = { "*" = 0, B = -0.5 }\n'
    positions = daily(DAYS[18:20], A=3, B=7)
    settings = f"end = {DAYS[19].date()}\n{SHORT}{stand_in(1)}{unpriced('marks')}{shocks}"
    write_desk(tmp_path, PRICES.drop(columns="B"), positions, settings=settings)
    run_book(tmp_path, only=["stress"])
    pnl = table(tmp_path, "stress").groupby("stress")["pnl"].last()
    a, b = positions["market_value"][-2:]
    assert pnl.to_dict() == approx({"all": -0.2 * (a + b), "one": -0.5 * b})
