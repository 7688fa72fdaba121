"""The demo shows what it is there to show."""

import pandas as pd

from benchmarks.books import table


def test_both_verdicts_are_common_whether_exact_or_inferred(demo_book):
    exceptions = table(demo_book, "exceptions")
    shares = pd.crosstab(exceptions["basis"] == "rule", exceptions["verdict"], normalize="index")
    assert shares.shape == (2, 2)
    assert (shares > 0.1).all(axis=None)


def test_three_causes_matter_and_the_residual_does_not(demo_book):
    desks = table(demo_book, "pnl_explain").query("portfolio.str.count('/') == 2")
    shares = desks["pnl"].abs().groupby(desks["cause"]).sum() / desks["pnl"].abs().sum()
    assert shares["residual"] < 0.05
    causes = table(demo_book, "exception_causes").query("cause != 'market_move'")["cause"]
    assert (causes.value_counts(normalize=True) > 0.05).sum() >= 3


def test_the_imported_division_has_a_residual_and_no_var_pnl(demo_book):
    division = table(demo_book, "pnl").query("portfolio == 'Firm/Brokerage'")
    assert division["var_pnl"].isna().all()
    assert "(residual)" in set(table(demo_book, "attribution").query("portfolio == 'Firm/Brokerage'")["component"])


def test_the_smile_slopes_down_and_peaks_in_the_crash(demo_book):
    smiles = table(demo_book, "smiles").set_index("as_of")
    assert smiles["atm_volatility"].idxmax().strftime("%Y-%m") == "2020-03"
    assert all(curve[0] > curve[50] > curve[-1] for curve in smiles["volatilities"])
