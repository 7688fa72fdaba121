"""What each convention of another engine does to the exceptions and verdicts, stated in the settings and not.

    python -m benchmarks.conventions [--seeds 0 1 2 3 4] [--only sign ten_day ... false_alarms]

Prints Markdown. Each export is a book of its own, taken from its files as far as the verdicts.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.classification import PERSISTENCE, SHAPES
from benchmarks.classification_books import ftse_file, simulate_book
from benchmarks.conventions_book import CONVENTIONS, Engine, Export, true_exceptions, write_export
from varsleuth.book import Book
from varsleuth.classification.daily import EXCEPTION, find_exceptions
from varsleuth.classification.mismatch import MISMATCHED, SOUND, check_exports
from varsleuth.classification.one_call import Inference
from varsleuth.core.errors import BadInput
from varsleuth.inputs.engine_reading import check_book_exports, imported_figures
from varsleuth.inputs.loading import load_inputs

SURE = 0.99


_MODELS: list[pd.DataFrame] = []
"""With no labels, every book trains its classifiers on the same simulated cases. So that is done once."""


@dataclass(frozen=True)
class Outcome:
    exceptions: pd.DataFrame
    """The book's and the engine's: the last `verdict`, the `truth`, `reported` and `sure_and_wrong`."""
    flagged_after: np.ndarray
    """For each desk, the trading days from the first close to its mismatch; infinite if there is none."""


def judged(path: Path) -> Inference:
    """A book's tables, from its files and by the pipeline's own functions, but with no warehouse to write."""
    inputs = load_inputs(Book.open(path))
    calendar, closes = inputs.book.calendar, inputs.vector_index["date"]
    days = calendar.between(closes.min(), min(closes.max(), inputs.pnl["date"].max()))
    block, pnl = imported_figures(inputs, days)
    tables = Inference(block, pnl, days, None, calendar, inputs.book.settings)
    tables.engine_checks = check_book_exports(inputs, block, pnl, days[0], None)
    if len(official := inputs.official_var):
        tables.exception_days = find_exceptions(pnl, official.assign(date=calendar.shift_each(official["date"], 1)))
    if not _MODELS:
        _MODELS.append(tables.models)
    tables.models = _MODELS[0]
    return tables


def outcome_of(engine: Engine, export: Export) -> Outcome | None:
    """None if the files are refused."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            tables = judged(write_export(Path(folder), engine, export))
        except BadInput:
            return None
    history, checks = tables.exception_history, tables.engine_checks
    truth = true_exceptions(engine, export)
    said = history.merge(truth, "left", on=EXCEPTION).sort_values("as_of")
    sure = np.maximum(said["p_model_issue"], 1 - said["p_model_issue"]) >= SURE
    said["sure_and_wrong"] = (sure & (said["verdict"] != said["truth"])).groupby([said[k] for k in EXCEPTION]).cummax()
    last = said.drop_duplicates(EXCEPTION, keep="last")[[*EXCEPTION, "verdict", "p_model_issue", "sure_and_wrong"]]
    rows = last.assign(reported=True).merge(truth, "outer", on=EXCEPTION)

    checks["close"] = checks["as_of"].rank(method="dense") - 1
    flagged = checks[checks["status"] == MISMATCHED].groupby("portfolio")["close"].min()
    return Outcome(rows, flagged.reindex(engine.names, fill_value=np.inf).to_numpy())


def same_verdicts(outcome: Outcome, sound: Outcome) -> bool:
    ours, theirs = outcome.exceptions, sound.exceptions
    columns = [*EXCEPTION, "verdict"]
    return ours[columns].equals(theirs[columns]) and np.allclose(
        ours["p_model_issue"], theirs["p_model_issue"], atol=1e-4, equal_nan=True
    )


def cells(outcomes: list[Outcome | None]) -> list[str]:
    if any(outcome is None for outcome in outcomes):
        return ["refused", *[""] * 5]
    rows = pd.concat(outcome.exceptions for outcome in outcomes)
    reported, real, given = rows["reported"].notna(), rows["truth"].notna(), rows["verdict"].notna()
    wrong = int(rows["sure_and_wrong"].eq(True).sum())
    return [
        _flagged(np.concatenate([outcome.flagged_after for outcome in outcomes])),
        f"{reported.sum():,}",
        f"{(real & ~reported).sum():,}, {(reported & ~real).sum():,}",
        f"{given.sum():,}",
        f"{(rows['verdict'] == rows['truth'])[given].mean():.0%}" if given.any() else "",
        f"{wrong:,} ({wrong / reported.sum():.1%})" if wrong else "0",
    ]


def _flagged(days: np.ndarray) -> str:
    found = days[np.isfinite(days)]
    if not len(found):
        return "no"
    share = "" if len(found) == len(days) else f" ({len(found)} of {len(days)} desks)"
    return f"{np.median(found):.0f}, {found.max():.0f}{share}"


def conventions_table(names: list[str], engines: list[Engine]) -> None:
    header = ["The engine", "Stated", "Flagged: median and latest day", "Exceptions", "Missed, added", "Verdicts"]
    _print_header([*header, "Right", "Sure and wrong", "Equals the sound export"])
    sound = [outcome_of(engine, CONVENTIONS["sound"].exports(engine)[0]) for engine in engines]
    for name in names:
        convention = CONVENTIONS[name]
        unstated, stated = zip(*map(convention.exports, engines), strict=True)
        ways = {"": unstated} if stated[0] is None else {"no": unstated, "yes": stated}
        for way, exports in ways.items():
            outcomes = sound if name == "sound" else list(map(outcome_of, engines, exports))
            equal = ""
            if convention.same_information and way != "no" and None not in outcomes:
                equal = f"{sum(map(same_verdicts, outcomes, sound))} of {len(sound)}"
            _print_row([convention.title * (way != "yes"), way, *cells(outcomes), equal])


def false_alarms_table(seeds: list[int]) -> None:
    """The check alone, on the classification benchmark's books. All of them are exported soundly."""
    _print_header(["Books", "Portfolios", "Ever mismatched", "Days until sound: median, latest", "Closes sound"])
    for shape in SHAPES.values():
        universes = [name for name in shape.universes if name != "ftse" or ftse_file()]
        mismatched, until_sound, sound = [], [], []
        for universe, persistence, seed in product(universes, PERSISTENCE, seeds):
            book = simulate_book(universe, shape.portfolios, shape.names, persistence, shape.days, seed)
            checks = check_exports([book.vectors], book.pnl, book.days)
            status = checks.pivot(index="as_of", columns="portfolio", values="status").to_numpy()
            mismatched += (status == MISMATCHED).any(axis=0).tolist()
            until_sound += np.where((status == SOUND).any(axis=0), (status == SOUND).argmax(axis=0), np.inf).tolist()
            sound.append((status == SOUND).mean())
        counts = [f"{len(mismatched):,}", f"{sum(mismatched):,}"]
        _print_row(
            [f"{shape.title}, {shape.days} days", *counts, _flagged(np.array(until_sound)), f"{np.mean(sound):.1%}"]
        )


def _print_header(header: list[str]) -> None:
    print()
    _print_row(header)
    print("|---" * len(header) + "|")


def _print_row(row: list[str]) -> None:
    print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(5)))
    parser.add_argument("--only", nargs="+", choices=(every := [*CONVENTIONS, "false_alarms"]), default=every)
    options = parser.parse_args()
    if names := [name for name in CONVENTIONS if name in options.only]:
        conventions_table(names, [Engine(seed) for seed in options.seeds])
    if "false_alarms" in options.only:
        false_alarms_table(options.seeds)
    print(f"This took {time.process_time():.0f} s of CPU time.", file=sys.stderr)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
