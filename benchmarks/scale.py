"""Every speed and memory target, each beside its baseline from the same run.

    python -m benchmarks.scale [memory] [bookkeeping] [nights] [demo] [reference] [width]

With no part named, all run. Use a machine that is otherwise idle.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from benchmarks.processes import NIGHTS, Timing, median, time_book, timed
from benchmarks.reference_book import write_reference_book

Row = tuple[str, str, str, bool | None]
"""The work, what was measured, the target, and whether it was met."""


def at_most(work: str, ours: float, baseline: float, of: str, limit: float) -> Row:
    measured = f"{ours:.1f} s: {ours / baseline:.2f} × {of} ({baseline:.1f} s)"
    return work, measured, f"at most {limit:g} ×", ours <= limit * baseline


def faster(work: str, ours: float, baseline: float, than: str, factor: float) -> Row:
    measured = f"{ours:.2f} s: {baseline / ours:,.1f} × faster than {than} ({baseline:.2f} s)"
    return work, measured, f"at least {factor:g} ×", baseline >= factor * ours


def under(work: str, timing: Timing, gigabytes: float) -> Row:
    measured = f"{timing.seconds:.0f} s, {timing.gigabytes:.2f} GB at the peak"
    return work, measured, f"under {gigabytes:g} GB", timing.gigabytes < gigabytes


def stages(work: str, timing: Timing) -> Row:
    slowest = sorted(timing.stages.items(), key=lambda stage: -stage[1])
    return f"{work}, by stage", ", ".join(f"{name} {seconds:.0f} s" for name, seconds in slowest), "", None


def memory(scratch: Path) -> Iterator[Row]:
    from benchmarks import backtest_speed, revaluation_speed, rolling_var

    with threadpool_limits(1):
        ours, products, loop = revaluation_speed.compare(write_reference_book(scratch))
        work = "Vectors, VaR, ES and p-values of the reference book, in memory"
        yield at_most(work, ours, products, "the bare dense products", 1.5)
        yield faster("The same", ours, loop, "a loop over portfolios and days", 8)
        ours, theirs, equal = rolling_var.compare()
        assert equal
        yield faster("Rolling VaR, 200 × 5,000 days", ours, theirs, "pandas", 5)
        yield faster("Rolling Kupiec and Christoffersen, 200 × 2,500 days", *backtest_speed.compare(), "arch", 50)


def bookkeeping(scratch: Path) -> Iterator[Row]:
    from benchmarks.bookkeeping import compare

    ours, stock = (1000 * cost.wall for cost in compare(scratch))
    measured = f"{ours:.2f} ms: 1/{stock / ours:.0f} of the stock store's ({stock:.1f} ms)"
    yield "Dagster's bookkeeping, for each asset and partition", measured, "at most 1/20", 20 * ours <= stock


def nights(scratch: Path) -> Iterator[Row]:
    libraries = "import dagster, duckdb, pandas, sklearn, scipy"
    imports = median([timed("-c", libraries) for _ in range(5)]).seconds
    long, short = (time_book(scratch / str(days), portfolios=16, days=days) for days in (2500, 250))
    yield at_most("One night, 12 desks with 10 years behind them", long.night.seconds, imports, f"`{libraries}`", 4)
    yield at_most("Their whole backfill", long.backfill.seconds, long.night.seconds, "one night", 12)
    yield at_most("One night with 10 × the history", long.night.seconds, short.night.seconds, "that with 1 year", 1.5)
    yield "Their year-end night, which also tunes and retrains", f"{long.year_end.seconds:.1f} s", "", None


def demo(scratch: Path) -> Iterator[Row]:
    whole = timed("-m", "pipeline", "demo", "--book", scratch)
    settings = scratch / "varsleuth.toml"
    text = settings.read_text()
    settings.write_text(text.replace("end = 2022-12-28", "end = 2022-12-21"))
    timed("-m", "pipeline", "run", "--book", scratch)
    settings.write_text(text)
    days = ("2022-12-22", "2022-12-23", "2022-12-27", "2022-12-28")
    night = median([timed("-m", "pipeline", "run", "--book", scratch, "--until", day) for day in days][1:])
    yield at_most("`varsleuth demo`", whole.seconds, night.seconds, "one of its nights", 12)
    yield stages("The demo", whole)


def reference(scratch: Path) -> Iterator[Row]:
    book = time_book(scratch)
    yield under(f"The reference book's backfill, but for its last {len(NIGHTS) + 1} days", book.backfill, 4)
    yield stages("The same", book.backfill)
    size = (scratch / "warehouse.duckdb").stat().st_size / 1e9
    measured = f"{book.night.seconds:.1f} s, {book.night.gigabytes:.2f} GB; at year end {book.year_end.seconds:.1f} s"
    yield "One night of the reference book", f"{measured}; the warehouse is {size:.2f} GB", "", None


def width(scratch: Path) -> Iterator[Row]:
    narrow = time_book(scratch / "200", portfolios=200, days=250)
    wide = time_book(scratch / "2000", portfolios=2000, days=250)
    work = "2,000 portfolios over 250 days"
    yield at_most(work, wide.backfill.seconds, narrow.backfill.seconds, "200 portfolios", 12)
    yield under("The same", wide.backfill, 8)
    yield stages("The same", wide.backfill)
    size = (scratch / "2000" / "warehouse.duckdb").stat().st_size / 1e9
    measured = f"{wide.night.seconds:.1f} s, {wide.night.gigabytes:.2f} GB; with 200, {narrow.night.seconds:.1f} s"
    yield "One night of 2,000 portfolios", f"{measured}; the warehouse is {size:.2f} GB", "", None


PARTS = {part.__name__: part for part in (memory, bookkeeping, nights, demo, reference, width)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"no part {unknown.pop()}")
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    # A child's peak memory counts this process's own at the start, so the parts that grow it come last.
    for name in sorted(names, key=lambda name: name in ("memory", "bookkeeping")):
        with TemporaryDirectory() as scratch:
            for work, measured, target, met in PARTS[name](Path(scratch)):
                verdict = "" if met is None else "met" if met else "**missed**"
                print(f"| {work} | {measured} | {target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
