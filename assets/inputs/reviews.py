"""The steps by which people sign exceptions off."""

from assets.inputs.files import first_seen
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.warehouse.tables.sign_off import REVIEWS


@daily_asset(group="inputs", tables=[REVIEWS], reads=["reviews"])
def reviews(run: Run) -> DailyMetrics:
    """Each step that `varsleuth review` recorded: who explained, reported, closed or disregarded an exception."""
    rows = run.inputs.reviews
    run.warehouse.append(REVIEWS, rows.loc[first_seen(run, rows["as_of"], run.days), REVIEWS.names])
    return None
