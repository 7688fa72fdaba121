"""What each portfolio is worth, and whether its positions files agree."""

import pandas as pd

from assets.inputs.positions import positions
from assets.inputs.prices import prices
from assets.running.reach import MODEL
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.inputs.cache.summaries import plain_text
from varsleuth.inputs.checks.mark_dates import mark_date_issues
from varsleuth.inputs.checks.reconciliation import Reconciliation, reconcile
from varsleuth.inputs.checks.rhythm import positions_in_force, stale_issues
from varsleuth.inputs.checks.stand_ins import StandInWatch, late_start_issues
from varsleuth.inputs.span import imported_since
from varsleuth.valuation.causes.mismatches import first_mismatches
from varsleuth.valuation.engine.exposures import left_out_values, oldest_positions, portfolio_values
from varsleuth.valuation.engine.price_needs import PriceNeeds
from varsleuth.warehouse.tables.funds import EXPOSURES, VALUE_MISMATCHES


@daily_asset(
    group="pnl",
    deps=[looking_back(prices, 1), looking_back(positions, 1)],
    tables=[EXPOSURES, VALUE_MISMATCHES],
    reads=MODEL,
    reads_alone=["hints from prices"],
)
def exposures(run: Run) -> DailyMetrics:
    """The market value of each portfolio whose positions are known, and the share of it that the VaR covers.

    Quantity times price is reconciled with the market values in the positions files. A lasting gap, a holding with no
    prices or too few, and positions that have stopped coming are data issues.
    """
    if not run.inputs.valued:
        return None
    # The close before the run tells which facts are new.
    closes = run.calendar.between(max(run.origin, run.calendar.shift(run.first, -1)), run.last)
    in_force, watch = positions_in_force(run.inputs, closes), StandInWatch(run.inputs)
    imported, values = imported_since(run.inputs), []
    has_values, found = run.inputs.position_index["has_values"].any(), []
    for block in run.holdings.blocks(closes):
        standing = in_force[in_force["as_of"].isin(block.priced.days)]
        left_out = left_out_values(block.needs, _stated_values(run, block.needs, standing))
        values.append(portfolio_values(block.priced, left_out, imported))
        if has_values:
            found.append(reconcile(run.inputs, standing))
        run.record_issues(watch.issues(block.needs))

    rows = pd.concat(values).merge(oldest_positions(in_force))
    rows = rows[rows["as_of"] >= run.first]
    run.warehouse.append(EXPOSURES, rows)
    if has_values:
        _record_reconciliation(run, found, closes)
    if in_force["stale"].any():
        run.record_issues(stale_issues(in_force))
    if run.first == run.origin:
        run.record_issues(late_start_issues(run.inputs, run.origin))
    return rows[~rows["portfolio"].str.contains("/")].groupby("as_of")[["market_value"]].sum(min_count=1)


def _record_reconciliation(run: Run, found: list[Reconciliation], closes: pd.DatetimeIndex) -> None:
    mismatches = pd.concat(part.mismatches for part in found)
    run.warehouse.append(VALUE_MISMATCHES, mismatches[mismatches["as_of"] >= run.first])
    run.record_issues(first_mismatches(mismatches, closes))
    if len(marked_at := pd.concat(part.marked_at for part in found).drop_duplicates()):
        run.record_issues(mark_date_issues(run.inputs, marked_at))


def _stated_values(run: Run, needs: PriceNeeds, in_force: pd.DataFrame) -> pd.DataFrame:
    """The positions in force with their files' market values, if any holding is left out."""
    if needs.left_out is None or not len(needs.left_out.day):
        return pd.DataFrame()
    rows = plain_text(run.inputs.positions(in_force["as_of"].min(), in_force["as_of"].max(), values=True))
    return in_force.merge(rows.rename(columns={"date": "positions_date"}))
