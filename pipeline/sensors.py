"""What watches the runs."""

import dagster as dg

from pipeline.own_runs import is_own_run
from varsleuth.book import Book


def failure_sensor(book: Book) -> dg.SensorDefinition:
    # Runs from the command line belong to no code location. They announce their own failures, unless they are killed.
    @dg.run_failure_sensor(monitor_all_code_locations=True, default_status=dg.DefaultSensorStatus.RUNNING)
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        """Announces each failed run of this book on the webhook, if VARSLEUTH_WEBHOOK_URL is set."""
        from varsleuth.report.webhook import announce_failure

        if is_own_run(context.dagster_run, book):
            announce_failure(book, context.dagster_run.run_id, _reason(context))

    return failed_runs


def _reason(context: dg.RunFailureSensorContext) -> str:
    """The first failed step's own error, without Dagster's wrapping; else what Dagster says of the run."""
    for event in context.get_step_failure_events():
        failure = event.step_failure_data
        if failure.user_failure_data and failure.user_failure_data.description:
            return failure.user_failure_data.description
        if failure.error:
            return (failure.error.cause or failure.error).message.strip()
    return context.failure_event.message or "The run failed."
