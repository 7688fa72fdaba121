"""The stages on a small book with all that can go awry, against figures worked out from its input files."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from skfolio import measures as skfolio

from benchmarks.books import random_prices, run_book, table, write_book
from varsleuth.measures.kinds import KINDS

STAGES = ["risk", "risk_components", "stressed_risk"]
TABLES = ["risk", "method_p_values", "kernel_models", "risk_components", "stressed_risk", "data_issues"]
PRICES = random_prices(["A", "B", "C", "NEW"], 420, seed=5)
CLOSES = PRICES.pivot(index="date", columns="factor", values="close")
CLOSES.iloc[:300, 3] = np.nan
DAYS = pd.bdate_range("2022-07-26", "2022-08-05")
"""The closes of the book. The fourth ends a month."""
HOLDINGS = {"Firm/Own/Wide": {"A": 100, "B": -40, "C": 10}, "Firm/Own/Young": {"NEW": 50}}

SETTINGS = f"""
start = {DAYS[1]:%Y-%m-%d}
end = {DAYS[-1]:%Y-%m-%d}
[risk]
lookback = 60
confidence = [0.9, 0.975]
[methods.historical]
components = 2
component_confidence = [0.9, 0.975]
[methods.deep]
kind = "historical"
rank_offset = 12
[methods.monte_carlo]
kind = "monte_carlo"
draws = 10000
[methods.kernel]
kind = "kernel"
refit = "month"
portfolios = ["Firm/Feed/*", "Firm/Own/Late"]
""" + "".join(
    f'[methods.{kind}]\nkind = "{kind}"\n' for kind in ["age_weighted", "normal", "student_t", "ewma", "filtered"]
)


def write(path, closes=CLOSES):
    positions = [(DAYS[0], leaf, *held) for leaf, holdings in HOLDINGS.items() for held in holdings.items()]
    positions += [(DAYS[1], "Firm/Own/Late", "A", 0), (DAYS[5], "Firm/Own/Late", "A", 7)]
    rng = np.random.default_rng(0)
    vectors, pnl = [], []
    # Firm/Feed has a vector of its own, and its children's are shorter. Uneven's changes in length.
    for number, day in enumerate(DAYS[2:]):
        for name, length in (("Feed", 60), ("Feed/Short", 10), ("Feed/Uneven", 50 - 20 * (number % 2))):
            dates = pd.bdate_range(end=day, periods=length)
            vectors += [(day, f"Firm/{name}", *cell) for cell in zip(dates, rng.normal(0, 50, length), strict=True)]
            pnl += [(day, f"Firm/{name}", rng.normal(0, 50))] * bool(number)
    return write_book(
        path,
        SETTINGS,
        prices=closes.stack().dropna().rename("close").reset_index(),
        positions=pd.DataFrame(positions, columns=["date", "portfolio", "instrument", "quantity"]),
        vectors=pd.DataFrame(vectors, columns=["as_of", "portfolio", "scenario_date", "pnl"]),
        pnl=pd.DataFrame(pnl, columns=["date", "portfolio", "clean_pnl"]),
    )


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("risk"))
    run_book(path, only=STAGES)
    return {name: table(path, name) for name in [*TABLES, "pnl", "scenario_vectors"]}


def rows(frame, **where):
    return frame[(frame[list(where)] == pd.Series(where, dtype=object)).all(axis=1)]


def history(portfolio, day):
    """Each position's P&L under each past day's return."""
    held = pd.Series(HOLDINGS[portfolio])
    return (CLOSES.pct_change().loc[:day, held.index].iloc[1:] * held * CLOSES.loc[day, held.index]).fillna(0)


def assert_same(path, tables, until):
    for name in TABLES:
        known = "date" if name == "method_p_values" else "as_of"
        ours, theirs = (
            frame[frame[known] <= until].reset_index(drop=True) for frame in (table(path, name), tables[name])
        )
        assert len(ours)
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9, atol=0, obj=name)


def test_nightly_runs_equal_the_backfill(tables, tmp_path):
    path = write(tmp_path)
    for day in DAYS[1:]:
        run_book(path, until=day, only=STAGES)
    assert_same(path, tables, DAYS[-1])


def test_small_blocks_equal_one_block(tables, tmp_path, monkeypatch):
    monkeypatch.setattr("assets.running.run.BLOCK_CELLS", 2_000)
    run_book(write(tmp_path), only=STAGES)
    assert_same(tmp_path, tables, DAYS[-1])


def test_a_later_crash_changes_no_earlier_row(tables, tmp_path):
    crashed = CLOSES.mul(0.8 ** (CLOSES.index > DAYS[5]).cumsum(), axis=0)
    run_book(write(tmp_path, crashed), only=STAGES)
    assert_same(tmp_path, tables, DAYS[5])
    assert table(tmp_path, "stressed_risk")["es"].max() > 1.5 * tables["stressed_risk"]["es"].max()


def test_every_kind_runs_and_no_figure_is_null(tables):
    assert set(tables["risk"]["method"]) == set(tables["method_p_values"]["method"]) == {*KINDS, "deep"}
    assert not tables["risk"].isna().any(axis=None)
    p_values = tables["method_p_values"]
    assert p_values["pv"].between(p_values["pv_low"], p_values["pv_high"]).all()
    assert p_values["pv_low"].min() >= 0 and p_values["pv_high"].max() <= 1


def test_a_days_pnl_meets_the_forecast_of_the_day_before(tables):
    vector, portfolio = history("Firm/Own/Wide", DAYS[3]).sum(axis=1).to_numpy()[-60:], "Firm/Own/Wide"
    pnl = CLOSES.diff().loc[DAYS[4], ["A", "B", "C"]] @ [100, -40, 10]
    law = stats.norm(vector.mean(), vector.std(ddof=1))
    var = rows(tables["risk"], as_of=DAYS[3], portfolio=portfolio, confidence=0.975).set_index("method")["var"]
    pv = rows(tables["method_p_values"], date=DAYS[4], portfolio=portfolio).set_index("method")["pv"]
    assert (var["historical"], pv["historical"]) == approx((-np.sort(vector)[1], np.mean(vector <= pnl)))
    assert (var["normal"], pv["normal"]) == approx((-law.ppf(0.025), law.cdf(pnl)))


def test_monte_carlo_on_linear_positions_nears_the_normal_method(tables):
    for name, keys, figure, tolerance in (
        ("risk", ["as_of", "portfolio", "confidence"], "es", {"rel": 0.08}),
        ("method_p_values", ["date", "portfolio"], "pv", {"abs": 0.02}),
    ):
        both = tables[name].pivot(index=keys, columns="method", values=figure).dropna(subset="monte_carlo")
        assert len(both) > 25
        assert both["monte_carlo"].to_numpy() == approx(both["normal"].to_numpy(), **tolerance)


def test_a_method_that_cannot_speak_has_no_row_and_one_issue(tables):
    issues = rows(tables["data_issues"], kind="no_forecast")
    found = sorted(zip(issues["detail"].str.split('"').str[1], issues["subject"], strict=True))
    mixed = ["Firm", "Firm/Feed", "Firm/Feed/Short", "Firm/Feed/Uneven"]
    assert found == [("deep", mixed[2]), ("kernel", mixed[2]), *(("monte_carlo", name) for name in mixed)]
    assert set(issues["date"]) == {DAYS[2]}
    for method, portfolio in found:
        assert (rows(tables["risk"], method=method, portfolio=portfolio)["as_of"] < DAYS[2]).all()
    # Before the feed joined it, the firm had positions alone.
    assert set(rows(tables["risk"], method="monte_carlo", portfolio="Firm")["as_of"]) == set(DAYS[:2])


def test_a_machine_is_fitted_on_its_first_day_with_risk_and_at_month_ends(tables):
    fits = rows(tables["kernel_models"], confidence=0.9)[["as_of", "portfolio"]].to_numpy().tolist()
    assert fits == [[DAYS[2], "Firm/Feed/Uneven"], [DAYS[3], "Firm/Feed/Uneven"], [DAYS[5], "Firm/Own/Late"]]
    late = rows(tables["risk"], method="kernel", portfolio="Firm/Own/Late", confidence=0.9)
    assert (late["var"] > 0).tolist() == [False] * 4 + [True] * 4


def test_components_add_up_to_the_total(tables):
    keys = ["as_of", "portfolio", "confidence"]
    sums = tables["risk_components"].groupby(keys)[["var", "es"]].sum()
    totals = rows(tables["risk"], method="historical").set_index(keys).loc[sums.index, ["var", "es"]]
    assert set(sums.index.get_level_values("portfolio")) == {
        "Firm",
        "Firm/Feed",
        "Firm/Own",
        "Firm/Own/Late",
        *HOLDINGS,
    }
    np.testing.assert_allclose(sums, totals, rtol=1e-9)
    assert set(rows(tables["risk_components"], component="(residual)")["portfolio"]) == {"Firm/Feed"}


def test_a_leafs_components_are_its_largest_instruments_in_its_worst_scenarios(tables):
    pnl = history("Firm/Own/Wide", DAYS[4]).iloc[-60:]
    worst = -pnl.loc[pnl.sum(axis=1).sort_values().index]
    found = rows(tables["risk_components"], as_of=DAYS[4], portfolio="Firm/Own/Wide", confidence=0.9)
    assert found["component"].tolist() == ["(others)", "A", "B"]
    assert found["var"].to_numpy() == approx(worst.iloc[6][["C", "A", "B"]].to_numpy())
    assert found["es"].to_numpy() == approx(worst.iloc[:6].mean()[["C", "A", "B"]].to_numpy())


def test_a_childs_component_is_matched_by_scenario_date(tables):
    vectors = rows(tables["scenario_vectors"], as_of=DAYS[4]).set_index("portfolio")["pnl"]
    child = np.r_[np.zeros(10), vectors["Firm/Feed/Uneven"]]
    found = rows(tables["risk_components"], as_of=DAYS[4], component="Firm/Feed/Uneven", confidence=0.9)
    assert found["es"].item() == approx(-child[np.argsort(vectors["Firm/Feed"])[:6]].mean())


@pytest.mark.parametrize(("portfolio", "lacking"), [("Firm/Own/Wide", ""), ("Firm/Own/Young", "NEW")])
def test_stressed_var_is_the_highest_of_any_past_year(tables, portfolio, lacking):
    pnl = history(portfolio, DAYS[4]).sum(axis=1)
    found = rows(tables["stressed_risk"], as_of=DAYS[4], portfolio=portfolio, confidence=0.975).fillna({"lacking": ""})
    (found,) = found.itertuples()
    year = pnl[found.window_start : found.window_end].to_numpy()
    assert found.var == approx(pnl.rolling(250).apply(lambda year: -np.sort(year)[6], raw=True).max())
    assert (len(year), found.var, found.es) == approx((250, -np.sort(year)[6], skfolio.cvar(year, beta=0.975)))
    assert found.lacking == lacking


def test_imported_vectors_have_no_stressed_var(tables):
    last = rows(tables["stressed_risk"], as_of=DAYS[-1])
    assert set(last["portfolio"]) == {"Firm/Own", "Firm/Own/Late", *HOLDINGS}


@pytest.mark.parametrize("held", [0, 5, None], ids=["flat", "two scenarios", "one imported scenario"])
def test_the_smallest_books_give_figures_or_issues(tmp_path, held):
    days = CLOSES.index[-4:]
    methods = "".join(f'[methods.{kind}]\nkind = "{kind}"\n' for kind in KINDS)
    if held is None:
        files = {
            "vectors": pd.DataFrame({"as_of": days, "portfolio": "P", "scenario_date": days, "pnl": -3.0}),
            "pnl": pd.DataFrame({"date": days[1:], "portfolio": "P", "clean_pnl": 1.0}),
        }
    else:
        positions = pd.DataFrame({"date": days[:1], "portfolio": "P", "instrument": "A", "quantity": held})
        files = {"prices": PRICES, "positions": positions}
    run_book(write_book(tmp_path, f"[risk]\nlookback = 2\nforward_days = 1\n{methods}", **files), only=STAGES)
    risk, issues = table(tmp_path, "risk"), rows(table(tmp_path, "data_issues"), kind="no_forecast")
    silent = {"student_t", "kernel", *(["normal", "monte_carlo"] if held is None else [])}
    assert sorted(issues["detail"].str.split('"').str[1]) == sorted(silent)
    assert risk.groupby("method")["var"].count().to_dict() == dict.fromkeys(KINDS.keys() - silent, 4 * 3)
    assert (risk["var"] == 0).all() == (held == 0)
