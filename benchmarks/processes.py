"""Time a command in a process of its own, with the memory of all the processes that it starts."""

import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

import psutil

HERE = Path(__file__).parents[1]
SECONDS_A_SAMPLE = 0.2


@dataclass(frozen=True, order=True)
class Timing:
    seconds: float
    gigabytes: float
    log: str

    @property
    def stages(self) -> dict[str, float]:
        """The steps that took a second or more."""
        return {name: float(seconds) for name, seconds in re.findall(r"^(.+): ([\d.]+) s$", self.log, re.MULTILINE)}


def timed(*arguments: object, code: Path = HERE) -> Timing:
    """The clock's time and the peak memory of `python ARGUMENTS`, with the checkout `code` of varsleuth."""
    environment = {**os.environ, "PYTHONPATH": str(code)}
    command, peak, started = [sys.executable, *map(str, arguments)], 0, time.perf_counter()
    with TemporaryFile("w+") as output:
        with subprocess.Popen(command, stdout=output, stderr=output, cwd=code, env=environment) as process:
            while process.returncode is None:
                peak = max(peak, _resident_bytes(process.pid))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(SECONDS_A_SAMPLE)
        seconds = time.perf_counter() - started
        output.seek(0)
        log = output.read()
    if process.returncode:
        raise RuntimeError(log)
    return Timing(seconds, peak / 1e9, log)


def _resident_bytes(pid: int) -> int:
    """Pages that the processes share count once for each, so this errs on the high side."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    return 0


def median(timings: list[Timing]) -> Timing:
    return sorted(timings)[len(timings) // 2]
