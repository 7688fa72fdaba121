"""Where a day's market move ranks in the vectors made after it."""

import pandas as pd

from assets.p_values.p_values import daily_counts, forward_wait, p_values, within_unit_interval
from assets.pnl.scenario_vectors import scenario_vectors
from assets.running.run import Run
from assets.running.stage import DailyMetrics, Finding, check, daily_asset, looking_back
from varsleuth.classification import ranks
from varsleuth.classification.daily import DAY
from varsleuth.warehouse.tables.classification import FORWARD_P_VALUES, P_VALUES


@check(blocking=True)
def forward_p_values_lie_in_unit_interval(run: Run) -> Finding:
    """Forward p-values lie in [0, 1]."""
    return within_unit_interval(run.warehouse.read(FORWARD_P_VALUES, run.first, run.last, ["pv"]), ["pv"])


@daily_asset(
    group="p_values",
    deps=[scenario_vectors, looking_back(p_values, forward_wait)],
    tables=[FORWARD_P_VALUES],
    checks=[forward_p_values_lie_in_unit_interval],
)
def forward_p_values(run: Run) -> DailyMetrics:
    """Where each of the last K days' market moves ranks in tonight's scenario vector (Xiong, eq. 7).

    A day's set is complete K trading days after its VaR was made. Until then the rest are pending, and never filled in.
    """
    forward_days, calendar = run.settings.risk.forward_days, run.calendar
    figures = []
    for days in run.blocks():
        tested = run.warehouse.read(P_VALUES, calendar.shift(days[0], 1 - forward_days), days[-1], DAY)
        due = pd.concat(
            tested.assign(k=k, as_of=calendar.shift_each(tested["date"], k - 1)) for k in range(1, forward_days + 1)
        )
        due = due[due["as_of"].between(days[0], days[-1])]
        found = ranks.forward_p_values(run.vectors(days[0], days[-1]), calendar.days, forward_days)
        rows = due.merge(found, "left", on=[*DAY, "k", "as_of"]).sort_values(["as_of", "k"], kind="stable")
        missing = rows["pv"].isna()
        run.warehouse.append(FORWARD_P_VALUES, rows[~missing])
        _record_missing(run, rows[missing])
        counts = daily_counts(days, known=rows["as_of"][~missing], missing=rows["as_of"][missing])
        figures.append(counts.assign(pending=(forward_days - rows["k"]).groupby(rows["as_of"]).sum()).fillna(0))
    return pd.concat(figures)


def _record_missing(run: Run, rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    dates = rows["date"].dt.strftime("%Y-%m-%d").groupby([rows["as_of"], rows["portfolio"]])
    listed = dates.agg(lambda days: ", ".join(sorted(days))).rename_axis(["date", "subject"])
    detail = "No vector of this close holds the scenario of " + listed + ", so that forward p-value is missing. "
    detail += "svm and knn give no verdict on such a day; the other classifiers do."
    run.record_issues(detail.rename("detail").reset_index().assign(kind="missing_forward_p_value"))
