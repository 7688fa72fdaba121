import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.sparse import csr_array

from tests.valuation.desks import DAYS, SHORT, Desk, held, market, quantlib_option
from varsleuth.valuation import linear_vectors
from varsleuth.valuation.causes.explain import CAUSES
from varsleuth.valuation.engine.scenarios import VectorTask, revalue_positions

MIXED = """instrument,type,underlying,strike,expiry,volatility,currency,coupon,curve,proxy,beta
B,,,,,,EUR,,,INDEX,1.3
C,call,A,100,2021-09-17,VOL,,,,,
N,bond,,,2030-05-15,,,4,Y5,,
euros,cash,,,,,EUR,,,,
"""
POSITIONS = pd.concat(
    [
        held(DAYS[10], "Firm/One", A=10, B=-20, C=30),
        held(DAYS[14], "Firm/One", A=5, N=7),
        held(DAYS[12], "Firm/Two", C=-4, N=3, euros=900),
    ]
)


def test_linear_vectors_equal_a_loop():
    rng = np.random.default_rng(0)
    exposures, moves = rng.normal(size=(4, 3, 5)), rng.normal(size=(9, 5))
    loop = [[[sum(e * moves[day + s]) for s in range(6)] for e in of_day] for day, of_day in enumerate(exposures)]
    assert np.array(list(linear_vectors(exposures, moves, 6))) == approx(np.array(loop))
    assert next(linear_vectors([csr_array(exposures[2])], moves, 6, ends=[7])) == approx(np.array(loop[2]))
    with pytest.raises(ValueError, match="moves has 9 days"):
        list(linear_vectors(exposures, moves, 7))


def test_a_full_scenario_vector_is_quantlibs_price_under_each_past_move(tmp_path):
    prices, day = market(), DAYS[30]
    desk = Desk(tmp_path, prices, held(DAYS[10], C=3), MIXED, SHORT + '[model]\nrevaluation = "full"')

    def price(spot, volatility):
        return quantlib_option(day, True, spot, 100, "2021-09-17", volatility / 100, 0, 0).NPV()

    growth, close = (prices / prices.shift()).iloc[21:31], prices.loc[day]
    expected = [3 * (price(close.A * g.A, close.VOL * g.VOL) - price(close.A, close.VOL)) for g in growth.itertuples()]
    assert desk.vectors([day])[0, 0] == approx(expected, abs=1e-8)


def test_proxies_move_by_a_given_or_a_trailing_beta(tmp_path):
    prices = market()
    terms = "instrument,type,factor,proxy,beta\nA,,,INDEX,\nB,,,INDEX,trailing\nF,future,B,INDEX,0.5"
    var_pnl = Desk(tmp_path, prices, held(DAYS[10], A=2, B=3, F=4), terms).pnl([DAYS[20]]).droplevel(1)["var_pnl"]
    returns, close = prices.pct_change(), prices.iloc[20]
    slope = np.polyfit(returns.INDEX.iloc[11:21], returns.B.iloc[11:21], 1)[0]
    expected = np.array([2 * close.A, 3 * close.B * slope, 4 * close.B * 0.5]) * returns.INDEX.iloc[21]
    assert var_pnl.tolist() == approx(expected.tolist())


def test_each_cause_is_its_step_in_the_documented_order(tmp_path):
    prices = market()
    terms = "instrument,type,underlying,strike,expiry,volatility,proxy,beta\nC,call,A,100,2021-09-17,VOL,INDEX,0.9"
    desk = Desk(tmp_path, prices, held(DAYS[10], C=1), terms, SHORT + '[model]\nomit = ["VOL"]')
    (friday, before), (monday, after) = prices.iloc[14:16].iterrows()
    proxied = before.A * (1 + 0.9 * (after.INDEX / before.INDEX - 1))

    def option(day, spot, volatility):
        return quantlib_option(day, True, spot, 100, "2021-09-17", volatility / 100, 0, 0)

    steps = [
        option(monday, after.A, after.VOL).NPV(),
        *[option(friday, after.A, after.VOL).NPV()] * 2,
        option(friday, proxied, after.VOL).NPV(),
        option(friday, proxied, before.VOL).NPV(),
        (base := option(friday, before.A, before.VOL)).NPV() + base.delta() * (proxied - before.A),
    ]
    assert desk.pnl([friday]).iloc[0][list(CAUSES)].tolist() == approx((-np.diff(steps)).tolist(), abs=1e-10)


@pytest.mark.parametrize("revaluation", ["delta", "delta_gamma", "full"])
def test_vectors_var_pnl_and_day_models_are_one_model(tmp_path, revaluation):
    settings = f'{SHORT}[model]\nrevaluation = "{revaluation}"\nomit = ["VOL"]'
    prices = market()
    desk = Desk(tmp_path, prices, POSITIONS, MIXED, settings)
    vectors = desk.vectors(DAYS[10:18])
    assert np.isnan(vectors[:2, 1]).all()
    for number, day in enumerate(DAYS[10:18]):
        model = pickle.loads(pickle.dumps(desk.model(day)))
        assert "VOL" not in [driver.factor for driver in model.factors]
        assert model.by_leaf(model.history) == approx(vectors[number, : len(model.leaves)])
        before, after = prices.iloc[10 + number], prices.iloc[11 + number]
        moves = [after[f] - before[f] if way == "difference" else after[f] / before[f] - 1 for f, way in model.factors]
        assert model.by_leaf(np.array([moves])).sum() == approx(desk.pnl([day])["var_pnl"].sum())

        by_position, chosen = model.by_position(model.history), np.array([[7, 0], [2, 9]])[: len(model.leaves)]
        assert pd.DataFrame(by_position).groupby(model.leaf).sum().to_numpy() == approx(model.by_leaf(model.history))
        (priced,) = desk.inputs.holdings.priced(pd.DatetimeIndex([day]))
        assert revalue_positions(VectorTask.of(priced, priced.model), chosen[model.leaf]) == approx(
            np.take_along_axis(by_position, chosen[model.leaf], 1)
        )


def test_a_perfect_hedge_has_no_pnl_and_no_risk(tmp_path):
    terms = (
        "instrument,type,factor,strike,expiry,volatility\nA1,,A,,,\nA2,,A,,,\n"
        "C,call,A,97,2021-09-17,VOL\nP,put,A,97,2021-09-17,VOL"
    )
    positions = [
        held(DAYS[10], "Lots", A=1e5 + 0.3, A1=-1e5 - 0.1, A2=-0.2),
        held(DAYS[10], "Parity", A=-3e6, C=3e6, P=-3e6),
    ]
    for revaluation in ("delta", "full"):
        settings = f'{SHORT}[model]\nrevaluation = "{revaluation}"'
        desk = Desk(tmp_path / revaluation, market(), pd.concat(positions), terms, settings)
        assert not desk.vectors(DAYS[10:-1]).any()
        assert not desk.leaf_figures(DAYS[11:]).any()


def test_a_loss_equal_to_a_past_one_ties_with_it_exactly(tmp_path):
    prices = pd.DataFrame({"OIL": (60.37 - 0.1 * np.arange(len(DAYS))).round(2)}, DAYS)
    desk = Desk(tmp_path, prices, held(DAYS[10], OIL=3), "instrument,type,multiplier\nOIL,future,1000")
    assert set(desk.vectors(DAYS[10:-1]).ravel()) == set(desk.leaf_figures(DAYS[11:])[:, 0, 0]) == {-300}


def test_a_later_future_does_not_change_how_a_share_moved(tmp_path):
    shares = held(DAYS[10], A=1)
    alone = Desk(tmp_path / "a", market(), shares)
    joined = Desk(
        tmp_path / "b", market(), pd.concat([shares, held(DAYS[30], F=1)]), "instrument,type,factor\nF,future,A"
    )
    assert np.array_equal(alone.vectors(DAYS[10:30]), joined.vectors(DAYS[10:30]))
