"""How long the credit work takes: `python -m benchmarks.credit_speed FOLDER [PART ...]`.

FOLDER is the reference data's `credit` folder. The parts are `real_sets`, `many_loans` and `many_issuers`.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.books import random_prices, write_book
from benchmarks.credit_sets import SETS, lending_club

LOANS = 500_000
ISSUERS = 1_000


def measured(*arguments):
    """The real command's wall seconds, CPU seconds and peak memory in GB."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "pipeline", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"varsleuth {arguments[0]} failed")
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def time_fit(name, predictors, target, scratch):
    predictors.assign(outcome=target).to_csv(scratch / "loans.csv", index=False)
    options = "--target", "outcome", "--predictors", ",".join(predictors), "--save", scratch / "model.json"
    wall, cpu, memory = measured("credit", "fit", scratch / "loans.csv", *options)
    print(f"{name}: {wall:.0f} s, {cpu:.0f} CPU s, {memory:.2f} GB", flush=True)


def real_sets(folder, scratch):
    for name, read in SETS.items():
        time_fit(name, *read(folder)[:2], scratch)


def many_loans(folder, scratch):
    """Lending Club's 22 predictors, each drawn anew, with a two-humped loss that depends on five of them."""
    rng, real = np.random.default_rng(0), lending_club(folder)[0]
    loans = pd.DataFrame({name: rng.choice(column.to_numpy(), LOANS) for name, column in real.items()})
    score = 2 * loans["share_outstanding"] * (loans["term"] == 60) - (loans["home_ownership"] == "MORTGAGE")
    score += np.sin(loans["dti"] / 4) + 8 * (loans["int_rate"] - 0.12)
    is_lost = rng.logistic(size=LOANS) < score
    time_fit(f"{LOANS:,} loans", loans, np.where(is_lost, rng.beta(8, 1, LOANS), rng.beta(1, 12, LOANS)), scratch)


def many_issuers(folder, scratch):
    """One night of a book of as many shares, with `[credit]` and without. The least of three nights counts."""
    rng, names = np.random.default_rng(0), [f"S{number:04}" for number in range(ISSUERS)]
    prices = random_prices(names, 256)
    prices["close"] = 100 * (prices["close"] / 100) ** 3
    days = prices["date"].unique()
    desks = [f"Firm/Desk {number % 10}" for number in range(ISSUERS)]
    positions = pd.DataFrame({"date": days[0], "portfolio": desks, "instrument": names, "quantity": 100})
    debts = 1e8 * np.exp(rng.uniform(np.log(0.05), np.log(50), ISSUERS))
    issuers = pd.DataFrame({"issuer": names, "known_from": days[0], "shares": 1e6, "default_point": debts})
    seconds = {}
    for name, settings in (("without", ""), ("with", '[credit]\nissuers = "issuers.csv"\nrate = 3')):
        book = write_book(scratch / name, settings, prices=prices, positions=positions, issuers=issuers)
        nights = [measured("run", "--book", book, "--until", day.date())[1] for day in days[-4:]]
        seconds[name] = min(nights[1:])
    print(f"A night with {ISSUERS:,} issuers: {seconds['with']:.2f} CPU s, against {seconds['without']:.2f} without")


if __name__ == "__main__":
    for part in (real_sets, many_loans, many_issuers):
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(sys.argv[1]), Path(scratch))
