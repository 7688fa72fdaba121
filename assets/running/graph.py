"""The stages as Dagster assets, for one book."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import dagster as dg
import pandas as pd
from dagster._utils.warnings import suppress_dagster_warnings

from assets.running.materializations import StoresMaterializations, daily_metadata, published_days
from assets.running.session import Outcome, Session, open_session
from assets.running.stage import LookingBack, Stage
from assets.running.stages import all_stages, nearest_upstream
from varsleuth.book import Book
from varsleuth.core.errors import BadInput, RunFailed

LOCK_WAIT_SECONDS = 3600


class BookSession:
    """The resource that a run's assets share. The first opens the session, and the last publishes it."""

    def __init__(self, path: Path, session: Session | None = None) -> None:
        self._path, self._session = path, session
        self._stack = ExitStack()
        self._reached: set[str] = set()
        self._refusal: Exception | None = None

    def compute(self, context: dg.AssetExecutionContext, stage: Stage) -> Outcome:
        if self._refusal:
            raise self._refusal
        # The job that a run executes holds its selected assets only, and a retry may hold fewer steps still.
        steps = context.run.step_keys_to_execute or [node.name for node in context.job_def.nodes]
        selected = {each.name for each in all_stages()}.intersection(steps)
        if self._session is None:
            _refuse_split_run(context, selected)
            days = context.partition_key_range
            try:
                self._session = self._stack.enter_context(
                    open_session(
                        Book.open(self._path),
                        context.run.run_id,
                        pd.Timestamp(days.start),
                        pd.Timestamp(days.end),
                        partitions=True,
                        selected=[stage for stage in all_stages() if stage.name in selected],
                        wait_seconds=LOCK_WAIT_SECONDS,
                    )
                )
            except Exception as error:
                self._refusal = error
                raise
        outcome = self._session.compute(stage)
        self._reached.add(stage.name)
        if (stage.last or self._reached >= selected) and not self._session.published:
            self._session.publish()
            store = context.instance.event_log_storage
            if isinstance(store, StoresMaterializations):
                days = published_days(self._session, context.instance, selected, context.partition_key_range)
                store.store_materializations(context.job_name, days)
        return outcome

    def close(self) -> None:
        self._stack.close()


def _refuse_split_run(context: dg.AssetExecutionContext, selected: set[str]) -> None:
    """The stages share one draft of the warehouse, so a process that has only some of them could never publish it."""
    here = context.get_step_execution_context().execution_plan.step_keys_to_execute
    if not selected.issubset(here):
        raise RunFailed(
            "This run's executor gives each asset a process of its own, but a book's assets share one draft of the "
            "warehouse. Nothing was changed. Launch the job `nightly`, or give your job or Definitions "
            "dagster.in_process_executor."
        )


def book_resource(book: Book) -> dg.ResourceDefinition:
    @dg.resource(description=f"The book in {book.path}: its inputs, its lock and its DuckDB warehouse.")
    def resource() -> Iterator[BookSession]:
        shared = BookSession(book.path)
        try:
            yield shared
        finally:
            shared.close()

    return resource


@suppress_dagster_warnings  # single-run backfills are in beta, and the version is pinned
def as_asset(stage: Stage, book: Book, partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    @dg.asset(
        name=stage.name,
        description=stage.description,
        group_name=stage.group,
        deps=sorted(dep.name for dep in nearest_upstream(stage)),
        code_version=str(stage.version),
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        metadata=_schema(stage) | _stages_read(stage) | _looks_back(stage, book) | _source(stage),
        kinds={"duckdb"} if stage.tables else None,
        required_resource_keys={"book"},
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=stage.name, description=check.description, blocking=check.blocking)
            for check in stage.checks
        ],
    )
    def asset(context: dg.AssetExecutionContext):  # type: ignore[no-untyped-def]  # Dagster reads the annotation
        try:
            outcome = context.resources.book.compute(context, stage)
            for check, finding in outcome.findings.items():
                severity = dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN
                # Not as the description, which the UI takes for Markdown: a finding may quote users' names.
                found = {"finding": dg.MetadataValue.text(finding.detail)}
                yield dg.AssetCheckResult(
                    check_name=check.name, passed=finding.passed, severity=severity, metadata=found
                )
            outcome.refuse_if_blocked()
        except (BadInput, RunFailed) as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        if not isinstance(context.instance.event_log_storage, StoresMaterializations):
            for key, metadata in daily_metadata(outcome, context.partition_keys).items():
                context.add_asset_metadata(metadata, partition_key=key)
        yield dg.MaterializeResult()

    return asset


def _stages_read(stage: Stage) -> dict[str, object]:
    """All that the stage declares, since the lineage view has arrows from the nearest only."""
    names = sorted({dep.name for dep in stage.upstream})
    return {"stages read": ", ".join(names)} if names else {}


def _looks_back(stage: Stage, book: Book) -> dict[str, object]:
    """Shown as text, and not declared as partition mappings.

    Dagster widens a backfill through those: it splits it into several runs, each of which would go on to the end of
    the warehouse, and stretches them to days that have not closed. The run itself knows which days a change reaches.
    """
    reach = {dep.stage.name: dep.days(book.settings) for dep in stage.deps if isinstance(dep, LookingBack)}
    text = ", ".join(f"{name}: {days:,}" for name, days in reach.items())
    return {"earlier days read": text} if text else {}


def _schema(stage: Stage) -> dict[str, object]:
    if not stage.tables:
        return {}
    table = stage.tables[0]
    shown = next((view for view in table.views if view.name == stage.name), table)
    columns = [dg.TableColumn(column.name, column.type, column.comment) for column in shown.columns]
    return {"dagster/table_name": shown.name, "dagster/column_schema": dg.TableSchema(columns)}


def _source(stage: Stage) -> dict[str, object]:
    """A link to the stage's own function. Dagster would point every asset at the wrapper above."""
    code = stage.compute.__code__
    reference = dg.LocalFileCodeReference(file_path=code.co_filename, line_number=code.co_firstlineno)
    return {"dagster/code_references": dg.CodeReferencesMetadataValue(code_references=[reference])}
