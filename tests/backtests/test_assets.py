"""The two stages on a book of imported portfolios that start late, miss days, go flat and end."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table, write_book
from varsleuth import backtests
from varsleuth.book.settings.backtests import BacktestSettings

STAGES = ["backtests", "performance"]
TABLES = ["daily_backtests", "periodic_backtests", "method_ranking", "diagnostics", "performance"]
SCENARIOS, WINDOW = 40, 60
CALENDAR = pd.bdate_range("2021-01-04", periods=SCENARIOS + 270)
DAYS = CALENDAR[SCENARIOS:]
MONTH_END = pd.Timestamp("2022-02-28")
GAP = DAYS[100:170]
LIVES = {"Steady": DAYS, "Late": DAYS[230:], "Ended": DAYS[:80], "Broken": DAYS.difference(GAP), "Flat": DAYS}
SETTINGS = f"""
start = {DAYS[0].date()}
[risk]
lookback = {SCENARIOS}
confidence = [0.9, 0.975, 0.99]
[methods.normal]
kind = "normal"
portfolios = ["Steady", "Late"]
[backtests]
window = {WINDOW}
market = "Index"
capital = {{ Steady = 100 }}
risk_free_rate = 0.02
"""
MARKET = pd.Series(np.random.default_rng(9).normal(0, 0.01, len(CALENDAR)), CALENDAR)


def write(path):
    draws, vectors, pnl = np.random.default_rng(0), [], []
    for name, life in LIVES.items():
        moves = pd.Series(draws.standard_t(5, len(CALENDAR)) * (name != "Flat"), CALENDAR)
        for as_of in life.union([CALENDAR[CALENDAR.get_loc(life[0]) - 1]]):
            scenarios = moves[:as_of][-SCENARIOS:]
            vectors += [(as_of, name, day, value) for day, value in scenarios.items()]
        rows = pd.DataFrame({"date": life, "portfolio": name, "clean_pnl": moves[life].to_numpy()})
        if name == "Steady":
            rows = rows.assign(var_pnl=0.95 * rows["clean_pnl"], actual_pnl=rows["clean_pnl"] - 1)
        pnl.append(rows)
    return write_book(
        path,
        SETTINGS,
        prices=pd.DataFrame({"date": CALENDAR, "factor": "Index", "close": (1 + MARKET).cumprod()}),
        positions=pd.DataFrame({"date": DAYS[5:6], "portfolio": "Held", "instrument": "Index", "quantity": 1}),
        vectors=pd.DataFrame(vectors, columns=["as_of", "portfolio", "scenario_date", "pnl"]),
        pnl=pd.concat(pnl),
    )


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("backtests"))
    run_book(path, only=STAGES)
    return path


@pytest.fixture(scope="module")
def results(book):
    return table(book, "backtests").set_index(["portfolio", "method", "confidence", "test", "as_of"]).sort_index()


def record(book, portfolio, method, confidence):
    """Each day's P&L beside the previous close's forecast."""
    risk = table(book, "risk").query("portfolio == @portfolio and method == @method and confidence == @confidence")
    forecasts = risk.set_index("as_of")[["var", "es"]].reindex(CALENDAR).shift()
    pv = table(book, "method_p_values").query("portfolio == @portfolio and method == @method").set_index("date")["pv"]
    return forecasts.join(table(book, "pnl").query("portfolio == @portfolio").set_index("date")).join(pv)


@pytest.mark.parametrize("portfolio", ["Steady", "Late", "Broken"])
def test_daily_rows_equal_a_count_of_each_window(book, results, portfolio):
    days = record(book, portfolio, "historical", 0.9).loc[LIVES[portfolio][0] :]
    stored = results.loc[portfolio, "historical", 0.9]
    assert stored.loc["kupiec"].index.equals(LIVES[portfolio].as_unit("us"))
    for day in LIVES[portfolio][::3]:
        window = days[:day][-WINDOW:]
        counts = [(~(window[pnl] >= -window["var"])).sum() for pnl in ("clean_pnl", "actual_pnl")]
        light = stored.loc["traffic_light", day]
        assert (light["days"], light["exceptions"]) == (
            len(window),
            max(counts) if portfolio == "Steady" else counts[0],
        )
        alone = backtests.conditional_coverage(window["clean_pnl"], window["var"], 0.9)
        row = stored.loc["conditional_coverage", day]
        assert (row["days"], row["exceptions"], row["result"]) == (alone.days, alone.exceptions, alone.result)
        assert row["p_value"] == approx(alone.p_value or np.nan, nan_ok=True)


@pytest.mark.parametrize(("portfolio", "method"), [("Steady", "normal"), ("Late", "normal"), ("Broken", "historical")])
def test_month_end_rows_equal_the_plain_functions(book, results, portfolio, method):
    days = record(book, portfolio, method, 0.9)[:MONTH_END][-WINDOW:]
    given = {"p_values": days["pv"]} if method == "normal" else {"scenarios": SCENARIOS}
    for name, alone in backtests.backtest(days["clean_pnl"], days["var"], 0.9, es=days["es"], **given).items():
        if name != "traffic_light" and (method == "normal" or name != "overall"):
            row = results.loc[portfolio, method, 0.9, name, MONTH_END]
            assert (row["days"], row["result"]) == (alone.days, alone.result)
            expected = np.array([alone.statistic, alone.p_value], dtype=float)
            assert [row["statistic"], row["p_value"]] == approx(expected, nan_ok=True)


def test_the_regulations_take_250_days_whatever_the_window(book, results):
    year = record(book, "Steady", "historical", 0.99)[-250:]
    desk, light, pla = (
        results.loc["Steady", "historical", 0.99, test, DAYS[-1]] for test in ("frtb_desk", "traffic_light", "pla")
    )
    count = (year["actual_pnl"] < -year["var"]).sum()
    assert (desk["days"], desk["exceptions"], desk["result"]) == (250, count, "fail" if count > 12 else "pass")
    assert light["multiplier"] == backtests.traffic_light(count, 250, 0.99).multiplier
    assert (pla["days"], pla["statistic"], pla["result"]) == (250, 1, "green")
    assert "frtb_desk" not in results.loc["Steady", "historical", 0.9].index


def test_a_portfolio_that_has_ended_is_not_tested(book, results):
    assert results.loc["Ended"].index.get_level_values("as_of").max() == LIVES["Ended"][-1]
    assert table(book, "performance").query("portfolio == 'Ended'")["as_of"].max() <= LIVES["Ended"][-1]


def test_a_silence_longer_than_the_window_counts_on_return(results):
    light = results.loc["Broken", "historical", 0.99, "traffic_light", DAYS[170]]
    assert (light["days"], light["exceptions"], light["result"]) == (WINDOW, WINDOW, "red")


def test_a_flat_portfolio_fails_nothing(results):
    assert set(results.loc["Flat", "result"]) == {"too few days", "green", "pass", "no var_pnl"}
    assert set(results.loc["Flat", "historical", 0.9, "kupiec"]["result"]) == {"too few days"}


def test_only_portfolios_with_rival_methods_are_ranked(book):
    ranking = table(book, "method_ranking")
    assert set(ranking["portfolio"]) == {"Steady", "Late"}
    row = ranking.set_index(["as_of", "portfolio", "method", "confidence", "loss"]).loc[
        MONTH_END, "Steady", "normal", 0.9, "quantile"
    ]
    windows = (record(book, "Steady", method, 0.9)[:MONTH_END][-WINDOW:] for method in ("normal", "historical"))
    own, baseline = (backtests.quantile_loss(days["clean_pnl"], days["var"], 0.9) for days in windows)
    assert (row["mean_loss"], row["rank"]) == (approx(own.mean()), 1 + (own.mean() > baseline.mean()))
    assert row["statistic"] == approx(backtests.diebold_mariano(own, baseline).statistic)


def test_performance_and_diagnostics_are_of_the_window(book):
    pnl = record(book, "Steady", "historical", 0.9)["clean_pnl"][:MONTH_END][-WINDOW:]
    expected = vars(backtests.performance(pnl, MARKET[pnl.index], 100, 0.02))
    row = table(book, "performance").set_index(["as_of", "portfolio"]).loc[MONTH_END, "Steady"]
    assert row.to_dict() == approx(pd.Series(expected, dtype=float).to_dict(), nan_ok=True)
    diagnostics = table(book, "diagnostics").set_index(["as_of", "portfolio", "test"])["statistic"]
    for test in (backtests.shapiro_wilk, backtests.ljung_box, backtests.levene, backtests.adf):
        assert diagnostics[MONTH_END, "Steady", test.__name__] == approx(test(pnl).statistic)


def test_every_kind_of_row_has_a_reading(book):
    for name, kind in (("backtests", "test"), ("diagnostics", "test"), ("method_ranking", "loss")):
        for row in table(book, name).drop_duplicates([kind, "result"]).to_dict("records"):
            sentence = backtests.reading(row)
            assert sentence.endswith(".") and "nan" not in sentence.split()


def test_nights_and_small_pieces_equal_one_backfill(book, tmp_path, monkeypatch):
    monkeypatch.setattr("assets.backtests.backtests._PIECE_CELLS", 1)
    write(tmp_path)
    for until in (DAYS[120], DAYS[229], MONTH_END - pd.offsets.BDay(), MONTH_END, None):
        run_book(tmp_path, until=until, only=STAGES)
    for name in TABLES:
        pd.testing.assert_frame_equal(table(tmp_path, name), table(book, name), rtol=1e-9, atol=1e-12)


def test_a_misspelt_market_or_portfolio_is_named():
    problems = BacktestSettings(market="SP50", capital={"Frim": 1}).problems(["Firm"], ["SP500"])
    assert [problem.split("Did you mean ")[1] for problem in problems] == ['"Firm"?', '"SP500"?']
