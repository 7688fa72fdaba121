import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import t

from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.sureness import chance_within_var


@pytest.mark.parametrize(
    "case",
    [(2, -1, 1, -6, 0.5), (2, -1, 0.1, -6, 1), (2, -3, 0.4, -2.5, 0.4), (2, 0, 0.5, -9, 0.3), (2, -2.1, 1, -3, 2)],
)
def test_the_chance_is_that_of_two_student_errors_summed_on_a_grid(case):
    var, fitted, error, clean, scale = case
    grid = np.arange(-30, 30, 0.002) + 0.001
    density = t.pdf(grid, 5, fitted, error) * t.pdf(grid, 3, clean, scale)
    expected = density[grid >= -var].sum() / density.sum()
    assert chance_within_var(*np.array(case, float)[:, None])[0] == approx(expected, rel=0.02)


def test_a_freak_unexplained_loss_is_no_sure_market_move_but_an_exact_fit_and_a_flat_vector_stay_sure():
    # In the first row, normal errors put the estimate 7 standard errors beyond the VaR.
    columns = {
        "var_pnl": [-5.0, -1, 0],
        "fitted_pnl": [-1.0, -1, 0],
        "fitted_error": [1, 1e-5, 0],
        "unexplained_scale": [0.5, 0.5, 0],
    }
    cases = pd.DataFrame(columns).add_prefix("same_day_").assign(var=[2.0, 2, 0], clean_pnl=-6.0)
    freak, exact, flat = KINDS["same_day"].surest(cases)
    assert freak < 0.95
    assert (exact, flat) == approx((1, 1))
