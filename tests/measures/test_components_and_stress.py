import numpy as np
import pyarrow as pa
import pytest
from pytest import approx
from skfolio import measures as skfolio

from varsleuth.measures import component_var_es, stressed_var_es
from varsleuth.measures.component_lists import Parts, largest_components


def test_components_are_the_derivatives_of_skfolios_var_and_es():
    parts = np.random.default_rng(0).standard_t(4, (4, 250)) * [[1], [2], [-3], [0.1]]
    for measure, components in zip((skfolio.value_at_risk, skfolio.cvar), component_var_es(parts, 0.975), strict=True):
        total = measure(parts.sum(axis=0), beta=0.975)
        bumped = [measure(parts.sum(axis=0) + 1e-7 * part, beta=0.975) for part in parts]
        assert components == approx((np.array(bumped) - total) / 1e-7, abs=1e-6)
        assert components.sum() == approx(total)


def test_among_equal_losses_the_older_scenario_is_the_worse():
    long = np.arange(100.0)
    var, es = component_var_es([long, -long], 0.95)
    assert var.tolist() == [-5, 5]
    assert es == approx([-2, 2])


def every_window(history, window, position):
    """(VaR, the sum of the tail, start) of the worst window, by trying them all."""
    tails = (np.sort(history[start : start + window])[: position + 1] for start in range(len(history) - window + 1))
    return max((-tail[-1], -tail[:-1].sum(), start) for start, tail in enumerate(tails))


@pytest.mark.parametrize("days", [40, 41, 79, 80, 333])
@pytest.mark.parametrize("shape", ["smooth", "ties", "sparse", "flat", "gains"])
def test_the_stressed_window_is_the_worst_of_all(days, shape):
    rng = np.random.default_rng(days)
    history = rng.standard_t(3, (25, days)) * np.exp(np.sin(np.arange(days) / 30))
    history = {
        "smooth": history,
        "ties": history.round(),
        "sparse": history * (rng.uniform(size=history.shape) < 0.05),
        "flat": 0 * history,
        "gains": np.abs(history),
    }[shape]
    worst = stressed_var_es(history, [0.9, 0.975], window=40)
    for level, position in enumerate([4, 1]):
        var, tail, start = np.array([every_window(row, 40, position) for row in history]).T
        assert worst.var[:, level] == approx(var)
        assert worst.es[:, level] == approx(tail / position)
        assert worst.start[:, level].tolist() == start.tolist()


def test_less_than_a_window_of_history_is_refused():
    with pytest.raises(ValueError, match="at least 250 scenarios"):
        stressed_var_es(np.ones(249), 0.99)


def test_equal_components_are_listed_by_name_and_the_rest_are_summed():
    parts = Parts(np.array([1, 1, 0, 1, 1]), pa.array(list("dcabe")), np.array([[1.0], [-2], [-4], [2], [-0.5]]))
    rows = largest_components([parts], totals=np.array([[-5.0], [0.5]]), weights=np.ones((1, 2)), limit=2)
    expected = [[0, "a", 4], [0, "(residual)", 1], [1, "b", -2], [1, "c", 2], [1, "(others)", -0.5]]
    assert rows[["whole", "component", "es"]].to_numpy().tolist() == expected
