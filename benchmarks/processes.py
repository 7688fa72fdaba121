"""Time the real command in a process of its own, on a reference book whose files grow night by night."""

import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.reference_book import LAST_DAY, write_reference_book

NIGHTS = pd.to_datetime(["2024-12-24", "2024-12-26", "2024-12-27", "2024-12-30"])
"""Ordinary nights. The first copies the warehouse, having no spare yet. LAST_DAY, a year end, follows them."""


@dataclass(frozen=True, order=True)
class Timing:
    seconds: float
    gigabytes: float
    log: str

    @property
    def stages(self) -> dict[str, float]:
        """The steps that took a second or more."""
        return {name: float(seconds) for name, seconds in re.findall(r"^(.+): ([\d.]+) s$", self.log, re.MULTILINE)}


@dataclass(frozen=True)
class BookTimings:
    backfill: Timing
    night: Timing
    year_end: Timing


def timed(*arguments: object) -> Timing:
    """Wall time and peak memory of `python ARGUMENTS`."""
    started = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        log = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(log)
    return Timing(time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, log)


def median(timings: list[Timing]) -> Timing:
    return sorted(timings)[len(timings) // 2]


def time_book(path: Path, **shape: int) -> BookTimings:
    write_reference_book(path, **shape)
    growing = {file: pq.read_table(file) for file in (path / "prices.parquet", max((path / "positions").iterdir()))}

    def run(day: pd.Timestamp) -> Timing:
        for file, rows in growing.items():
            pq.write_table(rows.filter(pc.field("date").cast("date32") <= day.date()), file)
        return timed("-m", "pipeline", "run", "--book", path)

    backfill = run(NIGHTS[0] - pd.Timedelta(days=1))
    return BookTimings(backfill, median([run(day) for day in NIGHTS][1:]), run(LAST_DAY))
