"""The report's size, and the time that it takes to write and to open.

    python -m benchmarks.report [--work DIR]

It runs the demo and a reference book of 200 portfolios in DIR, unless they are there already, and prints a table of
medians. Opening needs Chromium on PATH.
"""

import argparse
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from playwright.sync_api import Browser, sync_playwright

from benchmarks.reference_book import write_reference_book
from varsleuth.book import Book
from varsleuth.demo import write_demo
from varsleuth.report import write_report
from varsleuth.report.templating import environment

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
# Without these, the browser itself calls home.
OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
REPEATS = 3


@contextmanager
def chromium() -> Iterator[Browser]:
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", *OFFLINE]) as browser,
    ):
        yield browser


def writing(book: Book, day: date | None, period: str | None = None) -> tuple[Path, float, float]:
    """The file, wall seconds and CPU seconds, with the templates compiled anew as they are in each run."""
    environment.cache_clear()
    wall, cpu = time.perf_counter(), time.process_time()
    path = write_report(book, day, period=period)
    return path, time.perf_counter() - wall, time.process_time() - cpu


def opening(browser: Browser, path: Path) -> tuple[float, float, float]:
    """Seconds until the summary is painted, until the file is loaded, and then to draw a portfolio's page."""
    with browser.new_context() as context:
        tab = context.new_page()
        tab.goto(path.as_uri(), timeout=300_000)
        tab.wait_for_function("() => performance.getEntriesByName('first-contentful-paint').length")
        return tab.evaluate(
            """async () => {
                const painted = performance.getEntriesByName("first-contentful-paint")[0].startTime;
                const loaded = performance.getEntriesByType("navigation")[0].loadEventStart;
                const start = performance.now();
                document.querySelector("#tree a").click();
                await new Promise(done => addEventListener("hashchange", () => requestAnimationFrame(done)));
                return [painted, loaded, performance.now() - start].map(milliseconds => milliseconds / 1000);
            }"""
        )


def measure(work: Path) -> None:
    writers = {"demo": write_demo, "reference": lambda path: write_reference_book(path, days=260)}
    for name, write in writers.items():
        if not (work / name / "warehouse.duckdb").exists():
            write(work / name)
            subprocess.run(
                [sys.executable, "-m", "pipeline", "run", "--book", work / name], check=True, stdout=sys.stderr
            )
    reports = [
        ("Demo, 2017-03-16", "demo", date(2017, 3, 16)),
        ("Demo, 2020-03-16", "demo", date(2020, 3, 16)),
        ("Demo, last day", "demo", None),
        ("200 portfolios, 260 days", "reference", None),
    ]
    print("| Report | Size | Write | Write, CPU | Summary shown | Loaded | A portfolio drawn |\n" + "|---" * 7 + "|")
    with chromium() as browser:
        for title, name, day in reports:
            paths, *written = zip(*(writing(Book.open(work / name), day) for _ in range(REPEATS)), strict=True)
            opened = zip(*(opening(browser, paths[0]) for _ in range(REPEATS)), strict=True)
            seconds = " | ".join(f"{median(times):.1f} s" for times in (*written, *opened))
            print(f"| {title} | {paths[0].stat().st_size / 1e6:.1f} MB | {seconds} |", flush=True)
    paths, wall, cpu = zip(*(writing(Book.open(work / "demo"), None, "2020Q1") for _ in range(REPEATS)), strict=True)
    print(
        f"| Demo, 2020Q1 | {paths[0].stat().st_size / 1e6:.1f} MB | {median(wall):.1f} s | {median(cpu):.1f} s | | | |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--work", type=Path, help="where to keep the two books; by default a temporary folder")
    with TemporaryDirectory() as folder:
        measure(parser.parse_args().work or Path(folder))
