"""Kill runs at random moments. Each time the warehouse must be whole, and the next run must mend everything.

python -m benchmarks.kills [--kills 50]
"""

import argparse
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.books import run_book, varsleuth
from benchmarks.mixed_book import DAYS, contents, differences, mixed_inputs, write_mixed_book

KINDS = ("night", "correction", "first run")


def prepare(path: Path, kind: str, behind: Path) -> None:
    """A book that one run would bring to the state of the undisturbed one."""
    shutil.rmtree(path, ignore_errors=True)
    if kind != "first run":
        shutil.copytree(behind, path)
        prices = mixed_inputs()["prices"]
        if kind == "correction":
            prices.loc[prices["date"] == DAYS[-20], "close"] *= 0.99
        # This run also leaves a spare for the killed one to catch up.
        run_book(write_mixed_book(path, prices=prices), until=DAYS[-2])
    write_mixed_book(path)


def start(path: Path) -> "subprocess.Popen[bytes]":
    """A run that has taken the lock. Before that, it has only imported modules."""
    lock = path / ".varsleuth" / "lock"
    lock.unlink(missing_ok=True)
    command = [sys.executable, "-m", "pipeline", "run", "--book", str(path)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while not lock.exists() and process.poll() is None:
        time.sleep(0.005)
    return process


def kill_runs(folder: Path, kills: int, seed: int) -> list[tuple[str, str]]:
    """For each kill, the kind of run and what the warehouse held afterwards."""
    rng, path = np.random.default_rng(seed), folder / "killed"
    behind = write_mixed_book(folder / "behind")
    run_book(behind, until=DAYS[-3])
    run_book(undisturbed := write_mixed_book(folder / "undisturbed"))
    expected = contents(undisturbed)
    outcomes: list[tuple[str, str]] = []
    longest = dict(zip(KINDS, (6.0, 8.0, 12.0), strict=True))
    while len(outcomes) < kills:
        kind = KINDS[len(outcomes) % len(KINDS)]
        prepare(path, kind, behind)
        before = contents(path) if kind != "first run" else None
        process, started = start(path), time.perf_counter()
        try:
            assert process.wait(rng.uniform(0, longest[kind])) == 0
            longest[kind] = time.perf_counter() - started
            continue
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        if not (path / "warehouse.duckdb").exists():
            assert before is None
            held = "no warehouse yet"
        elif before and not differences(contents(path), before):
            held = "the earlier warehouse"
        else:
            assert differences(contents(path), expected) == []
            held = "the new warehouse"
        following = varsleuth("run", "--book", path)
        assert following.returncode == 0, following.stderr
        assert differences(contents(path), expected) == []
        assert str(DAYS[-1].date()) in (path / "reports" / "latest.html").read_text()
        outcomes.append((kind, held))
    return outcomes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        counts = Counter(kill_runs(Path(scratch), arguments.kills, arguments.seed))
    for (killed, left), count in sorted(counts.items()):
        print(f"{count:3} kills of a {killed} left {left}")
    print(f"After each of the {counts.total()} kills, the next run gave the tables of an undisturbed one.")
