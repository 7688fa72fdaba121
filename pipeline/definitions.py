"""What Dagster loads: the assets, job, schedule and sensors of the book in `$VARSLEUTH_BOOK`, else in `data`."""

import dagster as dg
import pandas as pd

from assets.running.graph import BookSession, as_asset, book_resource
from assets.running.partitions import first_partition, trading_days
from assets.running.plain_assets import plain_assets
from assets.running.stages import all_stages
from pipeline.own_runs import book_tag
from pipeline.schedules import nightly_schedule
from pipeline.sensors import failure_sensor
from varsleuth.book import Book

JOB = "nightly"


def definitions(book: Book, origin: pd.Timestamp | None = None, session: BookSession | None = None) -> dg.Definitions:
    """Each run opens a session of its own, unless the command line hands one in."""
    partitions = trading_days(book, origin or first_partition(book))
    stages, plain = [as_asset(stage, book, partitions) for stage in all_stages()], plain_assets()
    # Dagster allows a job one set of partitions, so a plain asset with its own is run by hand or by its own schedule.
    nightly = [*stages, *(asset for asset in plain if asset.partitions_def is None)]
    job = dg.define_asset_job(
        JOB,
        nightly,
        description="Every asset, from prices to the morning report.",
        run_tags=book_tag(book),
        executor_def=dg.in_process_executor,  # also where a host's Definitions name another
    )
    return dg.Definitions(
        assets=[*stages, *plain],
        jobs=[job],
        schedules=[nightly_schedule(book, job, partitions)],
        sensors=[failure_sensor(book)],
        resources={"book": session or book_resource(book)},
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    return definitions(Book.open())
