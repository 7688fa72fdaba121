"""The check of an export's reading, on arrays. Each fault is planted, so the right finding is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.classification_books import simulate_book
from varsleuth.classification.mismatch import check_exports
from varsleuth.classification.mismatch_evidence import REACH, overlap_days
from varsleuth.classification.mismatch_wording import mismatch_warnings
from varsleuth.core.scenario_keys import scenario_keys
from varsleuth.core.vectors import imported_vector, packed

BOOK = simulate_book("simulated", 4, (6, 8), 0.7, 110, seed=11)
VECTORS, PNL, DAYS = BOOK.vectors, BOOK.pnl, BOOK.days
CLOSES = DAYS[-111:]
FIRST_DESK = (VECTORS.keys["portfolio"] == "Desk 000").to_numpy()


def times(factor, vectors=VECTORS):
    return replace(vectors, pnl=vectors.pnl * np.reshape(factor, (-1, 1)))


def days_on(dates, days):
    return pd.DatetimeIndex(dates) + pd.offsets.BDay(days)


def check(vectors=VECTORS, pnl=PNL, **options):
    return check_exports([vectors], pnl, DAYS.append(days_on(DAYS[-1:], 1)), **options)


def ten_day_sums():
    sums = np.cumsum(VECTORS.pnl, axis=1)
    return replace(VECTORS, pnl=sums[:, 10:] - sums[:, :-10], windows=VECTORS.windows[:, 10:])


def undated(vectors):
    numbered = scenario_keys(np.full(vectors.pnl.shape[1], np.datetime64("NaT", "D")))
    return replace(vectors, windows=numbered[None], window=vectors.window * 0)


START_DATED = replace(VECTORS, pnl=VECTORS.pnl[:, 1:], windows=VECTORS.windows[:, :-1])
RUN_DATED = replace(VECTORS, keys=VECTORS.keys.assign(as_of=days_on(VECTORS.keys["as_of"], 1)))
FAULTS = [
    (times(-1), PNL, "sign", 'set sign = "loss_positive" for the vectors'),
    (START_DATED, PNL, "scenario_date", "set shift = { scenario_date = 1 } for the vectors"),
    (times(-1, START_DATED), PNL, "scenario_date", "opposite signs"),
    (RUN_DATED, PNL, "as_of", "set shift = { as_of = -1 } for the vectors"),
    (VECTORS, PNL.assign(date=days_on(PNL["date"], -1)), "pnl_date", "set shift = { date = 1 } for the P&L"),
    (VECTORS, PNL.assign(date=days_on(PNL["date"], 1)), "pnl_date", "set shift = { date = -1 } for the P&L"),
    (times(1e-3), PNL, "scale", "set scale = 1000 for the vectors"),
    (undated(times(1e-3)), PNL, "scale", "set scale = 1000 for the vectors"),
    (VECTORS, PNL.assign(clean_pnl=PNL["clean_pnl"] / 1e6), "scale", "set scale = 1000000 for the P&L"),
    (ten_day_sums(), PNL, "horizon", "set horizon = 10 for the vectors"),
    (times(0.1**0.5, ten_day_sums()), PNL, "horizon", "also set scale = 3.1623"),
    (times(10**0.5), PNL, "horizon", "set scale = 0.31623 for the vectors"),
]


@pytest.mark.parametrize(("vectors", "pnl", "reading", "advice"), FAULTS, ids=[fault[3] for fault in FAULTS])
def test_a_fault_is_named_within_30_days_and_is_never_called_sound(vectors, pnl, reading, advice):
    rows = check(vectors, pnl)
    assert "sound" not in set(rows["status"])
    found = rows[rows["as_of"] == CLOSES[30]]
    assert (set(found["status"]), set(found["reading"])) == ({"mismatched"}, {reading})
    assert all(advice in detail for detail in found["detail"])
    assert len(mismatch_warnings(found)) == 1


def test_a_sound_export_is_unproven_at_first_and_then_sound():
    status = check().groupby("as_of")["status"].agg(set)
    assert (status[CLOSES[5]], status[CLOSES[30]], status.iloc[-1]) == ({"unproven"}, {"sound"}, {"sound"})


@pytest.mark.parametrize(("seen", "noise"), [(3, 0), (0.6, 0), (1, 3), (0, 1), (0, 60)])
def test_a_poor_model_is_no_mismatch(seen, noise):
    """A VaR far too low or too high, a model that sees little of the P&L, or none of it."""
    unseen = np.random.default_rng(3).standard_t(4, len(PNL)) * PNL["clean_pnl"].std()
    clean = seen * PNL["clean_pnl"] + noise * unseen
    assert "mismatched" not in set(check(pnl=PNL.assign(clean_pnl=clean))["status"])


def test_a_very_calm_spell_is_not_taken_for_other_units():
    calm = CLOSES[50:70]
    is_calm = np.isin(VECTORS.windows, calm.to_numpy().astype("datetime64[D]"))[VECTORS.window]
    vectors = replace(VECTORS, pnl=np.where(is_calm, VECTORS.pnl / 100, VECTORS.pnl))
    rows = check(vectors, PNL.assign(clean_pnl=PNL["clean_pnl"] / np.where(PNL["date"].isin(calm), 100, 1)))
    assert rows["size_ratio"].min() < 1 / 100
    assert "mismatched" not in set(rows["status"])


def test_one_large_loss_among_pnl_that_repeats_itself_is_no_shift():
    days = DAYS[:80]
    moves = 10.0 * (-1) ** np.arange(80)
    dates = days.to_numpy().astype("datetime64[D]")
    block = packed(
        {days[n]: {"A": imported_vector(dates[n - 39 : n + 1], moves[n - 39 : n + 1])} for n in range(40, 80)}
    )
    pnl = pd.DataFrame({"date": days, "portfolio": "A", "clean_pnl": np.where(days == days[60], -1000, moves)})
    assert "mismatched" not in set(check_exports(block, pnl, days)["status"])


def test_vectors_that_never_hold_a_day_stay_unproven_and_say_why():
    rows = check(undated(VECTORS))
    assert set(rows["status"]) == {"unproven"}
    assert "cannot be checked" in rows["detail"].iloc[-1]


def test_one_desks_fault_spoils_its_parent_but_not_its_neighbours():
    keys = VECTORS.keys.assign(portfolio="Firm/" + VECTORS.keys["portfolio"])
    desks = replace(times(np.where(FIRST_DESK, -1, 1)), keys=keys)
    firm = desks.take(FIRST_DESK)
    firm = replace(firm, keys=firm.keys.assign(portfolio="Firm"), pnl=desks.pnl.reshape(len(firm), 4, -1).sum(axis=1))
    rows = check_exports([desks, firm], PNL.assign(portfolio="Firm/" + PNL["portfolio"]), DAYS).tail(5)
    assert rows["status"].tolist() == ["mismatched", "mismatched", "sound", "sound", "sound"]
    assert rows["reading"].tolist()[:2] == ["child", "sign"]


def test_a_change_of_convention_is_noticed_soon_and_so_is_its_end():
    flipped = VECTORS.keys["as_of"].between(CLOSES[45], CLOSES[79])
    status = check(times(np.where(flipped, -1, 1))).groupby("as_of")["status"].agg(set)
    assert [status[CLOSES[close]] for close in (44, 70, 110)] == [{"sound"}, {"mismatched"}, {"sound"}]


def test_an_official_var_of_ten_days_is_a_mismatch_and_an_interpolated_one_with_an_add_on_is_not():
    official = VECTORS.keys.rename(columns={"as_of": "date"}).assign(confidence=0.99)
    one_day = -np.quantile(VECTORS.pnl, 0.01, axis=1)
    add_on = np.where(official["date"] > CLOSES[50], 2, 1)
    assert "mismatched" not in set(check(official=official.assign(var=one_day * add_on))["status"])
    rows = check(official=official.assign(var=one_day * 10**0.5))
    assert set(rows["reading"]) == {"official_var"}
    assert "set horizon = 10 for the official VaR" in rows["detail"].iloc[0]


@pytest.mark.parametrize("days", [1, -1])
def test_an_official_var_that_is_a_day_out_is_a_mismatch(days):
    official = VECTORS.keys.assign(confidence=0.99, var=-np.quantile(VECTORS.pnl, 0.01, axis=1))
    rows = check(official=official.assign(date=days_on(official["as_of"], days)).drop(columns="as_of"))
    found = rows[rows["as_of"] >= CLOSES[20]]
    assert set(found["reading"]) == {"official_var"}
    assert found["detail"].str.contains(f"set shift = {{ as_of = {-days} }} for the official VaR").all()


def test_a_confirmed_portfolio_is_sound_whatever_the_figures_say():
    assert check(times(-1), confirmed=["Desk 000"]).tail(4)["status"].tolist() == ["sound", *["mismatched"] * 3]


@pytest.mark.parametrize("days", [5, 10, 20])
def test_overlapping_moves_give_their_own_length_away(days):
    moves = np.random.default_rng(0).standard_t(4, 250 + days)
    assert overlap_days(np.convolve(moves, np.ones(days), "valid")) == days


@pytest.mark.parametrize("refreshed", [1, 21])
def test_a_close_checked_by_itself_equals_that_close_in_one_long_check(refreshed):
    """So nothing later bears on a finding, and nothing older than `REACH` closes but the finding before."""
    held = VECTORS.window - VECTORS.window % refreshed
    vectors = replace(VECTORS, window=held, pnl=-VECTORS.pnl[4 * held + np.arange(len(held)) % 4])
    whole = check(vectors)
    assert "mismatched" in set(whole["status"])
    for close in (12, 25, 87, 110):
        day, since = CLOSES[close], CLOSES[max(close - REACH, 0)]
        known = vectors.take(vectors.keys["as_of"].between(since, day).to_numpy())
        earlier = whole[whole["as_of"] == CLOSES[close - 1]]
        night = check(known, PNL[PNL["date"].between(since, day)], since=day, earlier=earlier)
        pd.testing.assert_frame_equal(night, whole[whole["as_of"] == day].reset_index(drop=True), check_dtype=False)
