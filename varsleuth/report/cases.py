"""The facts on an exception. The case file and `varsleuth explain` both draw on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from varsleuth.book import Book
from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.rule import is_model_issue
from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.market.doubts import DOUBT_KINDS
from varsleuth.measures.model_causes import MATERIAL
from varsleuth.report.breaches import EXACT, Breach
from varsleuth.report.news import WINDOW
from varsleuth.report.rows import Row, grouped, rows
from varsleuth.warehouse.report import standing_exceptions
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.table import Table
from varsleuth.warehouse.tables.attribution import ATTRIBUTION_HISTORY
from varsleuth.warehouse.tables.book import DATA_ISSUES, LABELS, PNL, SCENARIO_DETAILS, SCENARIO_VECTORS
from varsleuth.warehouse.tables.classification import FORWARD_P_VALUES, P_VALUES, VAR_PNL_ESTIMATES, VERDICTS
from varsleuth.warehouse.tables.engine_checks import ENGINE_CHECKS
from varsleuth.warehouse.tables.inference import LEADING_FACTORS, SUSPECTS
from varsleuth.warehouse.tables.measures import OFFICIAL_RISK
from varsleuth.warehouse.tables.sign_off import REVIEWS
from varsleuth.warehouse.tables.valuation import EXCEPTION_CAUSES, PNL_CAUSES

CLASSIFIERS = {"rule": "Rule"} | {name: kind.title for name, kind in KINDS.items()}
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
_MISVALUED = ": value_mismatch"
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
    REVIEWS,
    LEADING_FACTORS,
    SUSPECTS,
)
_OF_THE_EVE = (SCENARIO_VECTORS, SCENARIO_DETAILS, OFFICIAL_RISK)


@dataclass(frozen=True, eq=False)
class Case(Breach):
    """A breach and its evidence, as known at one close. Rows are those of the warehouse's tables."""

    as_of: pd.Timestamp
    currency: str
    pnl: Row
    p_values: Row | None
    """None, like `scenarios`, where the engine gave an official VaR but no vector."""
    scenarios: FloatArray | None
    """The vector made at the close before."""
    weights: FloatArray | None
    """None if the scenarios weigh the same."""
    vector_var: float | None
    """The vector's own VaR at the highest level broken, where the engine's official one differs from it."""
    engine_check: Row | None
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
    reviews: list[Row]
    """The steps of its review, in order."""
    leading_factors: list[Row]
    suspects: list[Row]
    market_moves: int
    """The portfolio's market moves at the highest level broken, in the 250 days that end with this one."""
    doubts: list[str]
    """The suspect prices behind the loss, such as `AAPL: spike`."""
    misvalued: list[str]
    """The holdings behind the loss that are not valued as their positions file says."""
    issues: list[Row]
    """The data issues behind those doubts, and the portfolio's own."""

    @property
    def label(self) -> Row | None:
        """The label that holds at the highest level broken."""
        holding = [label for label in self.labels if label["confidence"] in (None, self.top["confidence"])]
        return holding[-1] if holding else None

    @property
    def actual_pnl(self) -> float | None:
        """None unless it differs from the clean P&L, and so has something to add."""
        actual = self.pnl["actual_pnl"]
        return None if actual is None or math.isclose(actual, self.pnl["clean_pnl"]) else actual

    @property
    def is_exact(self) -> bool:
        return self.top["basis"] in EXACT

    @property
    def guesses(self) -> dict[str, float]:
        """Each classifier's probability of a model issue at the highest level broken.

        Empty where they would only distract: the verdict is exact or withheld, or a caution has overruled them.
        """
        if self.is_exact or self.top["caution"]:
            return {}
        given = {name: answers.get(self.top["confidence"]) for name, answers in self.answers.items()}
        return {name: answer["p_model_issue"] for name, answer in given.items() if answer}

    @property
    def missed_loss(self) -> float | None:
        """Under a market move, the loss that the model did not see, if it is material.

        An estimate of it counts only if it is more than twice its standard error, and no caution hangs over it.
        """
        top = self.top
        if top["verdict"] != "market_move":
            return None
        if self.pnl["var_pnl"] is not None:
            if is_model_issue(self.pnl["var_pnl"], top["var"]):
                return None
            loss, noise = -self.pnl["unexplained_pnl"], 0.0
        elif self.estimate and self.estimate["standard_error"] is not None and not top["caution"]:
            loss, noise = self.estimate["var_pnl"] - top["clean_pnl"], 2 * self.estimate["standard_error"]
        else:
            return None
        return loss if loss > noise and loss >= MATERIAL * top["var"] else None

    @property
    def hides_a_flaw(self) -> bool:
        return self.missed_loss is not None

    @property
    def flaw(self) -> Row | None:
        """The leading cause of the unexplained loss, where it is known and worth telling.

        It has `cause`, `pnl`, `instrument` and `instrument_pnl`.
        """
        row = self.cause
        if row and row["cause"] in CAUSES:
            names = ("cause", "cause_pnl", "instrument", "instrument_pnl")
        elif row and row["model_cause"]:
            names = ("model_cause", "model_cause_pnl", "model_instrument", "model_instrument_pnl")
        else:
            return None
        return dict(zip(("cause", "pnl", "instrument", "instrument_pnl"), (row[name] for name in names), strict=True))

    @property
    def telling_measure(self) -> str:
        """The P&L whose components explain the verdict: the unexplained one for a model issue."""
        is_model_issue = self.top["verdict"] == "model_issue" and "unexplained" in self.attribution
        return "unexplained" if is_model_issue else "clean"

    @property
    def measures(self) -> list[str]:
        """The attributions that have something to say, the telling one first."""
        telling = [name for name, fit in self.attribution.items() if _parts_that_move(fit) > 1 and fit["pnl"].any()]
        return sorted(telling, key=lambda name: name != self.telling_measure)

    def component_name(self, component: str) -> str:
        return "the residual" if component == "(residual)" else component.removeprefix(f"{self.portfolio}/")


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
    made_before = {
        table: grouped(warehouse.read(table, made[0], made[-1], as_of=made, portfolio=names), "as_of", "portfolio")
        for table in _OF_THE_EVE
    }
    checks = grouped(warehouse.read(ENGINE_CHECKS, dates[0], as_of, as_of=dates, portfolio=names), "as_of", "portfolio")
    issues = rows(warehouse.read(DATA_ISSUES, made[0], as_of, date=[*dates, *made]))
    starts = {date: book.calendar.shift(date, 1 - WINDOW) for date in dates}
    year = standing_exceptions(warehouse, starts[dates[0]], dates[-1], as_of)
    year = year.loc[year["verdict"] == "market_move", ["portfolio", "confidence", "date"]]
    market_moves = grouped(year[year["portfolio"].isin(names)], "portfolio", "confidence")

    cases = []
    for breach in breaches:
        date, eve = breach.date, eves[breach.date]
        own = {table: groups.get(breach.key, []) for table, groups in found.items()}
        own |= {table: groups.get((eve, breach.portfolio), []) for table, groups in made_before.items()}
        own[ENGINE_CHECKS] = checks.get(breach.key, [])
        own[DATA_ISSUES] = [
            issue
            for issue in issues
            if issue["date"] == date or (issue["date"] == eve and issue["kind"] not in _OF_MOVES)
        ]
        alike = market_moves.get((breach.portfolio, breach.top["confidence"]), [])
        cases.append(_case(book, breach, as_of, own, sum(starts[date] <= row["date"] <= date for row in alike)))
    return cases


def _case(book: Book, breach: Breach, as_of: pd.Timestamp, found: dict[Table, list[Row]], market_moves: int) -> Case:
    [pnl], issues = found[PNL], found[DATA_ISSUES]
    p_values, vector, check = (next(iter(found[table]), None) for table in (P_VALUES, SCENARIO_VECTORS, ENGINE_CHECKS))
    cause, official = (
        next((row for row in found[table] if row["confidence"] == breach.top["confidence"]), None)
        for table in (EXCEPTION_CAUSES, OFFICIAL_RISK)
    )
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
        scenarios=vector["pnl"] if vector else None,
        weights=next((row["weights"] for row in found[SCENARIO_DETAILS]), None),
        vector_var=official["vector_var"] if official and has_a_gap(official) else None,
        engine_check=check,
        forward=found[FORWARD_P_VALUES],
        forward_days=len(book.calendar.between(breach.date, p_values["forward_due"])) if p_values else 0,
        answers={name: given for name, given in answers.items() if given},
        estimate=None if breach.withheld else estimates.get("reconstruction") or estimates.get("same_day"),
        cause=cause,
        unexplained_by_cause=dict(sorted(parts.items(), key=lambda part: part[1])),
        attribution={measure: fits[measure] for measure in MEASURES if measure in fits},
        labels=sorted(found[LABELS], key=lambda label: (label["as_of"], label["confidence"] is not None)),
        reviews=found[REVIEWS],
        leading_factors=found[LEADING_FACTORS],
        suspects=found[SUSPECTS],
        market_moves=market_moves,
        doubts=[doubt for doubt in doubts if not doubt.endswith(_MISVALUED)],
        misvalued=[doubt.removesuffix(_MISVALUED) for doubt in doubts if doubt.endswith(_MISVALUED)],
        issues=price_issues + [issue for issue in issues if issue["subject"] == breach.portfolio],
    )


def _parts_that_move(fit: Row) -> int:
    """How many of a fit's components had any P&L, on the day or before it."""
    shares = fit["variance_explained" if fit["covariance_shares"] is None else "covariance_shares"]
    return int(((fit["pnl"] != 0) | (abs(shares) > 1e-9)).sum())


def has_a_gap(official: Row) -> bool:
    """Whether a row of `official_risk` differs from its vector's VaR by more than an engine's rounding would."""
    return official["gap"] is not None and abs(official["gap"]) > 0.005 * abs(official["var"])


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
