from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.classification import engine
from tests.classification.engine import DAYS, MOVES, PNL, PRICES, SIZES, TRUTH, VECTORS
from varsleuth.classification import frames
from varsleuth.classification.factors.exposures import exposure_rows
from varsleuth.classification.factors.leading import leading_factors
from varsleuth.classification.factors.moves import moves_as_given
from varsleuth.classification.factors.terms import Terms
from varsleuth.classification.one_call import Inference, default_settings
from varsleuth.core.calendar import trading_calendar
from varsleuth.core.errors import BadInput
from varsleuth.inputs.readers.scenario_moves import read_scenario_moves
from varsleuth.report import inferred

CALENDAR = trading_calendar("weekdays")
SHORT = DAYS[-16]


def inference(prices, vectors=VECTORS, pnl=PNL, since=SHORT):
    tables = frames.rolled_up(vectors[vectors["as_of"] >= since], pnl, CALENDAR)
    return Inference(*tables, frames.checked_moves(prices, CALENDAR, 3), CALENDAR, default_settings(0.8, 3))


@cache
def whole():
    return inference(PRICES, since=DAYS[0])


def evening(found):
    rows = found.estimates.query("estimator == 'same_day'").merge(TRUTH)
    return rows.assign(miss=(rows["fitted_pnl"] - rows["truth"]).abs()).set_index(["date", "portfolio"])


def test_exposures_are_the_engines_own_in_returns_differences_and_curvature():
    rows = exposure_rows(whole().implied).set_index(["as_of", "portfolio", "factor"]).sort_index().loc[DAYS[-1]]
    sizes = SIZES.iloc[-1]
    held = {"INDEX": 6e6, **sizes[engine.SHARES[1:9]]}
    assert rows.loc["Firm/Shares", "exposure"].to_dict() == approx(held)
    options = rows.loc["Firm/Options"]
    assert options["exposure"].to_dict() == approx({"S10": sizes["S10"], "S11": sizes["S11"], "YIELD": 4e5})
    assert options["curvature"].tolist() == approx([-2e7, 0, 0])
    assert options["unit"].tolist() == ["return", "return", "difference"]
    assert rows.loc["Firm", "exposure"].to_dict() == approx(held | options["exposure"].to_dict())
    assert rows["explained_share"].to_numpy() == approx(1)


@pytest.mark.parametrize("source", [PRICES, engine.long(100 * MOVES, "scenario_date", "move")])
def test_the_var_pnl_is_exact_on_the_evening_by_prices_or_by_the_engines_moves_in_any_unit(source):
    rows = evening(inference(source))
    assert (rows["miss"] / rows["volatility"]).max() < 1e-6
    assert (evening(inference(None)).eval("miss / volatility")).median() > 0.05


@pytest.mark.parametrize("prices", [engine.market(9), PRICES.iloc[:5], PRICES.iloc[::5], PRICES[: DAYS[-17]]])
def test_prices_that_are_unrelated_old_weekly_or_ended_change_nothing(prices):
    pd.testing.assert_frame_equal(inference(prices).estimates, inference(None).estimates)


def test_a_price_that_is_late_or_wrong_on_the_day_widens_the_error():
    late, wrong = PRICES.copy(), PRICES.copy()
    late.loc[DAYS[-1], "S01"] = np.nan
    wrong.loc[DAYS[-1], "S01"] *= 1.3
    for prices in (late, wrong):
        row = evening(inference(prices)).loc[DAYS[-1], "Firm/Shares"]
        assert 1e-3 * row["volatility"] < row["miss"] < 3 * row["fitted_error"]


def test_standard_errors_stay_honest_with_names_absent():
    rows = evening(inference(PRICES.drop(columns=["S01", "S02", "S11"]), since=DAYS[0]))
    assert rows["from_factors"].mean() > 0.5
    assert np.sqrt(np.mean((rows["miss"] / rows["fitted_error"]) ** 2)) == approx(1, abs=0.25)


def worst_days(found, count=4):
    rows = engine.LEAVES[engine.LEAVES["date"] > DAYS[-20]].eval("unexplained = clean_pnl - var_pnl")
    rows = rows.sort_values("unexplained").groupby("portfolio").head(count)
    return rows.merge(found.suspects(rows[["date", "portfolio"]].assign(as_of=rows["date"])), "left")


def test_suspects_are_the_planted_flaws_with_their_losses():
    rows = worst_days(whole())
    said = rows[["portfolio", "factor", "kind", "stand_in"]].fillna("").drop_duplicates().sort_values("portfolio")
    assert said.to_numpy().tolist() == [
        ["Firm/Options", "S11", "missing_curvature", ""],
        ["Firm/Shares", "S00", "missing_factor", "INDEX"],
    ]
    assert rows["pnl"].to_numpy() == approx(rows["unexplained"].to_numpy(), rel=0.05)


def test_noise_and_a_culprit_without_prices_name_nothing():
    noise = 5e4 * np.random.default_rng(3).standard_t(4, len(PNL))
    noisy = inference(PRICES, pnl=PNL.assign(clean_pnl=engine.LEAVES["var_pnl"] + noise), since=DAYS[0])
    noisy.implied = whole().implied
    losses = PNL[(noise < 0) & (PNL["date"] > DAYS[-20])]
    assert len(losses) > 10
    assert noisy.suspects(losses[["date", "portfolio"]].assign(as_of=losses["date"])).empty
    unpriced = worst_days(inference(PRICES.drop(columns="S00"), since=DAYS[0]))
    assert unpriced.query("portfolio == 'Firm/Shares'")["factor"].isna().all()


def test_a_factor_that_only_moves_with_an_unpriced_culprit_is_not_blamed_with_certainty():
    noise = MOVES["S00"].std() * np.random.default_rng(4).standard_normal(len(MOVES))
    cousin = (1 + MOVES["S00"] - MOVES["INDEX"] + 0.7 * noise).cumprod()
    beside = worst_days(inference(PRICES.drop(columns="S00").assign(COUSIN=cousin), since=DAYS[0]))
    assert beside.query("factor == 'COUSIN'")["probability"].max() < 0.95
    assert worst_days(inference(cousin.to_frame("COUSIN"), since=DAYS[0]))["factor"].isna().all()


def test_a_parent_names_suspects_but_no_stand_in():
    shares = worst_days(whole()).query("portfolio == 'Firm/Shares'")[["date", "as_of"]]
    rows = whole().suspects(shares.assign(portfolio="Firm"))
    assert "S00" in set(rows["factor"])
    assert rows["stand_in"].isna().all()


def test_leading_factors_are_the_largest_losses_of_the_positions():
    day = MOVES.loc[DAYS[-20] :, "INDEX"].idxmin()
    eve = CALENDAR.shift(day, -1)
    held = exposure_rows(whole().implied).query("as_of == @eve and portfolio == 'Firm/Shares'")
    rows = leading_factors(held.assign(date=day), whole().moves)
    losses = (MOVES.loc[day] * pd.Series({"INDEX": 6e6, **SIZES.loc[eve, engine.SHARES[1:9]]})).nsmallest(3)
    assert (rows["factor"].tolist(), rows["pnl"].tolist()) == (losses.index.tolist(), approx(losses.tolist()))


def test_the_sentences_say_that_they_are_inferred():
    lead = {"rank": 1, "factor": "DGS5", "move": 0.12, "unit": "difference", "pnl": -25e4, "explained_share": 0.9}
    assert inferred.leading_factors([lead], "USD") == (
        "By exposures inferred from its vector, the model's largest loss was 250,000 USD on DGS5 (up 0.12). "
        "The inferred exposures explain 90% of the vector."
    )
    suspect = {"rank": 1, "factor": "GE", "pnl": -412_345, "kind": "missing_factor", "stand_in": "SPX"}
    assert inferred.suspects([suspect | {"probability": 0.93}], "USD") == (
        "Inferred from its unexplained P&L and the factors' moves: the model seems to miss GE, and to move it by SPX "
        "instead, which left a loss of about 410,000 USD unexplained (93% sure)."
    )


@pytest.mark.parametrize(
    "text",
    [
        "scenario_date,factor,move\n2024-03-14,A,1.5%\n2024-03-14,B,-2\n2024-03-15,A,0.01\n2024-03-15,B,\n",
        "Date,A,B\n2024-03-15,0.01,\n2024-03-14,1.5%,-2\n",
    ],
)
def test_a_file_of_moves_may_be_long_or_wide(tmp_path, text):
    (tmp_path / "moves.csv").write_text(text)
    rows = read_scenario_moves(tmp_path / "moves.csv").frame
    assert (rows["factor"].tolist(), rows["move"].tolist()) == (["A", "B", "A"], [0.015, -2, 0.01])


def test_two_moves_of_one_factor_and_day_are_refused(tmp_path):
    (tmp_path / "moves.csv").write_text("scenario_date,factor,move\n2024-03-14,A,0.01\n2024-03-14,A,0.02\n")
    with pytest.raises(BadInput, match=r"line 3: the move of A on 2024-03-14 is 0.02, but .*line 2 has 0.01"):
        read_scenario_moves(tmp_path / "moves.csv")


@pytest.mark.parametrize(("start", "stop"), [(0, 10), (0, 50), (30, 70), (60, 100), (90, 100)])
def test_the_moves_between_two_dates_give_the_terms_that_all_the_moves_give(start, stop):
    days = pd.bdate_range("2021-01-04", periods=100)
    rows = pd.DataFrame({"scenario_date": days[20:85], "factor": "A", "move": np.sin(np.arange(65))})
    moves, dates = moves_as_given(rows, 5), days[start:stop].to_numpy("datetime64[D]")
    some, whole = Terms.on(moves.between(dates[0], dates[-1]), dates), Terms.on(moves, dates)
    assert (some.values.tolist(), some.priced.tolist()) == (whole.values.tolist(), whole.priced.tolist())
