"""Inputs that are ordinary at a desk, and that would give a wrong figure if they were read to the letter."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from benchmarks.books import run_book, table
from tests.valuation.desks import DAYS, SHORT, Desk, held, market, write_desk

EX_DATES = {20: 4.0, 30: 0.5}


def as_quoted():
    """A share's closes as they stood on each day, around a split and a reverse split."""
    adjusted, row = market()["A"].to_numpy(), np.arange(len(DAYS))
    close = adjusted * np.prod([np.where(row < at, ratio, 1) for at, ratio in EX_DATES.items()], axis=0)
    return pd.DataFrame({"date": DAYS, "factor": "A", "close": close, "adjusted_close": adjusted})


def test_closes_as_quoted_are_restated_for_recorded_splits(tmp_path):
    prices = as_quoted().assign(split=pd.Series(EX_DATES))
    pnl = Desk(tmp_path, prices, held(DAYS[10], A=100)).pnl(DAYS[10:-1])
    np.testing.assert_allclose(pnl["clean_pnl"], 200 * market()["A"].diff()[11:])


def test_a_split_that_only_the_adjusted_closes_show_is_an_issue(tmp_path):
    run_book(write_desk(tmp_path, as_quoted(), held(DAYS[10], A=100)), only=["position_pnl"])
    issues = table(tmp_path, "data_issues").query("kind == 'unrecorded_split'").sort_values("date")
    assert list(issues["date"]) == list(DAYS[list(EX_DATES)])
    assert "split of 4 for 1" in issues["detail"].iloc[0]


def test_a_saturday_expiry_settles_at_fridays_close(tmp_path):
    terms = "instrument,type,underlying,expiry,strike,volatility\nC,call,A,2021-02-20,1,20\nF,future,A,2021-02-20,,"
    pnl = Desk(tmp_path, market(), held(DAYS[10], C=1, F=1), terms).pnl(DAYS[10:-1])["clean_pnl"]
    gain = market()["A"]["2021-02-19"] - market()["A"].iloc[10]
    np.testing.assert_allclose(pnl.groupby(level=0).sum(), [gain, gain])


def test_an_option_on_a_listed_future_follows_black(tmp_path):
    terms = "instrument,type,underlying,expiry,strike,volatility,rate\nC,call,F,2022-01-18,95,20,5\nF,future,A,,,,"
    greeks = Desk(tmp_path, market(), held(DAYS[10], C=1), terms).greeks(DAYS[10:11]).iloc[0]
    value = ql.blackFormula(ql.Option.Call, 95.0, float(market()["A"].iloc[10]), 0.2, float(np.exp(-0.05)))
    assert (greeks["value"], greeks["rho"]) == pytest.approx((value, -value / 100))


@pytest.mark.parametrize(
    ("yields", "unit"),
    [
        (market()["Y5"] / 100, "decimal"),
        (market()["Y5"] * 100, "bp"),
        (pd.Series([0.02, 0.03, 0.03] * 20, DAYS), None),
    ],
)
def test_a_yield_that_is_not_in_percent_is_refused_until_its_unit_is_given(tmp_path, yields, unit):
    book = (
        market().assign(Y5=yields),
        held(DAYS[10], N=1),
        "instrument,type,coupon,maturity,curve\nN,bond,2,2030-05-15,Y5",
    )
    problems = Desk(tmp_path / "bare", *book).problems(DAYS[10:])
    assert [f'"Y5" = "{unit}"' in problem for problem in problems] == [True] * bool(unit)
    assert not Desk(tmp_path / "told", *book, SHORT + '[model]\nunits = { Y5 = "percent" }').problems(DAYS[10:])


def test_a_row_that_misses_its_position_by_case_is_refused(tmp_path):
    (problem,) = Desk(tmp_path, market(), held(DAYS[10], A=1), "instrument,multiplier\na,50").problems(DAYS[10:])
    assert problem.startswith('instruments.csv, line 2, column "instrument": "a" is never held, but "A" is')
