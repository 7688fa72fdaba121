"""Change a book at random, again and again. After each run, every table must equal that of a fresh run.

python -m benchmarks.changes [--sequences 20] [--steps 6] [--seed 0]
"""

import argparse
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from assets.running.plan import Plan
from benchmarks.books import run_book
from benchmarks.changing_book import CHANGES, ChangingBook
from benchmarks.mixed_book import contents, differences

MAGNIFY_ROUNDING = {
    *("var_pnl_estimates.standard_error", "var_pnl_estimates.fitted_error"),
    *("attribution_history.penalties", "attribution_history.vanishing_penalties"),
}
"""Rescaled prices differ in their 16th digit. What a nearly exact fit leaves over can then differ in its 9th."""


def run_changes(folder: Path, seed: int, steps: list[list[str]], imports: bool) -> Iterator[tuple[str, Plan]]:
    """Make each step's changes, named as in `CHANGES`, and run. Gives what was done, and what the run made of it."""
    book, path, fresh = ChangingBook(seed, imports), folder / "changing", folder / "fresh"
    run_book(book.write(path))
    history = []
    for names in steps:
        history.append(" + ".join(getattr(book, name)() for name in names))
        plan = run_book(book.write(path)).plan
        shutil.rmtree(fresh, ignore_errors=True)
        run_book(book.write(fresh))
        tables = contents(path), contents(fresh)
        wrong = differences(*tables)
        if set(wrong) <= MAGNIFY_ROUNDING and (book.splits or len(book.dividends) > 1):
            wrong = differences(*tables, tolerance=1e-7)
        assert not wrong, f"With seed {seed}, after {history}, these differ from a fresh run's: {wrong}"
        yield history[-1], plan


def random_steps(seed: int, count: int, most: int = 3) -> list[list[str]]:
    """Each step has from one to `most` changes. Settings are many, so they are drawn more often."""
    rng, names = np.random.default_rng(seed), [*CHANGES, "setting", "setting", "setting", "split"]
    return [rng.choice(names, rng.integers(1, most + 1)).tolist() for _ in range(count)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=20)
    parser.add_argument("--steps", type=int, default=6)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    counts: Counter[bool] = Counter()
    for seed in range(arguments.seed, arguments.seed + arguments.sequences):
        with TemporaryDirectory() as scratch:
            for done, plan in run_changes(Path(scratch), seed, random_steps(seed, arguments.steps), seed % 2 == 1):
                counts[bool(plan.earlier)] += 1
                print(f"{seed}: {done}: {len(plan.days)} days of every stage ({plan.reasons})", flush=True)
    print(f"All {counts.total()} runs equalled a fresh one. In {counts[True]}, only some stages went further back.")
