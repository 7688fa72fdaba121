"""How often each backtest rejects a correct model, and one whose VaR is 20% too low.

python -m benchmarks.backtests [--histories N] [--seed N]

Every history is simulated. The tests run through the same functions as the pipeline's.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.ndimage import rank_filter
from scipy.signal import lfilter

from varsleuth.backtests.basel import zones
from varsleuth.backtests.ranking import LOSSES, rank_methods
from varsleuth.backtests.record import COVERAGE_TESTS, periodic_tests
from varsleuth.backtests.result import AMBER, RED, SIGNIFICANCE, rejects
from varsleuth.backtests.rolling import coverage_tests, window_counts
from varsleuth.backtests.sample import BacktestSample
from varsleuth.core.seeds import seeded
from varsleuth.measures.forecast import tail_probability
from varsleuth.measures.historical import tail_weights, var_positions

LENGTHS = (250, 1_000)
LEVELS = (0.95, 0.975, 0.99)
SCENARIOS = 250
TOO_LOW = 0.8
LIMIT = 0.07
BATCH = 1_000
ZONES = ("traffic_light, amber or red", "traffic_light, red")


def known(distribution, shocks, volatility, confidence, scale):
    """Forecasts that know the true distribution, but for a factor `scale` on its width."""
    alpha = 1 - confidence
    var = -distribution.ppf(alpha)
    es = -distribution.expect(ub=-var) / alpha
    width = scale * volatility
    return BacktestSample(confidence, shocks * volatility, var * width, es * width, distribution.cdf(shocks / scale))


def normal(draws, shape, confidence, scale):
    """Steady normal P&L, forecast exactly."""
    return known(stats.norm(), draws.normal(size=shape), np.ones(shape), confidence, scale)


def garch(draws, shape, confidence, scale):
    """GARCH(1, 1) with Student t shocks of 4 degrees, forecast exactly."""
    shocks = draws.standard_t(4, (shape[0], shape[1] + 100))
    variance = np.ones(shocks.shape)
    for day in range(1, shocks.shape[1]):
        variance[:, day] = 0.02 + variance[:, day - 1] * (0.88 + 0.10 * shocks[:, day - 1] ** 2 / 2)
    return known(stats.t(4), shocks[:, 100:], np.sqrt(variance[:, 100:]), confidence, scale)


def historical(moves, draws, confidence, scale, rank_offset=0):
    """Historical simulation on each row's last 250 moves."""
    days, alphas = moves.shape[1] - SCENARIOS, [tail_probability(confidence)]
    pnl, scenarios = moves[:, SCENARIOS:], scale * moves
    worst = np.stack(
        [
            rank_filter(scenarios.ravel(), rank, SCENARIOS).reshape(moves.shape)[:, SCENARIOS // 2 :][:, :days]
            for rank in range(var_positions(SCENARIOS, alphas)[0] + 1)
        ],
        axis=-1,
    )
    weights = tail_weights(SCENARIOS, alphas)[:, 0]
    below = np.zeros(pnl.shape, np.int16)
    for start in range(SCENARIOS):
        below += scenarios[:, start : start + days] < pnl
    uniform = (below + draws.random(pnl.shape)) / (SCENARIOS + 1)
    var = -worst[..., rank_offset - 1]
    es = np.maximum(-worst[..., : len(weights)] @ weights, var)
    return BacktestSample(confidence, pnl, var, es, uniform, SCENARIOS, rank_offset)


def historical_normal(draws, shape, confidence, scale):
    """Steady normal P&L, forecast by historical simulation on 250 scenarios."""
    return historical(draws.normal(size=(shape[0], shape[1] + SCENARIOS)), draws, confidence, scale)


def historical_t(draws, shape, confidence, scale):
    """Steady Student t P&L of 4 degrees, forecast by historical simulation on 250 scenarios."""
    return historical(draws.standard_t(4, (shape[0], shape[1] + SCENARIOS)), draws, confidence, scale)


MODELS = (normal, garch, historical_normal, historical_t)


def rejection_rates(sample):
    coverage = coverage_tests(window_counts(sample.pnl, sample.var, sample.days, 1), sample.alpha)
    zone = zones(coverage.exceptions, coverage.days, sample.alpha)
    periodic = periodic_tests(sample, np.full(len(sample.pnl), sample.scenarios), SIGNIFICANCE)
    p_values = {test: getattr(coverage, f"{test}_p_value") for test in COVERAGE_TESTS}
    p_values |= {name: test.p_value for name, test in periodic.items()}
    rates = {name: rejects(values, SIGNIFICANCE).mean() for name, values in p_values.items()}
    return rates | dict(zip(ZONES, (np.isin(zone, [AMBER, RED]).mean(), (zone == RED).mean()), strict=True))


def ranking_rates(draws, sample, scale):
    """How often Diebold-Mariano tells two methods apart. Each has its own errors, and the second is scaled."""
    pairs = sample.take(np.repeat(np.arange(len(sample.pnl)), 2))
    errors = np.exp(lfilter([0.06], [1, -0.8], draws.normal(size=pairs.pnl.shape), axis=1))
    errors[1::2] *= scale
    pairs, rows = replace(pairs, var=pairs.var * errors, es=pairs.es * errors), np.arange(len(errors))
    ranked = {loss: rank_methods(pairs, rows // 2, rows % 2 == 0, loss, SIGNIFICANCE)[1::2] for loss in LOSSES}
    return {
        f"Diebold-Mariano, {loss}": rows["result"].isin(["better", "worse"]).mean() for loss, rows in ranked.items()
    }


def measure(model, days, confidence, scale, histories, seed):
    """Each test's rate of rejection."""
    rates = []
    for batch in range(-(-histories // BATCH)):
        draws = seeded(seed, model.__name__, days, confidence, scale, batch)
        shape = (min(BATCH, histories), days)
        ranking = ranking_rates(draws, model(draws, shape, confidence, 1.0), scale) if model in MODELS[:2] else {}
        rates.append(rejection_rates(model(draws, shape, confidence, scale)) | ranking)
    return pd.DataFrame(rates).mean()


def show(title, rates):
    print(f"\n{title}\n\n| Test | " + " | ".join(f"{days:,} d, {level:.1%}" for days, level in rates) + " |")
    print("|---|" + "---:|" * rates.shape[1])
    for test, row in rates.dropna().iterrows():
        print(f"| {test} | " + " | ".join(f"{100 * rate:.1f}" for rate in row) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--histories", type=int, default=4_000, help="for each correct model, length and level")
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()

    def table(model, scale, histories):
        cases = [(days, level) for days in LENGTHS for level in LEVELS]
        return pd.DataFrame({case: measure(model, *case, scale, histories, arguments.seed) for case in cases})

    sizes = []
    for model in MODELS:
        sizes.append(table(model, 1.0, arguments.histories))
        show(f"False alarms, %. {model.__doc__}", sizes[-1])
    highest = pd.concat(sizes).groupby(level=0, sort=False).max()
    show("False alarms, %: the highest of the four models.", highest)
    for model in MODELS:
        show(f"Power against a VaR 20% too low, %. {model.__doc__}", table(model, TOO_LOW, arguments.histories // 4))
    worst = highest.drop(list(ZONES)).stack([0, 1])
    verdict = "met" if worst.max() <= LIMIT else "MISSED"
    test, days, level = worst.idxmax()
    print(f"\nMost false alarms: {worst.max():.1%}, by {test} on {days:,} days at {level:.1%}.")
    print(f"The limit of {LIMIT:.0%} is {verdict}.")


if __name__ == "__main__":
    main()
