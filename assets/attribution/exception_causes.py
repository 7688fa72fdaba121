"""The reason behind each exception, and what would have mended it."""

import pandas as pd
import pyarrow as pa

from assets.pnl.exposures import exposures
from assets.pnl.pnl_explain import pnl_explain
from assets.risk.risk import risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.classification.causes import LIST_COLUMNS, with_contributors, with_leading_cause
from varsleuth.core.tree import leaves_below
from varsleuth.inputs.market.doubts import DOUBT_KINDS
from varsleuth.inputs.span import imported_since
from varsleuth.measures.historical import official_method
from varsleuth.measures.mended_risk import with_mends
from varsleuth.measures.model_causes import with_model_cause
from varsleuth.valuation.causes.explain import CAUSES
from varsleuth.valuation.causes.mismatches import with_value_mismatches
from varsleuth.warehouse.causes import exceptions_with_causes
from varsleuth.warehouse.tables.book import DATA_ISSUES
from varsleuth.warehouse.tables.funds import VALUE_MISMATCHES
from varsleuth.warehouse.tables.valuation import EXCEPTION_CAUSES


@daily_asset(
    group="attribution",
    deps=[pnl_explain, looking_back(risk, 1), looking_back(exposures, 1)],
    tables=[EXCEPTION_CAUSES],
    reads=[],
)
def exception_causes(run: Run) -> DailyMetrics:
    """The reason behind each exception, wherever the positions are known.

    A model issue gets its leading cause and instrument, and the VaR that a model without that flaw would have given. A
    market move gets its leading factors, and the model's flaw too if the unexplained loss is material. Either says so
    if it rests on a filled, stale or suspect price.
    """
    if not run.inputs.valued:
        return None
    found = exceptions_with_causes(run.warehouse, run.calendar.shift_each(run.days, -1), run.days)
    found = with_leading_cause(found).assign(partial=_has_imports(run, found))
    doubts = run.warehouse.read(DATA_ISSUES, run.first, run.last, kind=list(DOUBT_KINDS))
    wrong_values = run.warehouse.read(VALUE_MISMATCHES, run.calendar.shift(run.first, -1), run.last)
    leaves, rank_offset = leaves_below(run.inputs.valued), official_method(run.settings.methods).rank_offset

    closes, done = pd.DatetimeIndex(found["as_of"].unique()), 0
    for priced in run.holdings.priced(closes):
        rows = found.assign(day=priced.days.get_indexer(found["as_of"])).query("day >= 0").reset_index(drop=True)
        rows = with_value_mismatches(with_contributors(priced, leaves, rows, doubts), wrong_values)
        rows = with_model_cause(priced, leaves, rows)
        rows = with_mends(priced, leaves, rows, run.settings.risk.confidence, rank_offset, run.workers)
        table = pa.Table.from_pandas(rows[[name for name in EXCEPTION_CAUSES.names if name not in LIST_COLUMNS]])
        for name, kind in LIST_COLUMNS.items():
            table = table.append_column(name, pa.array(rows[name], pa.list_(kind)))
        run.warehouse.append(EXCEPTION_CAUSES, table)
        run.advance((done := done + len(priced.rows)) / len(closes))
    counts = pd.crosstab(found["date"], found["cause"]) if found["cause"].notna().any() else pd.DataFrame()
    return counts.reindex(index=run.days, columns=["market_move", *CAUSES], fill_value=0)


def _has_imports(run: Run, found: pd.DataFrame) -> pd.Series:
    """Whether an imported portfolio had joined the book, at or below each exception's."""
    since = pd.Series(imported_since(run.inputs), dtype="datetime64[us]")
    return found["date"] >= since.reindex(found["portfolio"]).to_numpy()
