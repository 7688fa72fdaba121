import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.books import random_prices, run_book, table, write_book
from tests.attribution import naive

WINDOW, FORWARD_DAYS = 30, 3
SETTINGS = f"""
[risk]
lookback = 40
confidence = [0.9, 0.95]
forward_days = {FORWARD_DAYS}
[attribution]
window = {WINDOW}
"""
FIT = ["date", "portfolio", "measure"]


def write_mixed_book(path):
    """Two valued desks, of which one starts late, beside an imported division that has a residual."""
    rng = np.random.default_rng(7)
    prices = random_prices(list("ABCDEF"), 110)
    returns = prices.pivot(index="date", columns="factor", values="close").pct_change()
    days = returns.index
    positions = [
        (day, desk, share, rng.normal(1000, 700))
        for desk, shares, held in (("Firm/Own/Old", "ABC", days[40:]), ("Firm/Own/New", "CDE", days[65:]))
        for day in held
        for share in shares
    ]
    vectors, pnl = [], []
    for close in range(40, len(days) - 1):
        exposures = {desk: rng.normal(5e4, 4e4, 3) for desk in ("Firm/Bought/X", "Firm/Bought/Y")}
        for desk, exposure in exposures.items():
            scenarios = returns.iloc[close - 39 : close + 1][list("ABF")] @ exposure
            vectors += [(days[close], desk, *scenario) for scenario in scenarios.items()]
            pnl.append((days[close + 1], desk, returns.iloc[close + 1][list("ABE")] @ exposure))
        pnl.append((days[close + 1], "Firm/Bought", pnl[-1][2] + pnl[-2][2] + rng.normal(0, 200)))
    return write_book(
        path,
        SETTINGS,
        prices=prices[prices["date"] < days[-1]],
        positions=pd.DataFrame(positions, columns=["date", "portfolio", "instrument", "quantity"]),
        instruments=pd.DataFrame({"instrument": ["C", "D"], "proxy": ["F", "F"]}),
        vectors=pd.DataFrame(vectors, columns=["as_of", "portfolio", "scenario_date", "pnl"]),
        pnl=pd.DataFrame(pnl[:-3], columns=["date", "portfolio", "clean_pnl"]),
    )


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = write_mixed_book(tmp_path_factory.mktemp("mixed"))
    run_book(path, only=["attribution"])
    return path


def measured(rows, measure):
    return {"clean": rows["clean_pnl"], "var": rows["var_pnl"], "unexplained": rows["clean_pnl"] - rows["var_pnl"]}[
        measure
    ]


def test_every_fit_equals_a_naive_one_on_what_was_known_that_day(book):
    pnl, held = table(book, "pnl"), table(book, "position_pnl")
    estimates = table(book, "var_pnl_estimates").query("estimator in ('same_day', 'reconstruction')")
    days = pd.DatetimeIndex(pnl["date"].unique())
    fits = table(book, "attribution_history").query("days > 8")
    for fit in fits.itertuples():
        window = days[days <= fit.date][-WINDOW:]
        known = estimates[estimates["as_of"] <= fit.as_of].sort_values("as_of").groupby(["date", "portfolio"]).last()
        nodes = pnl[pnl["date"].isin(window)].set_index(["date", "portfolio"])
        nodes["var_pnl"] = nodes["var_pnl"].fillna(known["var_pnl"])
        values = measured(nodes, fit.measure).unstack()
        parts = values[[name for name in values if name.rpartition("/")[0] == fit.portfolio]]
        if parts.empty:
            own = held[(held["portfolio"] == fit.portfolio) & held["date"].isin(window)]
            parts = measured(own.set_index(["date", "instrument"]), fit.measure).unstack()
        total = values[fit.portfolio].dropna()
        parts = parts.loc[total.index].fillna(0)
        # A residual within the rounding error of the clean P&L is no component.
        largest = nodes["clean_pnl"].unstack().filter([fit.portfolio, *parts]).abs().max(axis=None)
        if (total - parts.sum(axis=1)).abs().max() > 1e-9 * largest:
            parts["(residual)"] = total - parts.sum(axis=1)

        order = naive.vanishing_order(parts.to_numpy(), total.to_numpy())
        assert list(fit.components) == list(parts.columns[order])
        assert_allclose(fit.pnl, parts.iloc[-1, order], atol=1e-7)
        assert_allclose(fit.variance_explained, naive.variance_scores(parts.to_numpy(), total, order), atol=1e-8)
        assert fit.days == len(total)
        assert fit.estimated == (fit.measure != "clean" and not fit.portfolio.startswith("Firm/Own"))
    assert fits["portfolio"].nunique() == 5
    assert (fits["as_of"] > fits["date"]).any()


def test_each_exception_with_components_has_three_measures_and_estimates_are_revisited_once(book):
    exceptions = table(book, "exception_days")[["date", "portfolio"]].drop_duplicates()
    last = table(book, "pnl")["date"].max()
    expected = set()
    for date, portfolio in exceptions[~exceptions["portfolio"].str.startswith("Firm/Bought/")].to_numpy():
        expected |= {(date, portfolio, measure, date) for measure in ("clean", "var", "unexplained")}
        complete = date + pd.offsets.BDay(FORWARD_DAYS - 1)
        if portfolio in ("Firm", "Firm/Bought") and complete <= last:
            expected |= {(date, portfolio, measure, complete) for measure in ("var", "unexplained")}
    assert sorted(table(book, "attribution_history")[[*FIT, "as_of"]].itertuples(index=False)) == sorted(expected)


def test_the_views_show_the_latest_fit_one_row_a_component(book):
    latest = table(book, "attribution_history").sort_values("as_of").drop_duplicates(FIT, keep="last")
    rows, paths = (table(book, view).sort_values("rank").groupby(FIT) for view in ("attribution", "attribution_paths"))
    assert len(rows) == len(paths) == len(latest)
    for fit in latest.itertuples():
        own, path = (view.get_group((fit.date, fit.portfolio, fit.measure)) for view in (rows, paths))
        assert own["rank"].tolist() == list(range(1, len(fit.components) + 1))
        assert own["component"].tolist() == path["component"].tolist() == list(fit.components)
        assert own["pnl"].tolist() == list(fit.pnl)
        assert np.concatenate(path["coefficients"].tolist()).tolist() == list(fit.coefficients)


def test_runs_that_stop_between_an_exception_and_its_second_fit_equal_one_backfill(book, tmp_path, monkeypatch):
    monkeypatch.setattr("assets.attribution.attribution.BLOCK_DAYS", 7)
    monkeypatch.setattr("varsleuth.warehouse.attribution.ROWS_AT_ONCE", 50)
    expected = table(book, "attribution_history")
    revisited = expected[expected["as_of"] > expected["date"]].iloc[-1]
    write_mixed_book(tmp_path)
    for until in (revisited["date"], revisited["as_of"] - pd.offsets.BDay(), revisited["as_of"], None):
        run_book(tmp_path, until=until, only=["attribution"])
    pd.testing.assert_frame_equal(table(tmp_path, "attribution_history"), expected, rtol=1e-9)
