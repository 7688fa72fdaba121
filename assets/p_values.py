"""p-values, the exceptions themselves, and estimates of the VaR P&L."""

from collections.abc import Iterator

import pandas as pd

from assets.pnl import pnl, scenario_vectors
from assets.risk import risk
from assets.running.run import BLOCK_CELLS, Run
from assets.running.stage import Figures, Finding, check, daily_asset, looking_back
from varsleuth.book.settings import Settings
from varsleuth.book.settings.methods import HISTORICAL
from varsleuth.classification import ranks
from varsleuth.classification.cases import ON_ESTIMATES
from varsleuth.classification.daily import DAY, daily_p_values, find_exceptions
from varsleuth.classification.estimates import FITTED, MEMORY, fit_days, mean_forward_pnl, weigh_clean_pnl
from varsleuth.classification.implied import uniform_pool
from varsleuth.seeds import seeded
from varsleuth.vectors import by_day
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.classification import EXCEPTION_DAYS, FORWARD_P_VALUES, P_VALUES, VAR_PNL_ESTIMATES
from varsleuth.warehouse.tables.measures import RISK

DAYS_A_TASK = 100
CELLS_AN_ESTIMATE = 60


def forward_wait(settings: Settings) -> int:
    """How many trading days after its date a day's last forward p-value is due."""
    return settings.risk.forward_days - 1


def _within_unit_interval(values: pd.DataFrame, required: list[str]) -> Finding:
    wrong = int(((values < 0) | (values > 1)).sum().sum() + values[required].isna().sum().sum())
    return Finding(not wrong, f"{wrong:,} are missing or out of range." if wrong else f"{len(values):,} rows checked.")


@check(blocking=True)
def p_values_lie_in_unit_interval(run: Run) -> Finding:
    """Clean, VaR, implied and marginal p-values lie in [0, 1]."""
    values = run.warehouse.read(P_VALUES, run.first, run.last, ["clean_pv", "var_pv", "implied_pv", "marginal_pv"])
    return _within_unit_interval(values, ["clean_pv", "implied_pv"])


@check(blocking=True)
def forward_p_values_lie_in_unit_interval(run: Run) -> Finding:
    """Forward p-values lie in [0, 1]."""
    return _within_unit_interval(run.warehouse.read(FORWARD_P_VALUES, run.first, run.last, ["pv"]), ["pv"])


@daily_asset(
    group="p_values",
    deps=[pnl, looking_back(scenario_vectors, 1), looking_back(risk, 1)],
    tables=[P_VALUES, EXCEPTION_DAYS],
    checks=[p_values_lie_in_unit_interval],
)
def p_values(run: Run) -> Figures:
    """Where the day's clean and VaR P&L rank among yesterday's scenarios (Xiong, eq. 5 and 6), and who broke VaR.

    The implied p-value (eq. 15) is the clean one, moved just enough to keep the recent series uniform.
    """
    settings, calendar = run.settings.classifier, run.calendar
    pool = uniform_pool(settings.implied_pool, seeded(run.settings.seed, "implied"))
    figures = []
    for days in run.blocks():
        first, last = calendar.shift(days[0], -1), calendar.shift(days[-1], -1)
        day_pnl = run.warehouse.read(PNL, days[0], days[-1], [*DAY, "clean_pnl", "var_pnl"])
        earlier = run.warehouse.read(P_VALUES, calendar.shift(days[0], -len(pool)), first, [*DAY, "implied_pv"])
        so_far = calendar.between(run.origin, days[-1])
        rows = daily_p_values(run.vectors(first, last), day_pnl, so_far, pool, settings.implied_penalty, earlier)
        due = calendar.shift_each(rows["date"], forward_wait(run.settings))
        run.warehouse.append(P_VALUES, rows.assign(forward_due=due))

        var = run.warehouse.read(RISK, first, last, ["as_of", "portfolio", "confidence", "var"], method=HISTORICAL)
        found = find_exceptions(day_pnl, var.assign(date=calendar.shift_each(var["as_of"], 1)))
        run.warehouse.append(EXCEPTION_DAYS, found)
        figures.append(_counts(days, portfolios=rows["date"], exceptions=found["date"]))
    return pd.concat(figures)


def _counts(days: pd.DatetimeIndex, **dates: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({name: values.value_counts().reindex(days, fill_value=0) for name, values in dates.items()})


@daily_asset(
    group="p_values",
    deps=[scenario_vectors, looking_back(p_values, forward_wait)],
    tables=[FORWARD_P_VALUES],
    checks=[forward_p_values_lie_in_unit_interval],
)
def forward_p_values(run: Run) -> Figures:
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
        counts = _counts(days, known=rows["as_of"][~missing], missing=rows["as_of"][missing])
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


@daily_asset(
    group="p_values",
    deps=[
        looking_back(scenario_vectors, lambda settings: settings.risk.forward_days),
        looking_back(pnl, lambda settings: MEMORY + forward_wait(settings)),
        looking_back(forward_p_values, forward_wait),
        p_values,
    ],
    tables=[VAR_PNL_ESTIMATES],
)
def var_pnl_estimates(run: Run) -> Figures:
    """What the VaR model made of each day, estimated without asking it.

    The vector made before a day is regressed on the book's later vectors, which also hold that day, and the result is
    weighed against the clean P&L: on the evening (same_day) and after K days (reconstruction). The paper's two
    estimates, at the mean forward p-value and at the implied p-value, stand beside them.
    """
    forward_days, calendar = run.settings.risk.forward_days, run.calendar
    figures = []
    # Vectors are held for one task at a time, so a block can be long, and the days before it are seldom reread.
    for days in run.blocks(CELLS_AN_ESTIMATE * len(run.inputs.tree.nodes)):
        papers: list[pd.DataFrame] = []
        fits = pd.concat(run.map(fit_days, _regression_tasks(run, days, papers)), ignore_index=True)
        since = calendar.shift(days[0], -MEMORY - forward_days)
        columns = [*DAY, "estimator", *FITTED]
        earlier = run.warehouse.read(VAR_PNL_ESTIMATES, since, days[0], columns, estimator=ON_ESTIMATES)
        clean = run.warehouse.read(PNL, since, days[-1], [*DAY, "clean_pnl"])
        rows = weigh_clean_pnl(fits, clean, calendar.days, forward_days, earlier)
        implied = run.warehouse.read(P_VALUES, days[0], days[-1], [*DAY, "implied_var_pnl"])
        implied = implied.rename(columns={"implied_var_pnl": "var_pnl"}).assign(as_of=implied["date"])
        together = pd.concat([rows, implied.assign(estimator="implied"), *papers], ignore_index=True)
        run.warehouse.append(VAR_PNL_ESTIMATES, together.sort_values("as_of", kind="stable"))
        rows["share"] = rows["standard_error"] / rows["volatility"]
        figures.append(rows.groupby(["as_of", "estimator"])["share"].median().unstack())
    return pd.concat(figures).add_suffix("_error_to_volatility")


def _regression_tasks(run: Run, days: pd.DatetimeIndex, papers: list[pd.DataFrame]) -> Iterator[tuple[object, ...]]:
    """Arguments of `fit_days`. While each task's vectors are at hand, their mean-forward estimates join `papers`."""
    risk, calendar, wait = run.settings.risk, run.calendar, forward_wait(run.settings)
    size = min(DAYS_A_TASK, max(BLOCK_CELLS // (len(run.inputs.tree.nodes) * risk.lookback), 1))
    for start in range(0, len(days), size):
        first, last = days[start], days[: start + size][-1]
        span = calendar.between(calendar.shift(first, -risk.forward_days), last)
        block = run.vectors(span[0], last)
        forward = run.warehouse.read(FORWARD_P_VALUES, calendar.shift(first, -wait), last)
        due = forward["date"].between(calendar.shift(first, -wait), calendar.shift(last, -wait))
        mean = mean_forward_pnl(block, forward[due], calendar.days)
        papers.append(mean.assign(estimator="mean_forward", as_of=calendar.shift_each(mean["date"], wait)))
        yield list(by_day(block)), span, first, risk.forward_days
        run.advance(run.days.searchsorted(last, side="right") / len(run.days))
