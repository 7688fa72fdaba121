"""Run a book from the command line: the same job, on the same Dagster instance, as the schedule and the UI."""

import time
import uuid

import dagster as dg
import pandas as pd

from assets.running.graph import BookSession
from assets.running.partitions import range_tags
from assets.running.session import Progress, Session, explaining, open_session
from pipeline.definitions import JOB, definitions
from pipeline.deployment.instance import open_instance
from pipeline.progress import progress_bars
from pipeline.summary import print_summary
from varsleuth.book import Book
from varsleuth.core.errors import RunFailed
from varsleuth.report.webhook import announce_failure
from varsleuth.warehouse.files import out_of_space


def run_and_summarise(book: Book, since: pd.Timestamp | None = None, until: pd.Timestamp | None = None) -> None:
    started, run_id = time.perf_counter(), str(uuid.uuid4())
    try:
        with progress_bars() as progress:
            session = run_job(book, run_id, since, until, progress)
    except Exception as error:
        announce_failure(book, run_id, str(error))
        raise
    print_summary(session, time.perf_counter() - started)


def run_job(
    book: Book, run_id: str, since: pd.Timestamp | None, until: pd.Timestamp | None, progress: Progress
) -> Session:
    """The session opens first, so that bad input is refused, and the days are known, before Dagster starts."""
    with (
        open_session(book, run_id, since, until, progress=progress) as session,
        explaining(book, lambda: session.published),
        open_instance(book) as instance,
    ):
        execute(session, instance)
    return session


def execute(session: Session, instance: dg.DagsterInstance) -> None:
    """Run the job over an open session's days, and raise what stopped it."""
    run = session.run
    job = definitions(run.book, run.origin, BookSession(run.book.path, session)).resolve_job_def(JOB)
    result = job.execute_in_process(
        run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
        instance=instance,
        run_id=run.run_id,
        raise_on_error=False,
        tags=range_tags(run.first, run.last),
    )
    if session.error:
        raise session.error
    if not result.success:
        causes = [event.step_failure_data.error for event in result.get_step_failure_events()]
        state = "The warehouse was published." if session.published else "The warehouse is as it was."
        # Ctrl-C fails the step that it lands in, whose traceback would tell nothing.
        errors = (cause for cause in causes if cause and cause.cls_name != "DagsterExecutionInterruptedError")
        cause = next((error.to_string() for error in errors), "It was interrupted.")
        if out_of_space(failure := OSError(cause)):
            raise failure
        raise RunFailed(f"Run {run.run_id} failed. {state}\n{cause}")
