"""What is new on one day: the top of the report, and what the webhook announces."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from varsleuth.book import Book
from varsleuth.core.tree import is_within
from varsleuth.measures.settings import HISTORICAL
from varsleuth.report.breaches import Breach, breaches
from varsleuth.report.rows import Row, keyed, rows
from varsleuth.warehouse.report import restated, standing_exceptions
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.tables.backtests import DAILY_BACKTESTS
from varsleuth.warehouse.tables.book import DATA_ISSUES, PNL, PORTFOLIOS
from varsleuth.warehouse.tables.capital import LIMIT_USE
from varsleuth.warehouse.tables.funds import EXPOSURES
from varsleuth.warehouse.tables.measures import RISK
from varsleuth.warehouse.tables.sign_off import VAR_BREACHES

WINDOW = 250
"""Trading days of history in a report: the year over which supervisors count exceptions."""
REGULATORY_LEVEL = 0.99
RESTATEMENTS_SHOWN = 12
ZONE_TESTS = {"traffic_light": "Traffic light", "pla": "P&L attribution test", "frtb_desk": "FRTB desk test"}
FIGURES = {
    "pnl.clean_pnl": "clean P&L",
    "pnl.var_pnl": "model's own P&L",
    "risk.var": "VaR",
    "risk.es": "ES",
    "stressed_risk.var": "stressed VaR",
    "stressed_risk.es": "stressed ES",
    "exceptions.var": "exception's VaR",
    "exceptions.verdict": "verdict",
    "exception_register.status": "review of a withdrawn exception",
    "exception_register.on_actual": "exception on actual P&L",
    "horizon_risk.var": "VaR over a horizon",
    "horizon_risk.es": "ES over a horizon",
    "capital.capital": "capital",
    "limit_use.breached": "limit breach",
    "issuer_risk.distance": "distance to default",
    "credit_exposure.ead": "exposure at default",
    "credit_exposure.expected_loss": "expected credit loss",
    "credit_exposure.risk_weighted": "risk-weighted amount",
    "credit_exposure.jump_to_default": "loss on default",
    "verdicts.verdict": "classifier's answer",
    "exception_causes.cause": "cause",
    "attribution.driver": "Lasso's first component",
    "daily_backtests.traffic_light": "zone",
    "daily_backtests.frtb_desk": "FRTB desk test",
    "daily_backtests.pla": "P&L attribution test",
}
"""What readers call the published figures. Any other goes by its table and column."""
SEVERITY = {"green": 0, "pass": 0, "amber": 1, "red": 2, "fail": 2}


@dataclass(frozen=True)
class ZoneChange:
    portfolio: str
    test: str
    before: str
    after: str
    figures: Row
    """The day's row of `daily_backtests`."""

    @property
    def title(self) -> str:
        return ZONE_TESTS[self.test]

    @property
    def is_worse(self) -> bool:
        return SEVERITY[self.after] > SEVERITY.get(self.before, 0)


@dataclass(frozen=True)
class News:
    """The book, or the part of it `within` one portfolio, as known at the close of `day`. Each part is read once."""

    book: Book
    warehouse: Warehouse
    day: pd.Timestamp
    within: str | None = None

    @property
    def eve(self) -> pd.Timestamp:
        """The close at which the VaR for the day was made."""
        return self.book.calendar.shift(self.day, -1)

    @cached_property
    def days(self) -> pd.DatetimeIndex:
        return self.book.calendar.between(self.book.calendar.shift(self.day, 1 - WINDOW), self.day)

    @cached_property
    def portfolios(self) -> list[str]:
        """Each parent, then all that is below it."""
        names = self.warehouse.read(PORTFOLIOS, until=self.day)["portfolio"]
        chosen = [name for name in names if not self.within or is_within(name, self.within)]
        return sorted(chosen, key=lambda name: name.split("/"))

    @property
    def title(self) -> str:
        """The name that heads a report."""
        roots = [name for name in self.portfolios if "/" not in name]
        return self.within or self.book.settings.report.title or (roots[0] if len(roots) == 1 else self.book.path.name)

    @cached_property
    def levels(self) -> list[float]:
        """The confidence levels, highest first. They are the warehouse's, since the settings may have changed."""
        stored = self.warehouse.read(RISK, self.eve, self.day, ["confidence"], method=HISTORICAL)["confidence"]
        return sorted(set(stored.tolist() or self.book.settings.risk.confidence), reverse=True)

    @property
    def level(self) -> float:
        """The level of the tree, the zones and the backtests."""
        return REGULATORY_LEVEL if REGULATORY_LEVEL in self.levels else self.levels[0]

    @cached_property
    def tested(self) -> list[str]:
        """The portfolios with both a VaR and a P&L for the day."""
        with_pnl, with_var = self._with_pnl_and_with_var
        return sorted(with_pnl & with_var)

    @cached_property
    def untested(self) -> list[str]:
        """Those that lack one of the two, but have not left the book."""
        with_pnl, with_var = self._with_pnl_and_with_var
        return sorted(with_pnl ^ with_var)

    @cached_property
    def _with_pnl_and_with_var(self) -> tuple[set[str], set[str]]:
        with_pnl = self.warehouse.read(PNL, self.day, self.day, ["portfolio"])
        with_var = self.warehouse.read(RISK, self.eve, self.eve, ["portfolio"], method=HISTORICAL)
        return set(self.ours(with_pnl)["portfolio"]), set(self.ours(with_var)["portfolio"])

    @cached_property
    def breaches(self) -> list[Breach]:
        """Those of the window, and earlier ones that got a label on the day. The latest come first."""
        return breaches(self.ours(standing_exceptions(self.warehouse, self.days[0], self.day, self.day)))

    @cached_property
    def today(self) -> list[Breach]:
        return [breach for breach in self.breaches if breach.date == self.day]

    @cached_property
    def actual_breaches(self) -> list[Row]:
        """The window's rows of `var_breaches` in which the actual P&L broke the VaR, the oldest first."""
        return rows(self.ours(self.warehouse.read(VAR_BREACHES, self.days[0], self.day, on_actual=True)))

    @cached_property
    def on_actual(self) -> list[Row]:
        """The day's exceptions on actual P&L alone, each at the highest level that it broke; that level first."""
        alone = [row for row in self.actual_breaches if row["date"] == self.day and not row["on_clean"]]
        highest = {row["portfolio"]: row for row in sorted(alone, key=lambda row: row["confidence"])}
        return sorted(highest.values(), key=lambda row: (-row["confidence"], row["portfolio"].split("/")))

    @property
    def week_before(self) -> int:
        """The exceptions at `level` in the five trading days before, which a reader who missed them should hear of."""
        days = set(self.days[-6:-1])
        found = [*(breach.top for breach in self.breaches), *self.actual_breaches]
        return len({(r["date"], r["portfolio"]) for r in found if r["date"] in days and r["confidence"] >= self.level})

    @cached_property
    def settled(self) -> list[tuple[Breach, Row]]:
        """Earlier exceptions whose verdict changed, or else became final, with the highest level at which it did."""
        changed, confirmed = [], []
        for breach in self.breaches:
            fresh = [level for level in breach.levels if breach.date < level["as_of"] == self.day]
            if moved := [level for level in fresh if level["verdict"] != level["earlier_verdict"]]:
                changed.append((breach, moved[0]))
            elif final := [level for level in fresh if level["final"] and not level["earlier_final"]]:
                confirmed.append((breach, final[0]))
        return changed + confirmed

    @property
    def overturned(self) -> int:
        return sum(level["verdict"] != level["earlier_verdict"] for _, level in self.settled)

    @cached_property
    def to_review(self) -> list[Breach]:
        return [breach for breach in self.breaches if breach.to_review and breach.date >= self.days[0]]

    @cached_property
    def backtests(self) -> dict[pd.Timestamp, dict[str, Row]]:
        """The historical method's daily backtests on the eve and on the day, by portfolio."""
        frame = self.warehouse.read(DAILY_BACKTESTS, self.eve, self.day, method=HISTORICAL, confidence=self.level)
        return {day: keyed(self.ours(frame[frame["as_of"] == day]), "portfolio") for day in (self.eve, self.day)}

    @cached_property
    def in_the_red(self) -> list[str]:
        zones = self.backtests[self.day]
        return [name for name in self.portfolios if name in zones and zones[name]["traffic_light"] == "red"]

    @cached_property
    def limits(self) -> dict[str, Row]:
        """The rows of `limit_use` at the day's close, by portfolio."""
        return keyed(self.ours(self.warehouse.read(LIMIT_USE, self.day, self.day)), "portfolio")

    @property
    def limit_breaches(self) -> list[Row]:
        """The furthest beyond its limit first."""
        return sorted((row for row in self.limits.values() if row["breached"]), key=lambda row: -row["used"])

    @cached_property
    def exposures(self) -> dict[str, Row]:
        """The rows of `exposures` at the day's close, by portfolio."""
        return keyed(self.ours(self.warehouse.read(EXPOSURES, self.day, self.day)), "portfolio")

    @cached_property
    def zone_changes(self) -> list[ZoneChange]:
        """Those for the worse come first. A first result is a change only if it is bad."""
        before, after = self.backtests[self.eve], self.backtests[self.day]
        changes = [
            ZoneChange(name, test, before[name][test], after[name][test], after[name])
            for test in ZONE_TESTS
            for name in self.portfolios
            if name in before and name in after and after[name][test] in SEVERITY
            if SEVERITY[after[name][test]] != SEVERITY.get(before[name][test], 0)
        ]
        return sorted(changes, key=lambda change: not change.is_worse)

    @cached_property
    def data_issues(self) -> list[Row]:
        """Those of the whole book that came to light on the day; the rarest kinds first, so a flood hides none."""
        frame = self.warehouse.read(DATA_ISSUES, self.day, self.day).drop_duplicates(["date", "subject", "detail"])
        alike = frame.groupby("kind")["kind"].transform("size")
        return rows(frame.assign(alike=alike).sort_values(["alike", "kind"], kind="stable"))

    @cached_property
    def restated(self) -> tuple[list[Row], list[Row]]:
        """For the whole book: a count for each figure, and some single moves."""
        counts, moves = restated(self.warehouse, self.day, RESTATEMENTS_SHOWN)
        return titled(counts), titled(moves)

    def ours(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame[frame["portfolio"].isin(self.portfolios)] if self.within else frame


def titled(restatements: pd.DataFrame) -> list[Row]:
    """Each row with the `title` by which readers know its figure."""
    named = ((f"{row['table_name']}.{row['figure']}", row) for row in rows(restatements))
    return [row | {"title": FIGURES.get(name, name)} for name, row in named]
