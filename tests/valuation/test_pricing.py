import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.valuation.desks import DAYS, SHORT, Desk, held, market, quantlib_bond, quantlib_option
from varsleuth.valuation import black_scholes

CURVE = '[model]\ncurves.GOV = { 9Y = "Y9", 1Y = "Y1", 5Y = "Y5" }\n'
TERMS = "instrument,type,underlying,strike,expiry,volatility,rate,dividend_yield,multiplier,currency\n"


def test_black_scholes_matches_quantlib():
    grid = ([True, False], [60, 100, 170], [1, 30, 900], [0.05, 0.3, 1.2], [-0.01, 0.06], [0, 0.03])
    for call, strike, days, volatility, rate, dividend in itertools.product(*grid):
        expiry = DAYS[0] + pd.Timedelta(days=days)
        peer = quantlib_option(DAYS[0], call, 100, strike, expiry, volatility, rate, dividend)
        ours = black_scholes(100, strike, days / 365, volatility, rate, dividend, call)
        expected = [peer.NPV(), peer.delta(), peer.gamma(), peer.vega(), peer.theta(), peer.rho()]
        assert list(vars(ours).values()) == approx(expected, abs=1e-8)


def test_black_scholes_at_expiry_is_the_payoff():
    value = black_scholes([0, 90, 100, 110], 100, 0, 0.2, call=False)
    assert value.price.tolist() == [100, 10, 0, 0]
    assert value.gamma.tolist() == value.vega.tolist() == [0, 0, 0, 0]
    with pytest.raises(ValueError, match="years must not be negative"):
        black_scholes(100, 100, -1, 0.2)


def test_a_position_in_options_has_quantlibs_greeks_and_pnl(tmp_path):
    prices = market()
    desk = Desk(tmp_path, prices, held(DAYS[10], P=-7), TERMS + "P,put,A,95,2021-09-17,VOL,Y1,1.5,100,EUR")

    def peer(day):
        close = prices.loc[day]
        return quantlib_option(day, False, close.A, 95, "2021-09-17", close.VOL / 100, close.Y1 / 100, 0.015)

    for day, following in itertools.pairwise(DAYS[10:20]):
        option, size, spot = peer(day), -700 * prices.EURUSD[day], prices.A[day]
        greeks = desk.greeks([day]).iloc[0] / size
        expected = [option.NPV(), option.delta() * spot, option.gamma() * spot**2 / 100, option.vega() / 100]
        assert greeks[["value", "delta", "gamma", "vega", "rho"]].tolist() == approx(
            [*expected, option.rho() / 100], abs=1e-8
        )
        assert greeks["theta"] == approx(option.thetaPerDay(), rel=0.01)
        before = option.NPV() * size
        assert desk.pnl([day])["clean_pnl"].item() == approx(
            peer(following).NPV() * -700 * prices.EURUSD[following] - before
        )


def test_an_option_pays_its_intrinsic_value_at_expiry_and_is_then_gone(tmp_path):
    prices, expiry = market(), DAYS[20]
    desk = Desk(tmp_path, prices, held(DAYS[10], C=1), TERMS + f"C,call,A,70,{expiry.date()},30,2,,,")
    pnl = desk.pnl(DAYS[10:30]).loc["C", "clean_pnl"]
    paid = quantlib_option(DAYS[10], True, prices.A.iloc[10], 70, expiry, 0.3, 0.02, 0).NPV()
    assert pnl.index[-1] == expiry
    assert pnl.sum() == approx(prices.A[expiry] - 70 - paid, abs=1e-8)
    assert not desk.vectors([expiry]).any()


@pytest.mark.parametrize(
    ("coupon", "maturity", "frequency"),
    [
        (4.25, "2031-02-15", 2),
        (0, "2027-06-30", 1),
        (6, "2046-08-31", 4),
        (2.5, "2021-03-15", 12),
        (3, "2024-02-29", 2),
    ],
)
def test_bonds_match_quantlib_through_coupons_and_maturity(tmp_path, coupon, maturity, frequency):
    prices = market()
    terms = f"instrument,type,coupon,maturity,frequency,curve,spread\nN,bond,{coupon},{maturity},{frequency},GOV,0.4"
    desk = Desk(tmp_path, prices, held(DAYS[10], N=1), terms, SHORT + CURVE)

    def peer(day, shift=0.0):
        yields = {years: (prices[f"Y{years}"][day] + 0.4) / 100 + shift for years in (1, 5, 9)}
        return quantlib_bond(day, coupon, maturity, frequency, yields)

    payments = [pd.Timestamp(maturity) - pd.DateOffset(months=12 // frequency * n) for n in range(120)]
    greeks, pnl = desk.greeks(DAYS[10:-1]).loc["N"], desk.pnl(DAYS[10:-1]).loc["N", "clean_pnl"]
    assert len(greeks) == (DAYS[10:-1] < maturity).sum()
    for day, following in zip(greeks.index, pnl.index, strict=True):
        assert greeks["value"][day] == approx(peer(day), abs=1e-6)
        assert greeks["rho"][day] == approx((peer(day, 1e-6) - peer(day, -1e-6)) / 2e-4, abs=1e-6)
        received = sum(coupon / frequency for date in payments if day < date <= following)
        left = peer(following) if following < payments[0] else 100
        assert pnl[following] == approx(left + received - peer(day), abs=1e-6)


@pytest.mark.parametrize(("revaluation", "order"), [("delta", 2), ("delta_gamma", 3)])
def test_an_approximation_errs_by_the_next_power_of_the_move(tmp_path, revaluation, order):
    """Taylor's theorem: halving all moves at once tests every first and second derivative, cross terms included."""
    terms = (
        "instrument,type,underlying,strike,expiry,volatility,rate,dividend_yield,currency,coupon,curve,spread\n"
        "C,call,A,105,2023-06-16,VOL,Y1,Y5,EUR,,,\nN,bond,,,2033-05-15,,,,EUR,4,GOV,Y1\nP,put,B,38,2021-05-21,VOL,Y9,,,,,"
    )
    positions = held(DAYS[10], C=1, N=1, P=1)
    models = [
        Desk(tmp_path / name, market(), positions, terms, f'{SHORT}{CURVE}revaluation = "{name}"').model(DAYS[12])
        for name in (revaluation, "full")
    ]
    moves = models[0].history * [10 if driver.moves == "difference" else 1 for driver in models[0].factors]
    large, small = (np.abs(models[0].by_position(s * moves) - models[1].by_position(s * moves)) for s in (0.01, 0.005))
    assert np.log2(large.sum(axis=1) / small.sum(axis=1)) == approx([order] * 3, abs=0.01)


def test_linear_instruments_match_a_calculation_by_hand(tmp_path):
    closes = {"BP": [400, 420], "USDGBP": [0.8, 0.625], "OIL": [5, -3], "DAX": [100, 90], "EURUSD=X": [1.2, 1.25]}
    prices = pd.DataFrame({name: [before] * 11 + [after] for name, (before, after) in closes.items()}, DAYS[:12])
    terms = (
        "instrument,type,currency,factor,multiplier,moves\nBP,,GBp,,,\npounds,cash,GBP,,,\ndollars,cash,USD,,,\n"
        "CL,future,,OIL,1000,\nFDAX,future,EUR,DAX,25,returns"
    )
    desk = Desk(tmp_path, prices, held(DAYS[10], BP=1000, pounds=500, dollars=9, CL=2, FDAX=-1), terms)
    pnl = desk.pnl([DAYS[10]]).droplevel(1)
    clean = {"BP": 4200 * 1.6 - 4000 * 1.25, "pounds": 500 * 0.35, "dollars": 0, "CL": -16_000, "FDAX": 250 * 1.25}
    assert pnl["clean_pnl"].to_dict() == approx(clean)
    assert pnl["var_pnl"].to_dict() == approx(clean | {"BP": 5000 * (0.05 + 0.28), "FDAX": 250 * 1.2})
    assert desk.greeks([DAYS[10]]).droplevel(1)["delta"].to_dict() == approx(
        {"BP": 5000, "pounds": 0, "dollars": 0, "CL": 10_000, "FDAX": -3000}
    )


def test_a_dividend_is_no_loss_to_a_share_or_its_call(tmp_path):
    prices = pd.DataFrame({"date": DAYS[:12], "factor": "A", "close": [100] * 11 + [96], "adjusted_close": 96})
    desk = Desk(tmp_path, prices, held(DAYS[10], A=10, C=1), TERMS + "C,call,A,100,2021-09-17,20,,,,")
    pnl = desk.pnl([DAYS[10]]).droplevel(1)
    assert pnl["clean_pnl"]["A"] == 0
    assert pnl["clean_pnl"]["C"] == pnl["time_decay"]["C"] < 0


def test_a_split_changes_neither_pnl_nor_risk(tmp_path):
    """Restated closes with the quantities and strike of the time must equal a book in which no split happened."""
    whole = market()[["A", "VOL"]].reset_index().melt("date", var_name="factor", value_name="close")
    share = whole["factor"] == "A"
    restated = whole.assign(
        close=whole["close"].mask(share, whole["close"] / 4),
        split=np.where(share & (whole["date"] == DAYS[20]), 4, np.nan),
    )
    terms = TERMS + "old,call,A,100,2021-09-17,VOL,,,100,\nnew,put,A,{},2021-09-17,VOL,,,100,"
    before = held(DAYS[10], A=300, old=2)
    plain = Desk(tmp_path / "a", whole, pd.concat([before, held(DAYS[25], A=100, old=2, new=1)]), terms.format(88))
    split = Desk(tmp_path / "b", restated, pd.concat([before, held(DAYS[25], A=400, old=8, new=4)]), terms.format(22))
    pd.testing.assert_frame_equal(split.pnl(DAYS[10:30]), plain.pnl(DAYS[10:30]), atol=1e-8)
    assert split.vectors(DAYS[10:30]) == approx(plain.vectors(DAYS[10:30]))


def test_factors_in_other_units_give_the_same_figures(tmp_path):
    prices, terms = market(), TERMS + "C,call,A,100,2021-09-17,VOL,Y1,,,"
    other = prices.assign(VOL=prices.VOL / 100, Y1=prices.Y1 * 100)
    units = SHORT + '[model]\nunits = { VOL = "decimal", Y1 = "bp" }'
    desks = [Desk(tmp_path / "a", prices, held(DAYS[10], C=1), terms)]
    desks.append(Desk(tmp_path / "b", other, held(DAYS[10], C=1), terms, units))
    for figures in (Desk.pnl, Desk.greeks):
        pd.testing.assert_frame_equal(*(figures(desk, DAYS[10:20]) for desk in desks))
    problem, in_basis_points = Desk(tmp_path / "c", other, held(DAYS[10], C=1), terms).problems(DAYS[10:20])
    assert 'units = { "VOL" = "decimal" }' in problem
    assert '"Y1" = "bp"' in in_basis_points
