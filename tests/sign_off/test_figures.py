"""Fixes, horizons, capital and limits, against plain calculations and against a second book."""

import shutil
from contextlib import closing
from itertools import pairwise

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from benchmarks.books import run_book, table
from benchmarks.mixed_book import contents, differences
from tests.sign_off.books import DAYS, FIRST, HELD, LOOKBACK, SETTINGS, closes, write_flawed_book
from varsleuth.attribution import attribute
from varsleuth.attribution.component_pnl import ComponentPnl, attribute_exceptions
from varsleuth.backtests.capital import with_capital
from varsleuth.book import BadInput, Book
from varsleuth.book.settings.limits import LimitSettings, limit_problems
from varsleuth.measures.horizons import overlapping_moves
from varsleuth.measures.stressed import highest_es, stressed_var_es
from varsleuth.valuation.market_data.conventions import Driver
from varsleuth.warehouse import schema
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.tables.attribution import ATTRIBUTION_HISTORY

STAGES = ["capital", "limit_use", "mend_backtests", "exception_causes"]
KEY = ["as_of", "portfolio", "confidence"]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = write_flawed_book(tmp_path_factory.mktemp("flawed"))
    run_book(path, only=STAGES)
    return path


@pytest.mark.parametrize(
    ("mend", "change"),
    [
        ("delta_gamma", {"settings": SETTINGS.replace('"delta"', '"delta_gamma"')}),
        ("full", {"settings": SETTINGS.replace('"delta"', '"full"')}),
        ("no_omission", {"settings": SETTINGS.replace('omit = ["B"]', "")}),
        ("no_proxy", {"proxy": None}),
    ],
)
def test_a_rerun_equals_a_second_book_with_that_fix(book, tmp_path, mend, change):
    run_book(write_flawed_book(tmp_path, **change), only=["backtests"])
    reruns = table(book, "mend_backtests").query("mend == @mend")
    second = table(tmp_path, "daily_backtests").query("portfolio != 'Mixed/Engine'")
    figures = [*KEY, "exceptions", "traffic_light", "traffic_light_exceptions"]
    assert reruns[figures].to_numpy().tolist() == second[figures].to_numpy().tolist()

    both = table(book, "mended_risk").query("mend == @mend").merge(table(tmp_path, "risk"), on=KEY)
    assert both["var_x"].to_numpy() == approx(both["var_y"].to_numpy(), rel=1e-9)

    before, after = (table(path, "daily_backtests").set_index(KEY)["exceptions"] for path in (book, tmp_path))
    last = reruns[reruns["as_of"] == DAYS[-1]].set_index(KEY)
    assert (last["removed"] - last["added"]).tolist() == (before - after)[last.index].tolist()
    assert last["removed"].sum() > 0


def test_removed_and_added_are_counted_day_by_day(book):
    pnl = table(book, "pnl").query("portfolio == 'Firm/Proxied'")["clean_pnl"].to_numpy()
    chosen = "portfolio == 'Firm/Proxied' and confidence == 0.9"
    var = table(book, "risk").query(chosen)["var"].to_numpy()[:-1]
    own = closes()["C"]
    moves = own.pct_change().to_numpy()
    mended = np.array(
        [-np.sort(700 * own.iloc[day] * moves[day - 99 : day + 1])[10] for day in range(FIRST, len(DAYS) - 1)]
    )
    row = table(book, "mend_backtests").query(f"{chosen} and mend == 'no_proxy'").iloc[-1]
    assert row["removed"] == ((pnl < -var) & (pnl >= -mended)).sum()
    assert row["added"] == ((pnl >= -var) & (pnl < -mended)).sum()
    assert row["var_change"] == approx(mended.sum() / var.sum() - 1)


def test_time_decay_adds_the_next_days_decay_to_the_var(book):
    """The desk is short 3,000 calls, so time works for it. A Friday's close has three days of decay ahead."""
    spot = closes()["A"]
    strike, expiry = round(spot.iloc[FIRST]), pd.Timestamp("2022-09-16")

    def call(price, day):
        width = 0.2 * np.sqrt((expiry - day).days / 365)
        distance = np.log(price / strike) / width
        return price * norm.cdf(distance + width / 2) - strike * norm.cdf(distance - width / 2)

    gain = np.array([-3000 * (call(spot[day], after) - call(spot[day], day)) for day, after in pairwise(DAYS[FIRST:])])
    chosen = "portfolio == 'Firm/Options' and confidence == 0.9"
    var = table(book, "risk").query(chosen)["var"].to_numpy()[:-1]
    mended = table(book, "mended_risk").query(f"{chosen} and mend == 'time_decay'")["var"].to_numpy()[:-1]
    assert mended == approx(var - gain)
    pnl = table(book, "pnl").query("portfolio == 'Firm/Options'")["clean_pnl"].to_numpy()
    row = table(book, "mend_backtests").query(f"{chosen} and mend == 'time_decay'").iloc[-1]
    assert row["exceptions"] == (pnl < gain - var).sum()
    assert row["added"] == ((pnl >= -var) & (pnl < gain - var)).sum() > 0


def plain_pnl(day, first, last, horizon):
    """The root `Plain` at a close, under the `horizon`-day returns that the daily moves from `first` to `last` hold."""
    prices = closes()
    values = pd.Series(HELD["Plain"]) * prices.iloc[day]
    ends = range(first + horizon - 1, last + 1)
    return np.sort([(values * (prices.iloc[end] / prices.iloc[end - horizon] - 1)).sum() for end in ends])


def test_horizon_var_revalues_overlapping_returns(book):
    rows = table(book, "horizon_risk").query("portfolio == 'Plain' and confidence == 0.9").set_index("as_of")
    pnl = plain_pnl(390, 390 - LOOKBACK + 1, 390, 10)
    assert len(pnl) == 91
    assert rows.loc[DAYS[390], ["var", "es", "basis"]].tolist() == [
        approx(-pnl[9]),
        approx(-(pnl[:9].sum() + 0.1 * pnl[9]) / 9.1),
        "overlapping_moves",
    ]


def test_returns_compound_and_differences_add():
    daily = np.array([[0.1, 0.1], [0.1, 0.2], [-0.5, 0.3]])
    moves = overlapping_moves(daily, [Driver("A", "return"), Driver("Y", "difference")], 2)
    assert moves == approx(np.array([[0.21, 0.3], [-0.45, 0.5]]))


def test_imported_vectors_and_their_parents_are_scaled_and_say_so(book):
    rows = table(book, "horizon_risk").merge(table(book, "risk"), on=KEY)
    scaled = rows[rows["basis"] == "square_root_of_time"]
    assert set(scaled["portfolio"]) == {"Mixed", "Mixed/Engine"}
    assert scaled["var_x"].to_numpy() == approx(scaled["var_y"].to_numpy() * 10**0.5)


def test_capital_matches_a_plain_calculation(book):
    prices, held = closes(), pd.Series(HELD["Plain"])
    ten_day_returns, returns = (prices[held.index].pct_change(days).to_numpy() for days in (10, 1))
    var, stressed = [], []
    for day in range(len(DAYS) - 60, len(DAYS)):
        values = (held * prices[held.index].iloc[day]).to_numpy()
        one_day, ten_days = returns @ values, ten_day_returns @ values
        tails = {first: np.sort(one_day[first : first + 250])[:3] for first in range(1, day - 248)}
        worst = max(tails, key=lambda first: (-tails[first][2], -tails[first] @ [1, 1, 0.5], first))
        var.append(-ten_days[day - 90 : day + 1].min())
        stressed.append(-np.sort(ten_days[worst + 9 : worst + 250])[2])
    exceptions = table(book, "daily_backtests").query("portfolio == 'Plain' and confidence == 0.99")["exceptions"]
    assert exceptions.iloc[-1] < 5
    row = table(book, "capital").query("portfolio == 'Plain'").iloc[-1]
    assert (row["var"], row["stressed_var"], row["multiplier"]) == approx((var[-1], stressed[-1], 3))
    assert row["capital"] == approx(max(var[-1], 3 * np.mean(var)) + max(stressed[-1], 3 * np.mean(stressed)))
    assert row["window_start"] == DAYS[worst]
    assert row["caveat"] == "The multiplier rests on the exceptions of 74 of the 250 days."


def test_capital_is_for_roots_and_is_withheld_without_a_stressed_var(book):
    last = table(book, "capital").query("as_of == as_of.max()").set_index("portfolio")
    assert list(last.index) == ["Firm", "Mixed", "Plain"]
    assert last["capital"].isna().tolist() == [False, True, False]
    assert last.loc["Mixed", "var_capital"] > 0 and "There is no total" in last.loc["Mixed", "caveat"]


def test_the_multiplier_follows_basels_table_and_a_spike_outweighs_the_mean():
    days = DAYS[:60]
    rows = pd.DataFrame({"as_of": days, "portfolio": "Firm", "var": [1.0] * 59 + [61.0], "stressed_var": 10.0})
    rows = rows.assign(basis="overlapping_moves", lacking=None, exceptions=7, tested_days=250)
    last = with_capital(rows[50:], rows[:50], days).iloc[-1]
    assert (last["mean_var"], last["multiplier"], last["capital"]) == approx((2, 3.65, 61 + 36.5))
    assert pd.isna(last["caveat"])
    calm = rows.assign(stressed_var=1.5)
    assert "stressed VaR is no higher than VaR" in with_capital(calm[50:], calm[:50], days)["caveat"].iloc[-1]


def test_the_highest_es_is_that_of_trying_every_year():
    history = np.random.default_rng(0).standard_t(2, (30, 900))
    history[0] = 0
    levels = [0.975, 0.99]
    worst = stressed_var_es(history, levels)
    es, start = highest_es(history, levels, worst)
    years = np.sort(np.lib.stride_tricks.sliding_window_view(history, 250, axis=1))
    for level, weights in enumerate([np.r_[np.ones(6), 0.25] / 6.25, np.r_[1, 1, 0.5] / 2.5]):
        every_es = -years[..., : len(weights)] @ weights
        assert es[:, level] == approx(every_es.max(axis=1))
        assert every_es[np.arange(30), start[:, level]] == approx(es[:, level])
    assert (es > worst.es).sum() > 10


def test_limits_take_the_nearest_name_and_leave_the_unknown_unknown(book):
    rows = table(book, "limit_use").query("as_of == as_of.max()").set_index("portfolio")
    var = table(book, "risk").query("as_of == as_of.max() and confidence == 0.99").set_index("portfolio")["var"]
    assert rows["var_limit"].dropna().to_dict() == {"Firm/Options": 400, "Firm/Proxied": 2500, "Firm/Shares": 2500}
    desks = rows.dropna(subset="var_limit")
    assert desks["used"].tolist() == approx((var[desks.index] / desks["var_limit"]).tolist())
    assert desks["breached"].tolist() == (var[desks.index] > desks["var_limit"]).tolist()
    assert set(desks["breached"]) == {True, False}
    value = (pd.Series(HELD["Plain"]) * closes().iloc[-1]).sum()
    assert rows.loc["Plain", ["measure", "used"]].tolist() == ["var_share", approx(var["Plain"] / value / 0.04)]
    assert rows.loc["Mixed", ["used", "breached"]].isna().all()


def test_limits_and_horizons_that_cannot_work_are_refused(tmp_path):
    limits = {"Frim": LimitSettings(var=1), "Engine": LimitSettings(var_share=0.1)}
    misspelt, unvalued = limit_problems(limits, ["Firm", "Engine"], ["Firm"])
    assert 'Did you mean "Firm"?' in misspelt and "needs a market value" in unvalued
    (tmp_path / "varsleuth.toml").write_text("[risk]\nlookback = 15\nhorizons = [10]")
    with pytest.raises(BadInput, match="needs a lookback of at least 20"):
        Book.open(tmp_path)


def test_a_market_move_names_the_models_flaw_when_it_is_material(book):
    rows = table(book, "exception_causes").merge(table(book, "pnl")).query("cause == 'market_move'")
    rows = rows.merge(table(book, "risk").assign(date=lambda risk: risk["as_of"] + pd.offsets.BDay()))
    material = rows["unexplained_pnl"] <= -0.25 * rows["var"]
    assert material.any() and not material.all()
    assert rows["model_cause"].notna().tolist() == rows["mend"].notna().tolist() == material.tolist()
    options = rows[material & (rows["portfolio"] == "Firm/Options")]
    assert len(options) and set(zip(options["model_cause"], options["model_instrument"], strict=True)) == {
        ("nonlinearity", "CALL")
    }


def test_nights_equal_the_backfill(book, tmp_path):
    path = shutil.copytree(book, tmp_path / "book")
    run_book(path, since=DAYS[-2], only=STAGES)
    assert differences(contents(path), contents(book)) == []


def test_covariance_shares_are_signed_and_add_to_one():
    market, noise = np.random.default_rng(0).normal(size=(2, 250))
    parts = np.column_stack([3 * market, noise - 2 * market, np.zeros(250)])
    found, total = attribute(parts), parts.sum(axis=1)
    expected = np.array([np.cov(part, total)[0, 1] for part in parts.T]) / total.var(ddof=1)
    assert found.covariance_shares == approx(expected[found.order])
    assert found.covariance_shares.sum() == approx(1) and expected[1] < 0


def test_attribution_marks_hedges_and_what_is_no_longer_held():
    market, noise = np.random.default_rng(1).normal(size=(2, 60))
    parts = np.array([np.where(np.arange(60) < 40, noise, np.nan), -2 * market, 3 * market])
    clean = np.vstack([np.nansum(parts, axis=0), parts])
    history = ComponentPnl("Desk", ["Expired", "Hedge", "Long"], clean, clean, None, [(59, 59)])
    with closing(duckdb.connect()) as connection:
        schema.create(connection)
        warehouse = Warehouse(connection)
        warehouse.append(ATTRIBUTION_HISTORY, attribute_exceptions([history], DAYS[:60], 250, 8, 24))
        rows = warehouse.query("FROM attribution WHERE measure = 'clean' ORDER BY component")
    assert rows["held"].tolist() == [False, True, True]
    assert rows["hedge"].tolist() == [False, True, False]
    assert rows["covariance_share"].sum() == approx(1)
