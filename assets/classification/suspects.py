"""The factors behind the exceptions of imported portfolios."""

from collections.abc import Iterator

import pandas as pd

from assets.classification.exceptions import exceptions
from assets.p_values.implied_exposures import factor_moves, implied_exposures
from assets.p_values.var_pnl_estimates import var_pnl_estimates
from assets.pnl.pnl import pnl
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.classification.cases import ESTIMATORS
from varsleuth.classification.daily import DAY
from varsleuth.classification.factors.leading import leading_factors
from varsleuth.classification.factors.moves import FactorMoves
from varsleuth.classification.factors.suspects import HISTORY, find_suspects, lies_above, unexplained_pnl
from varsleuth.core.tree import lineage
from varsleuth.warehouse.classification import exposures_on_eves, new_model_issues
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.classification import EXCEPTION_DAYS, VAR_PNL_ESTIMATES
from varsleuth.warehouse.tables.inference import LEADING_FACTORS, SUSPECTS

DAYS_A_TASK = 100
ISSUES_A_TASK = 100


@daily_asset(
    group="classification",
    deps=[
        exceptions,
        looking_back(implied_exposures, 1),
        *(looking_back(stage, HISTORY) for stage in (pnl, var_pnl_estimates)),
    ],
    tables=[SUSPECTS, LEADING_FACTORS],
    reads=[],
)
def suspects(run: Run) -> DailyMetrics:
    """Which factors lie behind an imported portfolio's exception? They are inferred, since its positions are unknown.

    The leading factors lost most by the implied exposures. For a model issue, the suspects are the factors that best
    explain the last 120 days' unexplained P&L, as missing or as lacking curvature. Weak evidence names none.
    """
    if (moves := factor_moves(run)) is None:
        return None
    found = run.warehouse.read(EXCEPTION_DAYS, run.first, run.last, DAY).drop_duplicates()
    run.warehouse.append(LEADING_FACTORS, leading_factors(_exposures(run, found), moves))

    counts = pd.Series(0, run.days)
    for rows in run.map(find_suspects, _tasks(run, moves)):
        if run.warehouse.append(SUSPECTS, rows):
            counts = counts.add(rows["as_of"].value_counts(), fill_value=0)
    return counts.astype(int).to_frame("suspects")


def _exposures(run: Run, days: pd.DataFrame) -> pd.DataFrame:
    return exposures_on_eves(run.warehouse, days.assign(eve=run.calendar.shift_each(days["date"], -1)))


def _tasks(run: Run, moves: FactorMoves) -> Iterator[tuple[object, ...]]:
    """Arguments of `find_suspects`, for the portfolios that were wholly imported on the day.

    Above a valued portfolio, part of the unexplained P&L has known causes, which a suspect would be blamed for.
    """
    imported_since: dict[str, pd.Timestamp] = {}
    first_closes = run.inputs.vector_index.groupby("portfolio", observed=True)["date"].min()
    for portfolio, first in first_closes.sort_values(ascending=False).items():
        imported_since |= dict.fromkeys(lineage(portfolio), first)

    def imported(rows: pd.DataFrame) -> pd.Series:
        return rows["date"] > pd.DatetimeIndex([imported_since.get(name) for name in rows["portfolio"]])

    issues = new_model_issues(run.warehouse, run.first, run.last)
    if (issues := issues[imported(issues)]).empty:
        return
    book = run.warehouse.read(PNL, issues["date"].min(), issues["date"].max(), [*DAY, "var_pnl"])
    book = book[book["date"].isin(issues["date"])]
    valued = book[book["var_pnl"].notna() & ~imported(book)]
    issues = issues.assign(is_parent=lies_above(issues, book))[~lies_above(issues, valued)]
    period = run.days.searchsorted(issues["as_of"]) // DAYS_A_TASK
    for _, some in issues.groupby([period, issues.groupby(period).cumcount() // ISSUES_A_TASK]):
        since, until = run.calendar.shift(some["date"].min(), -HISTORY), some["as_of"].max()
        portfolios = list(some["portfolio"].unique())
        figures = run.warehouse.read(PNL, since, until, [*DAY, "clean_pnl", "var_pnl"], portfolio=portfolios)
        columns = [*DAY, "as_of", "fitted_pnl", "fitted_error", "day_held", "from_factors"]
        fits = run.warehouse.read(VAR_PNL_ESTIMATES, since, until, columns, portfolio=portfolios, estimator=ESTIMATORS)
        recent = moves.between(since.to_datetime64(), until.to_datetime64())
        yield some, unexplained_pnl(figures, fits), _exposures(run, some), recent, run.calendar.days
