"""Shim and Hwang's example 5.1: `python -m benchmarks.kernel_machines`.

x is uniform on (0, 1) and y is normal with mean sin(2πx) and variance 1. Each data set has 100 points to fit and 40 to
test, and the score is the mean squared error of the estimated ES against the true one.
"""

import argparse

import numpy as np
from scipy.stats import norm
from threadpoolctl import threadpool_limits

from varsleuth.core.seeds import seeded
from varsleuth.measures import IqrfRsvqr, IqrfSvqr, SvqrLssvm, SvqrSver, historical_var_es

THETAS = (0.1, 0.15, 0.2, 0.25)
MACHINES = {"IQRF/SVQR": IqrfSvqr, "IQRF/RSVQR": IqrfRsvqr, "SVQR/LS-SVM": SvqrLssvm, "SVQR/SVER": SvqrSver}
BASELINE = "ignoring x"
TARGET = 0.35


def squared_errors(theta, data_sets, seed):
    """Each estimator's mean squared error on each data set."""
    errors = {name: [] for name in (*MACHINES, BASELINE)}
    for number in range(data_sets):
        rng = seeded(seed, "example 5.1", number)
        x = rng.uniform(size=(140, 1))
        mean = np.sin(2 * np.pi * x[:, 0])
        y = mean + rng.standard_normal(140)
        truth = mean[100:] - norm.pdf(norm.ppf(theta)) / theta
        estimates = {name: machine(theta).fit(x[:100], y[:100]).predict(x[100:]) for name, machine in MACHINES.items()}
        estimates[BASELINE] = -historical_var_es(y[:100], 1 - theta)[1]
        for name, estimate in estimates.items():
            errors[name].append(np.mean((estimate - truth) ** 2))
    return {name: np.array(values) for name, values in errors.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with threadpool_limits(1):
        errors = {theta: squared_errors(theta, options.data_sets, options.seed) for theta in THETAS}
    print(f"Mean squared error of ES over {options.data_sets} data sets, with its standard error\n")
    print("| Machine | " + " | ".join(f"θ = {theta}" for theta in THETAS) + " |\n|---" + "|---" * len(THETAS) + "|")
    for name in (*MACHINES, BASELINE):
        cells = (f"{e[name].mean():.3f} ± {e[name].std(ddof=1) / np.sqrt(len(e[name])):.3f}" for e in errors.values())
        print(f"| {name} | {' | '.join(cells)} |")
    second = sorted(errors[0.1][name].mean() for name in MACHINES)[1]
    print(
        f"\nThe best two at θ = 0.1 are within {second:.3f}; target {TARGET}: {'met' if second <= TARGET else 'MISSED'}"
    )


if __name__ == "__main__":
    main()
