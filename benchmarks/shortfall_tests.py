"""How often the ES tests reject a correct model in two hard cases: a negative rank offset, and rare jumps.

python -m benchmarks.shortfall_tests [--histories N] [--seed N]

Every history is simulated.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize, stats

from benchmarks.backtests import SCENARIOS, historical, show
from varsleuth.backtests.result import SIGNIFICANCE, rejects
from varsleuth.backtests.sample import BacktestSample
from varsleuth.backtests.shortfall import MCNEIL_FREY, Z1, Z2
from varsleuth.core.seeds import seeded

CASES = [(days, level) for days in (250, 1_000) for level in (0.975, 0.99)]
JUMP_CHANCE, JUMP_SIZE = 0.002, 10


def offset_model(rank_offset, allowed_for):
    def model(draws, shape, confidence):
        moves = draws.standard_t(4, (shape[0], shape[1] + SCENARIOS))
        sample = historical(moves, draws, confidence, 1.0, rank_offset)
        return sample if allowed_for else replace(sample, rank_offset=0)

    return model


def jumping(draws, shape):
    """Normal P&L, with a loss of ten standard deviations on one day in 500."""
    return draws.normal(size=shape) - JUMP_SIZE * (draws.random(shape) < JUMP_CHANCE)


def jumps_known(draws, shape, confidence):
    alpha, means, chances = 1 - confidence, np.array([0, -JUMP_SIZE]), np.array([1 - JUMP_CHANCE, JUMP_CHANCE])
    quantile = optimize.brentq(lambda pnl: chances @ stats.norm.cdf(pnl - means) - alpha, -20, 0)
    tail = chances @ (means * stats.norm.cdf(quantile - means) - stats.norm.pdf(quantile - means)) / alpha
    var, es, unknown = (np.full(shape, value) for value in (-quantile, -tail, np.nan))
    return BacktestSample(confidence, jumping(draws, shape), var, es, unknown)


def jumps_historical(draws, shape, confidence):
    return historical(jumping(draws, (shape[0], shape[1] + SCENARIOS)), draws, confidence, 1.0)


MODELS = {
    "rank_offset -1": offset_model(-1, True),
    "rank_offset -2": offset_model(-2, True),
    "rank_offset -2, not declared": offset_model(-2, False),
    "Jumps, forecast exactly": jumps_known,
    "Jumps, by historical simulation": jumps_historical,
}


def false_alarms(model, days, confidence, histories, seed):
    """The rate of rejection of each ES test."""
    sample = model(seeded(seed, days, confidence), (histories, days), confidence)
    return {kind.name: rejects(kind.outcome(sample)[1], SIGNIFICANCE).mean() for kind in (Z1, Z2, MCNEIL_FREY)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--histories", type=int, default=2_000)
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    for name, model in MODELS.items():
        rates = {case: false_alarms(model, *case, arguments.histories, arguments.seed) for case in CASES}
        show(f"False alarms, %. {name}.", pd.DataFrame(rates))


if __name__ == "__main__":
    main()
