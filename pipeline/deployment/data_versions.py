"""Spare a book's runs the search for their inputs' data versions.

Before each step, Dagster looks up the latest materialization of every asset upstream, to note it on the step's own. A
book's instance records the materializations itself, without such notes, so these hundreds of queries would be wasted.
"""

from functools import cache

from dagster._core.execution.context.system import StepExecutionContext
from dagster._core.storage.dagster_run import assets_are_externally_managed

from assets.running.materializations import StoresMaterializations


@cache
def skip_unused_data_versions() -> None:
    """Mend Dagster in this process. Runs on any other instance are left as they are."""
    stock = StepExecutionContext.fetch_external_input_asset_version_info

    def mended(self: StepExecutionContext) -> None:
        is_ours = isinstance(self.instance.event_log_storage, StoresMaterializations)
        if not (is_ours and assets_are_externally_managed(self.dagster_run)):
            stock(self)

    StepExecutionContext.fetch_external_input_asset_version_info = mended  # type: ignore[method-assign]
