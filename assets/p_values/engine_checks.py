"""Whether another engine's vectors and P&L belong together."""

import pandas as pd

from assets.inputs.issue_spans import record_spans
from assets.pnl.pnl import pnl
from assets.pnl.scenario_vectors import scenario_vectors
from assets.running.run import Run
from assets.running.stage import DailyMetrics, Finding, check, daily_asset, looking_back
from varsleuth.classification.daily import DAY
from varsleuth.classification.mismatch import MISMATCHED, SOUND, UNPROVEN
from varsleuth.classification.mismatch_evidence import REACH
from varsleuth.inputs.engine_reading import check_book_exports, holding_imports
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.engine_checks import ENGINE_CHECKS


@check(blocking=False)
def exports_fit_together(run: Run) -> Finding:
    """No other sign, date, unit or horizon fits the imported vectors to their P&L much better than the stated ones."""
    if not len(run.inputs.vector_index):
        return Finding(True, "The book has no imported vectors.")
    found = run.warehouse.read(ENGINE_CHECKS, run.last, run.last, status=MISMATCHED)["portfolio"]
    if found.empty:
        return Finding(True, "No mismatch stands.")
    return Finding(False, f'{len(found):,} mismatched, such as "{found.iloc[-1]}". engine_checks has the fix.')


@daily_asset(
    group="p_values",
    deps=[looking_back(scenario_vectors, REACH), looking_back(pnl, REACH)],
    tables=[ENGINE_CHECKS],
    checks=[exports_fit_together],
    reads=["vectors.confirmed"],
)
def engine_checks(run: Run) -> DailyMetrics:
    """Is another engine's export read rightly? The stated sign, dates, units and horizon are tested against others.

    If another reading fits much better, the portfolio is mismatched, and its inferred verdicts are withheld. Until
    there are enough days to tell, it is unproven, and none of them claims more than 0.9.
    """
    if not len(run.inputs.vector_index):
        return None
    figures, facts = [], []
    for days in run.blocks():
        since, eve = run.calendar.shift(days[0], -REACH), run.calendar.shift(days[0], -1)
        first_imports = holding_imports(run.inputs)
        block = [
            vectors.take((vectors.keys["as_of"] >= vectors.keys["portfolio"].map(first_imports)).to_numpy())
            for vectors in run.vectors(since, days[-1], portfolio=list(first_imports))
        ]
        clean = run.warehouse.read(PNL, since, days[-1], [*DAY, "clean_pnl"])
        rows = check_book_exports(run.inputs, block, clean, days[0], run.warehouse.read(ENGINE_CHECKS, eve, eve))
        run.warehouse.append(ENGINE_CHECKS, rows)
        facts.append(_mismatches(rows))
        counts = {
            status: (rows["status"] == status).groupby(rows["as_of"]).sum() for status in (SOUND, UNPROVEN, MISMATCHED)
        }
        figures.append(pd.DataFrame(counts))
    record_spans(run, facts, lambda days: _mismatches(run.warehouse.read(ENGINE_CHECKS, days[0], days[-1])))
    return pd.concat(figures)


def _mismatches(rows: pd.DataFrame) -> pd.DataFrame:
    found = rows.loc[rows["status"] == MISMATCHED, ["as_of", "portfolio", "detail"]]
    return found.rename(columns={"as_of": "date", "portfolio": "subject"}).assign(kind="engine_mismatch")
