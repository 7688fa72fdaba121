import numpy as np
import vetted
from pytest import approx

from varsleuth.backtests import diebold_mariano, fissler_ziegel_loss, quantile_loss
from varsleuth.backtests.ranking import LOSSES, rank_methods
from varsleuth.backtests.sample import BacktestSample

PNL = np.random.default_rng(0).normal(size=1000)
VAR, ES = np.full(1000, 1.645), np.full(1000, 2.063)


def methods(*scales):
    scale = np.array(scales)[:, None]
    return BacktestSample(0.95, np.tile(PNL, (len(scales), 1)), scale * VAR, scale * ES, scale * VAR * np.nan)


def test_losses_and_diebold_mariano_agree_with_vetted():
    right, low = quantile_loss(PNL, VAR, 0.95), quantile_loss(PNL, 0.6 * VAR, 0.95)
    assert right == approx(vetted.var.quantile_loss(PNL, VAR, 0.05))
    assert fissler_ziegel_loss(PNL, VAR, ES, 0.95) == approx(vetted.es.fz0_loss(PNL, VAR, ES, 0.05))
    ours, theirs = diebold_mariano(low, right), vetted.compare.diebold_mariano(low, right, 5, varestimator="bartlett")
    assert (ours.statistic, ours.p_value, ours.result) == (approx(theirs.statistic), approx(theirs.p_value), "worse")


def test_the_true_forecast_ranks_first_and_a_copy_shares_its_rank():
    for loss in LOSSES:
        ranked = rank_methods(methods(0.7, 1, 0.4, 0.7), np.zeros(4, int), np.arange(4) == 0, loss, 0.05)
        assert ranked["rank"].tolist() == [2, 1, 4, 2]
        assert ranked["result"].tolist() == ["baseline", "better", "worse", "no difference"]


def test_methods_are_scored_on_shared_days_unless_one_has_barely_begun():
    sample = methods(1, 1.2, 0.9)
    sample.var[1, :200], sample.var[2, :900] = np.nan, np.nan
    ranked = rank_methods(sample, np.zeros(3, int), np.arange(3) == 0, "quantile", 0.05)
    assert ranked["days"].tolist() == [800, 800, 100]
    assert ranked["mean_loss"][0] == approx(vetted.var.quantile_loss(PNL[200:], VAR[200:], 0.05).mean())
    assert ranked["result"][2] == "too few days"


def test_a_lower_var_is_not_called_better_for_want_of_exceptions():
    ranked = rank_methods(methods(5, 4), np.zeros(2, int), np.arange(2) == 0, "quantile", 0.05)
    assert ranked["result"][1] == "too few days"
