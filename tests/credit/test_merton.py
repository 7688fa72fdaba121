import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from benchmarks.credit_sets import financial_firms
from varsleuth.credit import fit_merton, naive_distance, solve_merton
from varsleuth.credit.issuers import SharePrices, assess_issuers


def worst_error(equity, volatility, debt, rate, years=1.0):
    """The largest relative miss of the two equations, written as the textbook has them."""
    firm = solve_merton(equity, volatility, debt, rate, years)
    assets, sigma = firm.assets, firm.asset_volatility
    d1 = (np.log(assets / debt) + (rate + sigma**2 / 2) * years) / (sigma * np.sqrt(years))
    call = assets * norm.cdf(d1) - debt * np.exp(-rate * years) * norm.cdf(d1 - sigma * np.sqrt(years))
    return np.abs([call / equity - 1, norm.cdf(d1) * sigma * assets / (volatility * equity) - 1]).max()


def share_history(days=251, volatility=0.6, seed=0):
    return 10 * np.exp(np.cumsum(np.random.default_rng(seed).normal(0, volatility / np.sqrt(252), days)))


def test_hulls_example():
    firm = solve_merton(equity=3, volatility=0.8, debt=10, rate=0.05)
    found = firm.assets, firm.asset_volatility, firm.distance, firm.pd
    assert found == approx((12.3953872, 0.2123047, 1.1408257, 0.1269712), abs=1e-7)
    assert 1e4 * firm.spread == approx(123.66, abs=0.005)


def test_first_firm_of_matlabs_documentation():
    firm = solve_merton(2.6406e7, 0.7103, 4e7, 0.05, drift=0.0306)
    assert firm.assets == approx(6.4210e7, rel=1e-4)
    assert (firm.asset_volatility, firm.distance, firm.pd) == approx((0.3010, 1.5237, 0.0638), abs=1e-4)


@pytest.mark.parametrize("years", [0.25, 1, 10])
def test_every_leverage_from_a_banks_to_almost_none_is_solved(years):
    rng = np.random.default_rng(7)
    leverage, volatility = 10 ** rng.uniform(-6, 3.5, 20_000), 10 ** rng.uniform(-1.7, 0.6, 20_000)
    equity = 10 ** rng.uniform(0, 12, 20_000)
    assert worst_error(equity, volatility, equity * leverage, rng.uniform(-0.01, 0.15, 20_000), years) < 1e-8


@pytest.mark.parametrize("argument", ["equity", "volatility", "debt", "years"])
def test_an_amount_that_is_not_above_zero_is_named(argument):
    with pytest.raises(ValueError, match=argument):
        solve_merton(**{"equity": 3, "volatility": 0.8, "debt": 10, argument: 0})


@pytest.mark.parametrize("method", ["iterative", "likelihood"])
def test_a_simulated_firms_asset_volatility_is_recovered(method):
    assets = 100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.2 / np.sqrt(252), 1_000)))
    d1 = np.log(assets / 70) / 0.2 + 0.1
    firm = fit_merton(assets * norm.cdf(d1) - 70 * norm.cdf(d1 - 0.2), 70, method=method)
    assert firm.asset_volatility == approx(0.2, abs=0.012)
    assert firm.assets == approx(assets[-1], rel=0.02)


@pytest.mark.parametrize("method", ["iterative", "likelihood", "two_equations"])
def test_a_firm_is_fitted_alike_alone_and_among_others(method):
    short = share_history(100, seed=1)
    together = np.vstack([share_history(), np.concatenate([np.full(151, np.nan), short])])
    both = fit_merton(together, [[500.0], [20.0]], 0.02, method=method)
    assert both.distance[1] == approx(fit_merton(short, 20, 0.02, method=method).distance, rel=1e-6)


def test_an_issuer_that_cannot_be_assessed_says_why():
    days = pd.bdate_range("2020-01-01", periods=101).as_unit("us")
    closes = np.column_stack([share_history(101)] * 3)
    closes[:90, 1] = np.nan
    prices = SharePrices(days, pd.Index(["old", "young", "gone"]), closes.copy(), np.log(closes), np.zeros(101))
    prices.closes[-1, 2] = np.nan
    cases = {
        "ok": ("old", 5.0, days[0]),
        "short_history": ("young", 5.0, days[0]),
        "no_price": ("gone", 5.0, days[0]),
        "no_debt": ("old", 0.0, days[0]),
        "no_balance_sheet": ("old", np.nan, days[0]),
        "odd_units": ("old", 5e-6, days[0]),
        "old_balance_sheet": ("old", 5.0, days[0] - pd.Timedelta(days=500)),
    }
    rows = pd.DataFrame(cases.values(), columns=["factor", "default_point", "known_from"])
    found = assess_issuers(rows.assign(as_of=days[-1], shares=1.0, defaulted_on=pd.NaT), prices, 100, 1, "iterative")
    assert found["status"].tolist() == list(cases)
    assert found["distance"].notna().tolist() == [True, False, False, False, False, True, True]


def test_the_naive_distance_by_hand():
    # Assets 20, with a volatility of (0.4 + 0.15) / 2.
    assert naive_distance(10, 0.4, 10, 0.1) == approx((np.log(2) + 0.1 - 0.275**2 / 2) / 0.275)


@pytest.mark.parametrize(
    ("file", "method", "drift", "volatility", "within"),
    [
        ("iterative", "iterative", 0.128950682, 0.206531228, 1e-8),
        ("mle", "likelihood", 0.0805287, 0.1013222, 1e-6),
        ("vignette", "iterative", -0.06848, 0.19701, 1e-5),
    ],
)
def test_histories_match_the_r_package_dtd(reference_data, file, method, drift, volatility, within):
    firm = pd.read_csv(reference_data / "credit" / "reference" / f"dtd_{file}.csv")
    found = fit_merton(firm["equity"], firm["debt"], firm["rate"], method=method, step=firm["time"][1])
    assert (found.drift, found.asset_volatility) == approx((drift, volatility), abs=within)


@pytest.fixture(scope="module")
def month_ends(reference_data):
    """By month end and firm: equity, its volatility, the debt known then and the rate; and each one's history."""
    prices, values, rate, sheets = financial_firms(reference_data / "credit")
    prices = prices.where(prices > 0)
    debt = sheets.pivot(index="known_from", columns="issuer", values="liabilities").reindex(
        prices.index, method="ffill"
    )
    figures = {"equity": values, "volatility": np.log(prices).diff().rolling(250).std() * np.sqrt(252), "debt": debt}
    rows = pd.DataFrame({name: frame.stack() for name, frame in figures.items()}).query("equity > 0 and debt > 0")
    days = [*prices.index.to_series().groupby(prices.index.to_period("M")).max(), pd.Timestamp("2008-09-12")]
    rows = rows[rows.index.get_level_values(0).isin(days)].dropna()
    paths = np.array([prices[firm].to_numpy()[: prices.index.get_loc(day) + 1][-251:] for day, firm in rows.index])
    rows["rate"] = rate[rows.index.get_level_values(0)].to_numpy()
    return rows, paths / paths[:, -1:] * rows[["equity"]].to_numpy()


def test_twenty_real_firms_are_solved_on_all_month_ends(month_ends):
    rows, histories = month_ends
    assert len(rows) > 3_900
    assert worst_error(*rows.to_numpy().T) < 1e-8
    fitted = fit_merton(histories, rows[["debt"]], rows[["rate"]])
    assert np.isfinite(fitted.distance).all()


def test_lehmans_default_probability_before_its_end(month_ends):
    lehman = month_ends[0].xs("LEH", level=1).loc[["2006-12-29", "2008-08-29", "2008-09-12"]]
    found = solve_merton(*lehman.to_numpy().T).pd
    assert found[0] == approx(0.0001, abs=5e-5)
    assert found[1:] == approx([0.296, 0.519], abs=5e-4)
