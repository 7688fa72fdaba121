"""Speed and memory, each figure beside a baseline from the same run.

    python -m benchmarks.scale [--release FOLDER] [desks] [years3] [years10] [width] [demo] [memory] [bookkeeping]

With no part named, all run. FOLDER is a checkout of another release, which is then timed on the same books.
Use a machine that is otherwise idle.
"""

import argparse
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from benchmarks.growing_book import BACKFILL_ENDS, DAY_AFTER, NIGHTS, YEAR_END, GrowingBook
from benchmarks.processes import Timing, median, timed
from benchmarks.reference_book import write_reference_book

Row = tuple[str, str, str]
"""The work, what it took, and the baseline."""


def took(timing: Timing) -> str:
    return f"{timing.seconds:.1f} s, {timing.gigabytes:.2f} GB"


def beside(work: str, ours: Timing, baseline: Timing | None, name: str) -> Row:
    return work, took(ours), f"{ours.seconds / baseline.seconds:.2f} × {name} ({took(baseline)})" if baseline else ""


def stages(work: str, timing: Timing) -> Row:
    slowest = sorted(timing.stages.items(), key=lambda stage: -stage[1])
    return f"{work}, by stage", ", ".join(f"{name} {seconds:.1f}" for name, seconds in slowest), ""


def warehouse_size(book: GrowingBook) -> Row:
    return "The warehouse", f"{(book.path / 'warehouse.duckdb').stat().st_size / 1e9:.2f} GB", ""


def desks(scratch: Path, release: Path | None) -> Iterator[Row]:
    """The two releases take turns, night by night."""
    shape = {"portfolios": 16, "days": 2500}
    books = [GrowingBook(scratch / "ours", **shape)]
    books += [GrowingBook(scratch / "release", release, **shape)] if release else []
    runs = {day: [*(book.run(day) for book in books), None][:2] for day in (BACKFILL_ENDS, *NIGHTS)}
    yield beside("12 desks: a backfill of 2,500 days", *runs[BACKFILL_ENDS], "the release")
    ours, theirs = zip(*(runs[day] for day in NIGHTS[1:]), strict=True)
    yield beside("An ordinary night", median(list(ours)), release and median(list(theirs)), "the release")


def reference(scratch: Path, release: Path | None, days: int) -> Iterator[Row]:
    theirs = release and GrowingBook(scratch / "release", release, days=days).run(BACKFILL_ENDS)
    shutil.rmtree(scratch / "release", ignore_errors=True)
    book = GrowingBook(scratch / "ours", days=days)
    backfill = book.run(BACKFILL_ENDS)
    yield beside(f"200 portfolios: a backfill of {days:,} days", backfill, theirs, "the release")
    yield stages("The same", backfill)
    if theirs:
        yield stages("The release", theirs)
    yield warehouse_size(book)
    night = book.ordinary_night()
    yield "An ordinary night", took(night), ""
    yield beside("A night on which a share is first bought", book.buy_a_new_share(), night, "an ordinary one")
    yield beside("The night after", book.run(DAY_AFTER), night, "an ordinary one")
    yield beside("A night with a split", book.split_a_share(), night, "an ordinary one")
    yield beside("The two days to the year's end, with retraining", book.run(YEAR_END), night, "an ordinary night")
    method = book.add_a_method()
    yield beside("Adding a method", method, backfill, "the backfill")
    yield stages("The same", method)


def width(scratch: Path, release: Path | None) -> Iterator[Row]:
    book = GrowingBook(scratch, portfolios=10_000, days=60)
    backfill = book.run(BACKFILL_ENDS)
    yield "10,000 portfolios: a backfill of 60 days", took(backfill), ""
    yield stages("The same", backfill)
    yield warehouse_size(book)
    yield "The first night, which copies the warehouse", took(book.run(NIGHTS[0])), ""
    night = book.run(NIGHTS[1])
    yield "The second night", took(night), ""
    yield stages("The same", night)


def demo(scratch: Path, release: Path | None) -> Iterator[Row]:
    whole = timed("-m", "pipeline", "demo", "--book", scratch)
    yield "`varsleuth demo`", took(whole), ""
    yield stages("The same", whole)


def memory(scratch: Path, release: Path | None) -> Iterator[Row]:
    from benchmarks import backtest_speed, revaluation_speed, rolling_var

    with threadpool_limits(1):
        ours, products, loop = revaluation_speed.compare(write_reference_book(scratch))
        baselines = f"{products:.1f} s for the bare products, {loop:.0f} s for a loop over portfolios and days"
        yield "Vectors, VaR, ES and p-values of the reference book, in memory", f"{ours:.1f} s", baselines
        ours, theirs, equal = rolling_var.compare()
        assert equal
        yield "Rolling VaR, 200 × 5,000 days", f"{ours:.2f} s", f"{theirs:.2f} s for pandas"
        ours, theirs = backtest_speed.compare()
        yield "Rolling Kupiec and Christoffersen, 200 × 2,500 days", f"{ours:.2f} s", f"{theirs:,.0f} s for arch"


def bookkeeping(scratch: Path, release: Path | None) -> Iterator[Row]:
    from benchmarks.bookkeeping import compare

    ours, stock = (1000 * cost.wall for cost in compare(scratch))
    yield "Dagster's bookkeeping, for each asset and day", f"{ours:.2f} ms", f"{stock:.1f} ms in the stock store"


PARTS: dict[str, Callable[[Path, Path | None], Iterator[Row]]] = {
    "desks": desks,
    "years3": partial(reference, days=750),
    "years10": partial(reference, days=2500),
    **{part.__name__: part for part in (width, demo, memory, bookkeeping)},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--release", type=lambda folder: Path(folder).resolve(), metavar="FOLDER")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()}")
    print("| Work | Takes | Beside |\n|---|---|---|")
    for name in arguments.parts or PARTS:
        with TemporaryDirectory() as scratch:
            for row in PARTS[name](Path(scratch), arguments.release):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
