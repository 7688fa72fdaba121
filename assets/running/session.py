"""One run of the stages, from taking the book's lock to publishing the warehouse.

What is published is always whole. If a run selects only some assets, and a day is new or anything has changed, the
other stages are computed too, each from its own first day.
"""

import json
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from importlib.metadata import version

import pandas as pd

from assets.running.plan import Plan, fingerprint, plan_days
from assets.running.run import Run
from assets.running.stage import Check, DailyMetrics, Finding, Stage
from assets.running.stages import all_stages, in_order
from varsleuth.book import Book
from varsleuth.book.lock import locked
from varsleuth.core.errors import BadInput, RunFailed
from varsleuth.inputs.checks.before_run import problems_over
from varsleuth.inputs.loading import load_inputs
from varsleuth.parallel.workers import open_workers
from varsleuth.warehouse.draft import Draft, drafting
from varsleuth.warehouse.files import out_of_space
from varsleuth.warehouse.restatements import Restatements
from varsleuth.warehouse.runs import LastRun, last_run, record_run
from varsleuth.warehouse.tables.book import DATA_ISSUES

Progress = Callable[[str, float], None]
"""Takes the name of a step and the share of it that is done."""

READING, PUBLISHING = "reading inputs", "publishing"
EVER = pd.Timestamp("1900")


@dataclass(frozen=True)
class Outcome:
    figures: DailyMetrics
    notes: dict[str, str]
    findings: dict[Check, Finding]
    seconds: float

    def refuse_if_blocked(self) -> None:
        for check, finding in self.findings.items():
            if check.blocking and not finding.passed:
                raise RunFailed(f"The check {check.name} failed: {finding.detail} Nothing was published.")


@dataclass
class Session:
    run: Run
    """Over the days that every stage computes. Each stage gets a copy with its own."""
    plan: Plan
    stages: list[Stage]
    """Those that this run computes, in order."""
    draft: Draft
    before: LastRun | None
    progress: Progress
    started_at: pd.Timestamp
    outcomes: dict[Stage, Outcome] = field(default_factory=dict)
    restated: int = 0
    published: bool = False
    error: Exception | None = None
    _restatements: Restatements | None = None

    @property
    def number(self) -> int:
        return self.before.run_number + 1 if self.before else 1

    def compute(self, stage: Stage) -> Outcome:
        """Compute a stage, after those upstream that this run has not reached yet."""
        with self._guarded():
            for step in self.stages if stage.last else in_order([stage]):
                if step in self.stages and step not in self.outcomes:
                    self.outcomes[step] = self._compute(step)
            return self.outcomes[stage]

    def publish(self) -> None:
        """Compute what is left, record the run, and replace the warehouse."""
        for stage in self.stages:
            self.compute(stage)
        with self._guarded():
            self._refuse_if_blocked()
            self.progress(PUBLISHING, 0)
            self._record_restatements()
            run, stages = self.run, self._stage_rows()
            row = {
                "run_number": self.number,
                "run_id": run.run_id,
                "started_at": self.started_at,
                "first_as_of": run.origin,
                "first_day": stages["first_day"].min(),
                "last_day": run.last,
                "reason": self.plan.reasons,
                "version": version("varsleuth"),
                "settings": run.settings.model_dump_json(),
                "fingerprint": fingerprint(run.book),
            }
            record_run(run.warehouse, row, stages, run.inputs.hashes, self.plan.digests)
            self.draft.publish()
            self.published = True
            for action in run.when_published:
                action()
            self.progress(PUBLISHING, 1)

    def rewind(self) -> None:
        """Delete the rows that this run will make again, keeping the published figures aside."""
        if not self.before:
            return
        run, published = self.run, self.before.last_day
        # Rows dated on a holiday go with the trading day after it, and those of the warm-up with the first day.
        since = {
            stage: EVER if first == run.origin else run.calendar.shift(first, -1) + pd.Timedelta(days=1)
            for stage in self.stages
            if (first := self.plan.starts[stage].day) <= published or first == run.origin
        }
        if not since:
            return
        # A new stage or method has published nothing that could move. Release 1.0 did not record its stages.
        versions = self.before.stage_versions
        old_stages = [stage for stage in since if stage.name in versions or not versions]
        new_methods = run.settings.methods.keys() - json.loads(self.before.settings)["methods"].keys()
        watched = {table: since[stage] for stage in old_stages for table in stage.tables}
        self._restatements = Restatements(run.warehouse, watched, published, new_methods)
        for stage, day in since.items():
            for table in stage.tables:
                run.warehouse.delete(table, None if day is EVER else day)
        for day in set(since.values()):
            names = [stage.name for stage in since if since[stage] == day]
            run.warehouse.delete(DATA_ISSUES, None if day is EVER else day, stage=names)
        if min(self.plan.starts[stage].day for stage in since) < run.last:
            self.draft.reclaim()

    def days_of(self, stage: Stage) -> pd.DatetimeIndex:
        return self.run.calendar.between(self.plan.starts[stage].day, self.run.last)

    def _compute(self, stage: Stage) -> Outcome:
        self._refuse_if_blocked()
        if stage.last:
            self._record_restatements()
        started = time.perf_counter()
        run = replace(
            self.run,
            days=self.days_of(stage),
            stage=stage.name,
            notes={},
            advance=lambda share: self.progress(stage.name, share),
        )
        run.advance(0)
        figures = stage.compute(run)
        findings = {check: check.test(run) for check in stage.checks}
        run.advance(1)
        return Outcome(figures, run.notes, findings, time.perf_counter() - started)

    def _stage_rows(self) -> pd.DataFrame:
        rows = [
            (stage.name, stage.version, [table.name for table in stage.tables])
            + ((start.day, start.reason) if stage in self.outcomes else (pd.NaT, None))
            for stage, start in self.plan.starts.items()
        ]
        return pd.DataFrame(rows, columns=["stage", "version", "tables", "first_day", "reason"])

    def _record_restatements(self) -> None:
        if self._restatements:
            self.restated = self._restatements.record(self.number, self.run.run_id, self.run.last)
            self._restatements = None

    def _refuse_if_blocked(self) -> None:
        for outcome in self.outcomes.values():
            outcome.refuse_if_blocked()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        if self.error:
            raise RunFailed("An earlier step failed, so nothing of this run is published.")
        try:
            with explaining(self.run.book, lambda: self.published):
                yield
        except Exception as error:
            self.error = error
            raise


@contextmanager
def open_session(
    book: Book,
    run_id: str,
    since: pd.Timestamp | None = None,
    until: pd.Timestamp | None = None,
    partitions: bool = False,
    selected: Collection[Stage] | None = None,
    wait_seconds: float = 0,
    progress: Progress = lambda step, share: None,
) -> Iterator[Session]:
    """Lock the book, read its inputs and plan the days. Unless the session publishes, the warehouse stays as it is.

    With `partitions`, `since` and `until` are those of a Dagster run, which must not turn green without their data.
    """
    started_at = pd.Timestamp.now("UTC").tz_localize(None)
    with ExitStack() as stack:
        with explaining(book, lambda: False):
            stack.enter_context(locked(book, wait_seconds))
            stages = all_stages()
            progress(READING, 0)
            inputs = load_inputs(book, fetch=True, advance=lambda share: progress(READING, 0.9 * share))
            inputs.cache.prune()
            draft = stack.enter_context(drafting(book.warehouse, book.state))
            warehouse = draft.open()
            before = last_run(warehouse)
            plan = plan_days(inputs, before, since, until, exact=partitions)
            if problems := problems_over(inputs, book.calendar.between(plan.valued_from, plan.days[-1])):
                raise BadInput(*problems)
            workers = stack.enter_context(open_workers(book.settings.cluster))
            previous_last = before.last_day if before else None
            days = plan.days
            run = Run(
                book, inputs, warehouse, workers, days, days, plan.origin, run_id, previous_last, plan.late_inputs
            )
            if plan.repeat and selected is not None:
                stages = [stage for stage in stages if stage in selected]
            session = Session(run, plan, stages, draft, before, progress, started_at)
            session.rewind()
            progress(READING, 1)
        yield session


@contextmanager
def explaining(book: Book, published: Callable[[], bool]) -> Iterator[None]:
    """Say what to do about a full or read-only disk."""
    try:
        yield
    except (BadInput, RunFailed):
        raise
    except Exception as error:
        state = "The warehouse was published all the same." if published() else "The warehouse is as it was."
        if out_of_space(error):
            raise RunFailed(
                f"The disk that holds {book.path} is full. {state} Free some space and run again."
            ) from error
        if isinstance(error, OSError) and error.strerror and error.filename:
            raise RunFailed(f"{error.filename}: {error.strerror}. {state} Fix that and run again.") from error
        raise
