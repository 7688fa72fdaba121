"""Progress on standard error: bars on a terminal, and one line for each slow step in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from assets.running import session
from assets.running.stages import all_stages

LOGGED_SECONDS = 1


@contextmanager
def progress_bars() -> Iterator[session.Progress]:
    console = Console(stderr=True, highlight=False)
    columns = (
        TextColumn("{task.description:<22}"),
        BarColumn(),
        TextColumn("{task.percentage:3.0f}%"),
        TimeElapsedColumn(),
    )
    bars = Progress(*columns, console=console, transient=True, disable=not console.is_terminal, refresh_per_second=4)
    whole = bars.add_task("run", total=len(all_stages()) + 2)
    steps: dict[str, tuple[TaskID, float]] = {}
    done: set[str] = set()

    def show(step: str, share: float) -> None:
        if step not in steps:
            for task, _ in steps.values():
                bars.update(task, visible=False)
            steps[step] = bars.add_task(step, total=1), time.perf_counter()
        task, started = steps[step]
        bars.update(task, completed=share)
        bars.update(whole, completed=len(steps) - 1 + share)
        seconds = time.perf_counter() - started
        if share >= 1 and step not in done and seconds >= LOGGED_SECONDS and not console.is_terminal:
            done.add(step)
            console.print(f"{step}: {seconds:.1f} s")

    if console.is_terminal:
        with bars:
            yield show
    else:
        yield show
