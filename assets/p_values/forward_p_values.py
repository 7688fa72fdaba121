"""Where a day's market move ranks in the vectors made after it."""

import pandas as pd

from assets.inputs.issue_spans import record_spans
from assets.p_values.p_values import daily_counts, forward_wait, p_values, within_unit_interval
from assets.pnl.scenario_vectors import scenario_vectors
from assets.running.run import Run
from assets.running.stage import DailyMetrics, Finding, check, daily_asset, looking_back
from varsleuth.classification import ranks
from varsleuth.classification.daily import DAY
from varsleuth.warehouse.tables.classification import FORWARD_P_VALUES, P_VALUES

NOT_HELD = (
    "No vector of this close holds the move of one of the latest days, so that forward p-value is missing. "
    "svm and knn give no verdict on such a day."
)


@check(blocking=True)
def forward_p_values_lie_in_unit_interval(run: Run) -> Finding:
    """Forward p-values lie in [0, 1]."""
    return within_unit_interval(run.warehouse.read(FORWARD_P_VALUES, run.first, run.last, ["pv"]), ["pv"])


@daily_asset(
    group="p_values",
    deps=[scenario_vectors, looking_back(p_values, forward_wait)],
    tables=[FORWARD_P_VALUES],
    checks=[forward_p_values_lie_in_unit_interval],
    reads=[],
)
def forward_p_values(run: Run) -> DailyMetrics:
    """Where each of the last K days' market moves ranks in tonight's scenario vector (Xiong, eq. 7).

    A day's set is complete K trading days after its VaR was made. Until then the rest are pending, and never filled in.
    """
    figures, facts = [], []
    for days in run.blocks():
        rows = _due(run, days)
        missing = rows["pv"].isna()
        run.warehouse.append(FORWARD_P_VALUES, rows[~missing])
        facts.append(_missing(rows))
        counts = daily_counts(days, known=rows["as_of"][~missing], missing=rows["as_of"][missing])
        pending = (run.settings.risk.forward_days - rows["k"]).groupby(rows["as_of"]).sum()
        figures.append(counts.assign(pending=pending).fillna(0))
    record_spans(run, facts, lambda days: _missing(_due(run, days)))
    return pd.concat(figures)


def _due(run: Run, days: pd.DatetimeIndex) -> pd.DataFrame:
    """The forward p-values that are due at these closes. `pv` is NaN where the vector lacks the day."""
    forward_days, calendar = run.settings.risk.forward_days, run.calendar
    tested = run.warehouse.read(P_VALUES, calendar.shift(days[0], 1 - forward_days), days[-1], DAY)
    due = pd.concat(
        tested.assign(k=k, as_of=calendar.shift_each(tested["date"], k - 1)) for k in range(1, forward_days + 1)
    )
    due = due[due["as_of"].between(days[0], days[-1])]
    found = ranks.forward_p_values(run.vectors(days[0], days[-1]), calendar.days, forward_days)
    return due.merge(found, "left", on=[*DAY, "k", "as_of"]).sort_values(["as_of", "k"], kind="stable")


def _missing(rows: pd.DataFrame) -> pd.DataFrame:
    closes = rows.loc[rows["pv"].isna(), ["as_of", "portfolio"]].drop_duplicates()
    facts = closes.rename(columns={"as_of": "date", "portfolio": "subject"})
    return facts.assign(kind="missing_forward_p_value", detail=NOT_HELD)
