"""A small book with two issuers, of which B defaults, and some loans."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import random_prices, run_book, table, write_book
from benchmarks.credit_sets import write_financials_book
from varsleuth.book import Book
from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput
from varsleuth.credit import CreditModel, fit_merton
from varsleuth.credit.cohorts import DefaultHistory
from varsleuth.inputs.digests import input_digests
from varsleuth.inputs.loading import load_inputs
from varsleuth.inputs.readers.credit import read_facilities, read_issuers
from varsleuth.report.credit import read_credit
from varsleuth.report.news import News
from varsleuth.warehouse import open_warehouse
from varsleuth.warehouse.tables.credit import TABLES

STAGES = ["credit_exposure", "credit_backtests", "pnl", "risk"]
DEFAULT, LAST = pd.Timestamp("2021-06-21"), pd.Timestamp("2021-07-02")
SETTINGS = """start = 2021-05-27
[risk]
lookback = 60
[credit]
issuers = "issuers.csv"
defaults = "defaults.csv"
recoveries = "recoveries.csv"
facilities = "facilities.csv"
window = 80
rate = 2
discount_rate = 0
workout_months = 1
models = ["logit"]
retrain = "month"
"""


def files():
    prices = random_prices(["A", "B"], 130).pivot(index="date", columns="factor", values="close").assign(Y=0.0)
    prices.loc[DEFAULT:, "B"] = [0.0] + [np.nan] * (len(prices[DEFAULT:]) - 1)
    prices["B note"] = np.where(prices.index < DEFAULT, 80.0, 30.0) + np.arange(130) / 100
    held = [("F/One", "A", 10), ("F/One", "A bond", 2), ("F/One", "A put", 4), ("F/Two", "A", -3), ("F/Two", "B", 5)]
    held += [("G", "B put", 1), ("H/Curve", "B bond", 2), ("H/Priced", "B note", 3), ("H/Priced", "A", -1)]
    bond = {"type": "bond", "coupon": 0, "maturity": "2030-01-01", "curve": "Y", "issuer": "Acme"}
    put = {"type": "put", "underlying": "A", "strike": 20, "expiry": "2022-01-03", "volatility": 10}
    sheets = [("Acme", "2021-01-01", "A", 100, 4e3, 2e3, None), ("Acme", "2021-06-12", "A", 100, 9e3, 2e3, None)]
    sheets += [("Bust", "2021-01-01", "B", 10, 9e3, 0, DEFAULT)]

    rng = np.random.default_rng(0)
    secured = rng.choice(["yes", "no"], 300)
    defaults = pd.DataFrame({"facility": [f"D{number}" for number in range(300)], "secured": secured})
    defaults = defaults.assign(default_date=pd.date_range(end=LAST, periods=300), exposure=100, limit=100, drawn=60)
    defaults["drawn_at_default"] = rng.choice([60, 80], 300)
    recoveries = defaults[["facility"]].assign(date=defaults["default_date"] + pd.Timedelta(days=20), cost=0)
    recoveries["amount"] = np.where(secured == "yes", 80, 30) + rng.integers(-25, 25, 300)
    loans = [
        ("2020-06-01", "L1", "F/Loans", 100, 100, 0.01, None, 0.45, "yes"),
        ("2020-06-01", "L2", "F/Loans", 200, 100, None, "Bust", None, "no"),
        ("2020-06-01", "L3", "F/Loans", 50, 50, None, None, None, "no"),
        ("2021-07-01", "L1", "F/Loans", 100, 100, 0.01, None, 0.45, "yes"),
    ]
    return {
        "prices": prices.reset_index(),
        "positions": pd.DataFrame(held, columns=["portfolio", "instrument", "quantity"]).assign(date="2021-01-04"),
        "instruments": pd.DataFrame(
            [
                {"instrument": "A bond", **bond},
                {"instrument": "A put", **put},
                {**put, "instrument": "B put", "underlying": "B"},
                {**bond, "instrument": "B bond", "issuer": "Bust"},
                {"instrument": "B note", "type": "share", "issuer": "Bust", "seniority": "senior"},
            ]
        ),
        "issuers": pd.DataFrame(
            sheets, columns=["issuer", "known_from", "factor", "shares", "short_debt", "long_debt", "default_date"]
        ),
        "defaults": defaults,
        "recoveries": recoveries,
        "facilities": pd.DataFrame(
            loans, columns=["date", "facility", "portfolio", "limit", "drawn", "pd", "issuer", "lgd", "secured"]
        ),
    }


def as_known(day):
    """The files as they stood at a close."""
    known = files()
    dated = {"prices": "date", "issuers": "known_from", "defaults": "default_date", "recoveries": "date"}
    for name, column in (dated | {"facilities": "date"}).items():
        known[name] = known[name][pd.to_datetime(known[name][column]) <= day]
    known["issuers"]["default_date"] = known["issuers"]["default_date"].where(
        day >= np.repeat(DEFAULT, len(known["issuers"]))
    )
    return known


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = write_book(tmp_path_factory.mktemp("credit"), SETTINGS, **files())
    run_book(path, only=[*STAGES, "greeks"])
    return path


def copy_with(book, path, settings="", **changed):
    """The book's inputs with some files replaced. Its cache comes along, so that only those are read again."""
    shutil.copytree(book, path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("warehouse.duckdb"))
    for name, frame in changed.items():
        frame.to_csv(path / f"{name}.csv", index=False)
    toml = path / "varsleuth.toml"
    toml.write_text(toml.read_text().replace('retrain = "month"\n', f'retrain = "month"\n{settings}\n'))
    return path


def digests_of(path):
    return input_digests(load_inputs(Book.open(path)), pd.Timestamp("2021-05-26"))


@pytest.fixture(scope="module")
def digests(book):
    return digests_of(book)


def on(book, name, day, key):
    rows = table(book, name)
    return rows[rows["as_of"] == day].set_index(key)


def test_an_issuer_is_fitted_with_the_debt_that_was_known_then(book):
    closes = files()["prices"].set_index("date")["A"]
    for day, debt in (("2021-06-11", 5e3), ("2021-06-14", 1e4)):
        expected = fit_merton(100 * closes[:day][-81:], debt, 0.02)
        found = on(book, "issuer_risk", day, "issuer").loc["Acme"]
        assert (found["distance"], found["assets"]) == approx((expected.distance, expected.assets))


def test_default_losses_by_hand_and_up_the_tree(book):
    day = "2021-06-18"
    a, b = files()["prices"].set_index("date").loc[day, ["A", "B"]]
    losses = on(book, "default_losses", day, ["portfolio", "issuer"])
    # The put is worthless now and pays its strike. The bond stands at its face, and recovers a quarter of it.
    assert losses.loc[("F/One", "Acme"), ["shares", "bonds"]].tolist() == approx([10 * a - 4 * 20, 2 * 75])
    assert losses.at[("F/Two", "Acme"), "loss"] == approx(-3 * a)
    assert losses.at[("F", "Acme"), "loss"] == approx(7 * a + 70)
    loan = losses.at[("F/Loans", "Bust"), "loans"]
    assert loan == approx((100 + 0.25 * 100) * 0.7, rel=0.07)
    whole = on(book, "credit_exposure", day, "portfolio").loc["F"]
    assert whole["jump_to_default"] == approx(7 * a + 70 + 5 * b + loan)
    assert (whole["largest_issuer"], whole["largest_loss"]) == ("Acme", approx(7 * a + 70))


def test_a_zero_price_after_the_default_is_a_loss_and_needs_no_more_prices(book):
    pnl = table(book, "position_pnl").query("instrument == 'B'").set_index("date")["clean_pnl"]
    assert pnl[DEFAULT] == approx(-5 * files()["prices"].set_index("date").at["2021-06-18", "B"])
    assert (pnl[DEFAULT:][1:] == 0).all() and pnl.index[-1] == LAST
    put = table(book, "pnl").query("portfolio == 'G'").set_index("date")["clean_pnl"]
    assert put[DEFAULT:].tolist() == approx([20] + [0] * 9, abs=1e-9)
    assert on(book, "issuer_risk", DEFAULT, "issuer").loc["Bust", ["pd", "status"]].tolist() == [1, "defaulted"]
    assert not table(book, "data_issues").query("subject == 'B'")["kind"].isin(["zero", "filled", "stale"]).any()


def test_defaulted_debt_with_its_own_prices_has_its_loss_in_the_pnl_and_only_there(book):
    losses = table(book, "default_losses").query("portfolio == 'H/Priced' and issuer == 'Bust'").set_index("as_of")
    price = files()["prices"].set_index("date").at["2021-06-18", "B note"]
    assert losses.loc["2021-06-18":DEFAULT, "bonds"].tolist() == approx([3 * 0.75 * price, 0])
    pnl = table(book, "position_pnl").query("instrument == 'B note'").set_index("date")["clean_pnl"]
    assert pnl[DEFAULT] == approx(3 * -49.99)


def test_the_page_warns_of_defaulted_bonds_and_keeps_shorts_apart(book):
    day = pd.Timestamp("2021-06-30")
    with open_warehouse(book / "warehouse.duckdb") as warehouse:
        page = read_credit(News(Book.open(book), warehouse, day, "H"))
    assert [(row["issuer"], row["bonds"]) for row in page.unbooked] == [("Bust", approx(2 * 75))]
    short = files()["prices"].set_index("date").at[day, "A"]
    assert (page.total["sum_of_losses"], page.total["jump_to_default"]) == approx((150, 150 - short))
    assert page.total["has_defaulted"]


def test_options_on_a_written_off_share_have_no_hedges(book):
    hedges = table(book, "hedges")
    assert hedges.query("portfolio == 'G'")["as_of"].max() == pd.Timestamp("2021-06-18")


def test_a_zero_price_without_a_default_is_still_missing(book, tmp_path):
    inputs = load_inputs(Book.open(copy_with(book, tmp_path, issuers=files()["issuers"].assign(default_date=None))))
    assert "zero" in inputs.issues["sources"]["kind"].tolist()
    assert "written_off" not in inputs.prices


def test_a_defaulted_bond_a_misspelt_issuer_and_missing_recoveries_are_pointed_out(book, tmp_path):
    given = files()
    given["instruments"].loc[:1, "issuer"] = ["Bust", "ACME"]
    given["recoveries"] = given["recoveries"][100:]
    doubts = load_inputs(Book.open(copy_with(book, tmp_path, **given))).issues["credit"].set_index("subject")
    assert "count as total losses" in doubts.at["defaults.csv", "detail"]
    assert doubts.loc["A bond", "date"].tolist() == [DEFAULT, pd.Timestamp("2030-01-01")]
    assert "repaid in full" in doubts.loc["A bond", "detail"].iloc[1]
    assert 'another issuer than "Acme"' in doubts.at["ACME", "detail"]


def test_a_split_leaves_the_equity_as_it_was(book, tmp_path):
    given = files()
    prices = given["prices"].melt("date", var_name="factor", value_name="close").dropna()
    prices.loc[prices["factor"] == "A", "close"] /= 2
    given["prices"] = prices.assign(split=np.where((prices["factor"] == "A") & (prices["date"] == "2021-06-07"), 2, 0))
    given["issuers"].loc[1, "shares"] = 200
    run_book(copy_with(book, tmp_path, **given), only=["issuer_risk"])
    pd.testing.assert_frame_equal(table(tmp_path, "issuer_risk"), table(book, "issuer_risk"), rtol=1e-8)


def test_so_does_a_split_that_is_listed_for_after_the_last_price(book, tmp_path):
    prices = files()["prices"]
    copy_with(book, tmp_path, prices=prices.assign(A=prices["A"] / 4))
    (tmp_path / "splits.csv").write_text("date,factor,split\n2022-03-01,A,4\n")
    settings = tmp_path / "varsleuth.toml"
    settings.write_text(settings.read_text().replace("[prices]\n", '[prices]\nsplits = "splits.csv"\n'))
    run_book(tmp_path, only=["issuer_risk"])
    pd.testing.assert_frame_equal(table(tmp_path, "issuer_risk"), table(book, "issuer_risk"), rtol=1e-8)


def test_only_a_given_probability_has_a_risk_weight(book):
    loans = on(book, "facility_risk", "2021-05-31", "facility")
    assert loans["pd_source"].tolist() == ["given", "merton", "none"]
    assert loans["risk_weight"].tolist() == approx([0.9232, np.nan, np.nan], abs=5e-5, nan_ok=True)
    assert loans.at["L1", "expected_loss"] == approx(0.45)
    whole = on(book, "credit_exposure", "2021-05-31", "portfolio").loc["F"]
    assert whole[["risk_weighted", "rated_ead", "unrated_ead"]].tolist() == approx([92.32, 100, 50], abs=0.005)
    assert whole[["ead", "expected_loss"]].tolist() == approx(loans[["ead", "expected_loss"]].sum().tolist())
    after = on(book, "facility_risk", "2021-06-30", "facility").loc["L2"]
    assert after["expected_loss"] == approx(after["ead"] * after["lgd"])
    assert on(book, "credit_exposure", LAST, "portfolio").at["F", "ead"] == 100


def test_models_learn_from_matured_cohorts_and_predict_before_they_learn(book):
    models = table(book, "credit_models").query("target == 'lgd'")
    assert models["trained_as_of"].astype(str).tolist() == ["2021-05-26", "2021-05-31", "2021-06-30"]
    assert models["last_default"].astype(str).tolist() == ["2021-04-26", "2021-04-30", "2021-05-30"]
    secured = CreditModel.from_json(models["saved"].iloc[-1]).predict(pd.DataFrame({"secured": ["yes", "no"]}))
    assert secured == approx([0.2, 0.7], abs=0.03)
    predictions = table(book, "credit_predictions")
    assert (predictions["trained_as_of"] < predictions["default_date"]).all()
    tests = on(book, "credit_backtests", "2021-06-30", ["target", "test", "subject"])
    june = files()["defaults"].query("'2021-05-27' <= default_date <= '2021-06-30'")
    assert tests.at[("ead_factor", "t_test_in_money", "all"), "realised"] == approx(june["drawn_at_default"].mean())
    assert tests.loc[("lgd", "t_test", "all"), ["cases", "result"]].tolist() == [4, "too few"]


def test_closed_workouts_alone_would_understate_the_loss():
    """Half cure within a month, and half lose all after two years."""
    days = pd.date_range("2010-01-01", periods=1_500).as_unit("us")
    is_cured = np.arange(1_500) % 2 == 0
    resolved = days + pd.to_timedelta(np.where(is_cured, 30, 700), "D")
    defaults = pd.DataFrame(
        {"facility": days.astype(str), "default_date": days, "date": days, "resolved_date": resolved}
    )
    defaults = defaults.assign(lgd=np.where(is_cured, 0.0, 1.0), exposure=1.0)
    means = [
        DefaultHistory(defaults, defaults[[]], None, months, 0.0).outcomes("lgd", days[-1])["outcome"].mean()
        for months in (0, 24)
    ]
    assert means == approx([0.35, 0.5], abs=0.01)


def test_nightly_runs_on_the_files_as_they_stood_equal_the_backfill(book, tmp_path):
    for day in (pd.Timestamp("2021-06-11"), LAST):
        session = run_book(write_book(tmp_path, SETTINGS, **as_known(day)), only=STAGES[:2])
    assert session.plan.days[0] == pd.Timestamp("2021-06-14")
    for name in (declared.name for declared in TABLES):
        assert len(table(book, name))
        pd.testing.assert_frame_equal(table(tmp_path, name), table(book, name), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "row", "column", "value", "first"),
    [
        ("issuers", 1, "short_debt", 1.0, "2021-06-14"),
        ("recoveries", 270, "amount", 1, "2021-06-23"),
        ("defaults", 298, "secured", "partly", "2021-07-01"),
        ("facilities", 3, "secured", "no", "2021-07-01"),
    ],
)
def test_a_correction_reaches_back_to_the_day_that_it_was_known(
    book, digests, tmp_path, name, row, column, value, first
):
    changed = files()[name]
    changed.loc[row, column] = value
    both = pd.concat([digests, digests_of(copy_with(book, tmp_path, **{name: changed}))])
    assert str(both.drop_duplicates(keep=False)["date"].min().date()) == first


def test_amounts_that_are_converted_already_pass_with_the_advised_settings(book, tmp_path):
    settings = '[formats."facilities.csv"]\ncurrency = "USD"\ncolumns = { currency = "" }'
    path = copy_with(book, tmp_path, settings, facilities=files()["facilities"].assign(Currency="EUR"))
    inputs = load_inputs(Book.open(path))
    assert inputs.credit.loans.rows["drawn"].tolist() == [100, 100, 50, 100]
    assert inputs.issues["facilities"].empty


def test_a_title_in_thousands_and_a_header_in_percent_are_honoured(tmp_path):
    def read(header, values, formats=None):
        rows = [f"2021-01-04,L{number},F,2,1,{value}" for number, value in enumerate(values)]
        lines = ["Loans, in USD thousands", f"date,facility,portfolio,limit,drawn,{header}", *rows]
        (tmp_path / "loans.csv").write_text("\n".join(lines) + "\n")
        return read_facilities(tmp_path / "loans.csv", formats).frame

    assert read("PD (%)", [0.5, 4])[["drawn", "pd"]].to_numpy().tolist() == [[1000, 0.005], [1000, 0.04]]
    assert read("PD %", ["0.5%"])["pd"].tolist() == read("PD", [0.005])["pd"].tolist() == [0.005]
    with pytest.raises(BadInput, match=r"Is 0\.5 then 0\.5% or 50%"):
        read("PD (%)", [0.5])
    assert read("PD (%)", [0.5], FormatSettings(scale={"pd": 0.01}))["pd"].tolist() == [0.005]
    assert read("PD (%)", [0.5], FormatSettings(scale={"pd": 1}))["pd"].tolist() == [0.5]


@pytest.mark.parametrize(
    ("name", "change", "setting", "message"),
    [
        ("facilities", {"pd": 2}, "", 'facilities.csv, line 2, column "pd": this is a fraction'),
        ("facilities", {"facility": "L1"}, "", "line 3: this facility has other figures for the same date on line 2"),
        ("facilities", {"Currency": ["EUR", "USD"] * 2}, "", "line 2: the file says that this facility is in EUR"),
        ("facilities", {"Ccy": "EUR"}, "", "is in EUR, and the book is in USD"),
        ("facilities", {"drawn": "£50"}, "", "is in GBP, and the book is in USD"),
        ("issuers", {"long_debt": None}, "", "issuers.csv, line 2: only one of the short and the long debt"),
        ("recoveries", {"cost": -1}, "", "most of this column is negative"),
        ("defaults", {"lgd": 45}, "", "Write 45% as 0.45"),
        ("defaults", {"secured": [1] * 299 + ["?"]}, "", r'defaults.csv, line 301, column "secured": "\?" is not a'),
        ("instruments", {"seniority": "Sr Unsec"}, "", '"Sr Unsec" is not among covered, senior'),
        ("defaults", {}, 'predictors = ["secure"]', 'has no predictor "secure". Did you mean "secured"'),
        ("defaults", {}, 'predictors = ["lgd"]', '"lgd" is an outcome'),
        ("defaults", {}, 'monotone = ["secured"]', '"secured" holds text'),
    ],
)
def test_bad_input_is_refused_with_its_place(book, tmp_path, name, change, setting, message):
    path = copy_with(book, tmp_path, setting, **{name: files()[name].assign(**change)})
    with pytest.raises(BadInput, match=message):
        load_inputs(Book.open(path))


def test_the_page_sets_the_largest_loss_beside_var_and_keeps_to_its_portfolio(book):
    day = pd.Timestamp("2021-06-30")
    with open_warehouse(book / "warehouse.duckdb") as warehouse:
        whole, part = (read_credit(News(Book.open(book), warehouse, day, within)) for within in ("F", "F/One"))
    var = on(book, "risk", day, ["portfolio", "confidence"]).at[("F", 0.99), "var"]
    assert whole.total["multiple"] == approx(whole.total["largest_loss"] / var)
    assert [(row["issuer"], row["note"]) for row in whole.watch_list] == [("Bust", "Defaulted"), ("Acme", None)]
    assert [row["issuer"] for row in part.watch_list] == ["Acme"]
    assert whole.models and not part.models and not part.loans


def test_lehman_is_among_the_four_riskiest_and_a_holding_shows_its_loss(reference_data, tmp_path):
    write_financials_book(reference_data / "credit", tmp_path, start="2008-08-29", end="2008-10-15")
    run_book(tmp_path, only=["credit_exposure", "pnl"])
    riskiest = on(tmp_path, "issuer_risk", "2008-08-29", "issuer")["distance"].nsmallest(4)
    assert riskiest.index.tolist() == ["FMCC", "FNMA", "LEH", "AIG"]
    foretold = on(tmp_path, "credit_exposure", "2008-08-29", "portfolio").at["Fund/Lehman", "jump_to_default"]
    pnl = table(tmp_path, "pnl").query("portfolio == 'Fund/Lehman' and date > '2008-08-29'")
    assert foretold == approx(1_000 * 16.09) == approx(-pnl["clean_pnl"].sum())


def test_scale_and_where_apply_once_and_leave_the_shares_alone(tmp_path):
    given = files()
    given["issuers"].to_csv(tmp_path / "issuers.csv", index=False)
    given["facilities"].to_csv(tmp_path / "facilities.csv", index=False)
    issuers = read_issuers(tmp_path / "issuers.csv", FormatSettings(scale=1000, where={"issuer": "Bust"}))
    assert issuers.frame[["shares", "default_point"]].to_numpy().tolist() == [[10, 9e6]]
    assert "no_effect" not in issuers.issues["kind"].tolist()
    first = read_facilities(tmp_path / "facilities.csv", FormatSettings(scale=1000)).frame.iloc[0]
    assert first[["limit", "drawn", "pd"]].tolist() == [1e5, 1e5, 0.01]


@pytest.mark.parametrize("key", ["issuers", "defaults", "facilities"])
def test_any_one_file_serves_a_book_of_imported_vectors(tmp_path, key):
    days = pd.bdate_range(end="2021-06-01", periods=23)
    vectors = pd.DataFrame(
        [(day, "F/Engine", past, np.sin(past.day)) for day in days[20:] for past in days[days <= day][-20:]],
        columns=["as_of", "portfolio", "scenario_date", "pnl"],
    )
    pnl = pd.DataFrame({"date": days[21:], "portfolio": "F/Engine", "clean_pnl": 0.1})
    given = files()[key][-60:] if key == "defaults" else files()[key]
    settings = f'[risk]\nlookback = 20\nconfidence = [0.95]\n[credit]\n{key} = "{key}.csv"'
    run_book(write_book(tmp_path, settings, vectors=vectors, pnl=pnl, **{key: given}), only=STAGES)
    with open_warehouse(tmp_path / "warehouse.duckdb") as warehouse:
        page = read_credit(News(Book.open(tmp_path), warehouse, days[-1]))
    if key == "issuers":
        assert [row["note"] for row in page.unranked] == ["No recent price"] * 2
    elif key == "facilities":
        assert page.total["ead"] == 100 + (100 + 0.75 * 100) + 50
        assert len(page.stand_ins) == 2
    else:
        assert page is None
