"""What Dagster loads: the assets, job, schedule and sensors of the book in `$VARSLEUTH_BOOK`, else in `data`."""

import dagster as dg
import pandas as pd

from assets.running.graph import BookSession, as_asset, book_resource
from assets.running.partitions import first_partition, trading_days
from assets.running.stages import all_stages
from pipeline.schedules import nightly_schedule
from pipeline.sensors import failure_sensor
from varsleuth.book import Book

JOB = "nightly"


def definitions(book: Book, origin: pd.Timestamp | None = None, session: BookSession | None = None) -> dg.Definitions:
    """Each run opens a session of its own, unless the command line hands one in."""
    partitions = trading_days(book, origin or first_partition(book))
    job = dg.define_asset_job(JOB, description="Every asset, from prices to the morning report.")
    return dg.Definitions(
        assets=[as_asset(stage, book, partitions) for stage in all_stages()],
        jobs=[job],
        schedules=[nightly_schedule(book, job, partitions)],
        sensors=[failure_sensor(book)],
        resources={"book": session or book_resource(book)},
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    return definitions(Book.open())
