"""The facts on an exception. The case file and `varsleuth explain` both draw on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from varsleuth.book import Book
from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.market.doubts import DOUBT_KINDS
from varsleuth.report.breaches import Breach
from varsleuth.report.rows import Row, grouped, rows
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.table import Table
from varsleuth.warehouse.tables.attribution import ATTRIBUTION_HISTORY
from varsleuth.warehouse.tables.book import DATA_ISSUES, LABELS, PNL, SCENARIO_VECTORS
from varsleuth.warehouse.tables.classification import FORWARD_P_VALUES, P_VALUES, VAR_PNL_ESTIMATES, VERDICTS
from varsleuth.warehouse.tables.valuation import EXCEPTION_CAUSES, PNL_CAUSES

CLASSIFIERS = {
    "rule": "Rule",
    "reconstruction": "Reconstruction",
    "same_day": "Same-day",
    "svm": "SVM",
    "knn": "Nearest neighbours",
    "implied": "Implied p-value",
}
CAUSES = {
    "proxy_basis": "Proxy basis",
    "nonlinearity": "Nonlinearity",
    "omitted_factor": "Omitted factor",
    "time_decay": "Time decay",
    "stale_data": "Stale data",
    "residual": "Residual",
}
MEASURES = {"clean": "Clean P&L", "var": "Model's own P&L", "unexplained": "Unexplained P&L"}
_OF_MOVES = ("spike", "split", "unit_flip", "frozen", "gap")
"""Doubts that are dated by the move they spoil. Any other issue with a close bears on the next day too."""
_TABLES = (
    PNL,
    P_VALUES,
    FORWARD_P_VALUES,
    VERDICTS,
    VAR_PNL_ESTIMATES,
    EXCEPTION_CAUSES,
    PNL_CAUSES,
    ATTRIBUTION_HISTORY,
    LABELS,
)


@dataclass(frozen=True, eq=False)
class Case(Breach):
    """A breach and its evidence, as known at one close. Rows are those of the warehouse's tables."""

    as_of: pd.Timestamp
    currency: str
    pnl: Row
    p_values: Row
    scenarios: FloatArray
    """The vector made at the close before."""
    forward: list[Row]
    forward_days: int
    answers: dict[str, dict[float, Row]]
    """By classifier, in the order of `CLASSIFIERS`, then by confidence."""
    estimate: Row | None
    """The best estimate of the model's own P&L, where the engine does not give it."""
    cause: Row | None
    """At the highest level broken. None for an imported portfolio."""
    unexplained_by_cause: dict[str, float]
    """The largest loss first."""
    attribution: dict[str, Row]
    """By measure, in the order of `MEASURES`. Empty for an imported leaf."""
    labels: list[Row]
    """The latest comes last."""
    doubts: list[str]
    """The doubted prices behind the loss, such as `AAPL: spike`."""
    issues: list[Row]
    """The data issues behind those doubts, and the portfolio's own."""

    @property
    def label(self) -> Row | None:
        """The label that holds at the highest level broken."""
        holding = [label for label in self.labels if label["confidence"] in (None, self.top["confidence"])]
        return holding[-1] if holding else None

    @property
    def telling_measure(self) -> str:
        """The P&L whose components explain the verdict: the unexplained one for a model issue."""
        is_model_issue = self.top["verdict"] == "model_issue" and "unexplained" in self.attribution
        return "unexplained" if is_model_issue else "clean"

    @property
    def measures(self) -> list[str]:
        """The attributions that have something to say, the telling one first."""
        telling = [name for name, fit in self.attribution.items() if len(fit["components"]) > 1 and fit["pnl"].any()]
        return sorted(telling, key=lambda name: name != self.telling_measure)

    def component_name(self, component: str) -> str:
        return "the residual" if component == "(residual)" else component.removeprefix(f"{self.portfolio}/")

    def losers(self, measure: str) -> list[tuple[str, float]]:
        """The components that lost on the day, the worst first."""
        fit = self.attribution.get(measure)
        parts = sorted(zip(fit["pnl"], fit["components"], strict=True)) if fit else []
        return [(self.component_name(name), float(pnl)) for pnl, name in parts if pnl < 0]


def read_cases(book: Book, warehouse: Warehouse, breaches: Sequence[Breach], as_of: pd.Timestamp) -> list[Case]:
    """The evidence on each breach that was known at `as_of`, in one query a table."""
    if not breaches:
        return []
    dates = sorted({breach.date for breach in breaches})
    eves = {date: book.calendar.shift(date, -1) for date in dates}
    names = sorted({breach.portfolio for breach in breaches})
    found = {
        table: grouped(warehouse.read(table, dates[0], as_of, date=dates, portfolio=names), "date", "portfolio")
        for table in _TABLES
    }
    made = list(eves.values())
    frame = warehouse.read(SCENARIO_VECTORS, made[0], made[-1], as_of=made, portfolio=names)
    vectors = dict(zip(zip(frame["as_of"], frame["portfolio"], strict=True), frame["pnl"], strict=True))
    issues = rows(warehouse.read(DATA_ISSUES, made[0], as_of, date=[*dates, *made]))
    return [
        _case(
            book,
            breach,
            as_of,
            {table: groups.get(breach.key, []) for table, groups in found.items()},
            vectors[eves[breach.date], breach.portfolio],
            [
                issue
                for issue in issues
                if issue["date"] == breach.date
                or (issue["date"] == eves[breach.date] and issue["kind"] not in _OF_MOVES)
            ],
        )
        for breach in breaches
    ]


def _case(
    book: Book,
    breach: Breach,
    as_of: pd.Timestamp,
    found: dict[Table, list[Row]],
    scenarios: FloatArray,
    issues: list[Row],
) -> Case:
    [pnl], [p_values] = found[PNL], found[P_VALUES]
    cause = next((row for row in found[EXCEPTION_CAUSES] if row["confidence"] == breach.top["confidence"]), None)
    estimates = {row["estimator"]: row for row in found[VAR_PNL_ESTIMATES] if pnl["var_pnl"] is None}
    fits = {row["measure"]: row for row in found[ATTRIBUTION_HISTORY]}
    answers = {
        name: {row["confidence"]: row for row in found[VERDICTS] if row["classifier"] == name} for name in CLASSIFIERS
    }
    noise = 1e-12 * abs(pnl["clean_pnl"])
    parts = {name: row[name] for row in found[PNL_CAUSES] for name in CAUSES if abs(row[name] or 0) > noise}
    doubts, price_issues = _doubts(cause, issues)
    return Case(
        breach.date,
        breach.portfolio,
        breach.levels,
        as_of=as_of,
        currency=book.settings.currency,
        pnl=pnl,
        p_values=p_values,
        scenarios=scenarios,
        forward=found[FORWARD_P_VALUES],
        forward_days=len(book.calendar.between(breach.date, p_values["forward_due"])),
        answers={name: given for name, given in answers.items() if given},
        estimate=estimates.get("reconstruction") or estimates.get("same_day"),
        cause=cause,
        unexplained_by_cause=dict(sorted(parts.items(), key=lambda part: part[1])),
        attribution={measure: fits[measure] for measure in MEASURES if measure in fits},
        labels=sorted(found[LABELS], key=lambda label: (label["as_of"], label["confidence"] is not None)),
        doubts=doubts,
        issues=price_issues + [issue for issue in issues if issue["subject"] == breach.portfolio],
    )


def _doubts(cause: Row | None, issues: list[Row]) -> tuple[list[str], list[Row]]:
    """Those known on the day, and those on the prices that lost most which came to light later, as a spike does."""
    if cause is None:
        return [], []
    on_the_day = [] if cause["doubts"] is None else list(cause["doubts"])
    leading = {cause["instrument"], *([] if cause["factors"] is None else cause["factors"])}
    behind = [
        issue
        for issue in issues
        if _doubt(issue) in on_the_day or (issue["subject"] in leading and issue["kind"] in DOUBT_KINDS)
    ]
    return list(dict.fromkeys([*on_the_day, *map(_doubt, behind)])), behind


def _doubt(issue: Row) -> str:
    return f"{issue['subject']}: {issue['kind']}"
