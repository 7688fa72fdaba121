"""The facts of a month, a quarter or a year, for the report that goes to a supervisor or a risk committee."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from varsleuth.backtests.basel import traffic_light
from varsleuth.backtests.rolling import regulatory_counts
from varsleuth.book import Book
from varsleuth.core.errors import BadInput
from varsleuth.inputs.reviews import load_reviews
from varsleuth.measures.settings import HISTORICAL
from varsleuth.report.breaches import breaches
from varsleuth.report.cases import CAUSES, Case, read_cases
from varsleuth.report.corrections import Correction, read_corrections
from varsleuth.report.news import News, titled
from varsleuth.report.periods import Period
from varsleuth.report.profiles import historical_backtests
from varsleuth.report.register import Register
from varsleuth.report.rows import Row, grouped, keyed, rows
from varsleuth.report.wording import iso
from varsleuth.warehouse.report import backtest_series, restated_days, standing_exceptions, withdrawn_breaches
from varsleuth.warehouse.sign_off import read_register
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.tables.backtests import DAILY_BACKTESTS
from varsleuth.warehouse.tables.book import DATA_ISSUES, PORTFOLIOS
from varsleuth.warehouse.tables.capital import CAPITAL, LIMIT_USE
from varsleuth.warehouse.tables.engine_checks import ENGINE_CHECKS
from varsleuth.warehouse.tables.funds import EXPOSURES, VALUE_MISMATCHES
from varsleuth.warehouse.tables.sign_off import PNL_DAYS, REVIEWS

OWN_COLUMN = ("overall", "traffic_light", "frtb_desk", "pla", "kupiec", "independence")


@dataclass(frozen=True)
class Account:
    """One portfolio over the period, at the main level."""

    portfolio: str
    is_parent: bool
    series: pd.DataFrame
    """Its rows of `backtest_series`."""
    exceptions: list[Row]
    """Its rows of `exception_register`."""
    before: Row | None
    after: Row | None
    """Its rows of `daily_backtests` at the close before the period, and on the period's last day."""
    net: tuple[str, int] | None
    """The last day's zone and count without the exceptions that are disregarded by now."""
    tests: dict[str, Row]

    @property
    def tested_days(self) -> int:
        return int(self.series["on_clean"].notna().sum())

    @property
    def missing_days(self) -> int:
        return len(self.series) - self.tested_days

    @property
    def on_clean(self) -> int:
        return sum(row["on_clean"] for row in self.exceptions)

    @property
    def on_actual(self) -> int | None:
        """None if the portfolio has no actual P&L."""
        return sum(row["on_actual"] for row in self.exceptions) if self.series["actual_pnl"].notna().any() else None

    @property
    def verdicts(self) -> Counter[str | None]:
        return Counter(row["verdict"] for row in self.exceptions)

    @property
    def has_disregarded(self) -> bool:
        return bool(self.after and self.net and self.net[1] != self.after["traffic_light_exceptions"])

    @property
    def other_results(self) -> list[str]:
        """Pass or fail, for each test that gave a result and has no column of its own."""
        results = [row["result"] for test, row in self.tests.items() if test not in OWN_COLUMN]
        return [result for result in results if result in ("pass", "fail")]


@dataclass(frozen=True)
class CauseTally:
    title: str
    model_issues: int
    market_moves: int
    """Those under which it led a material unexplained loss."""
    pnl: float
    portfolios: list[str]


@dataclass(frozen=True)
class PeriodRecord:
    """Zones and tests are those of the period's last day. Verdicts and reviews are as known at `known`."""

    period: Period
    days: pd.DatetimeIndex
    """The period's trading days that the warehouse has."""
    end: News
    known: pd.Timestamp

    @property
    def is_partial(self) -> bool:
        return len(self.days) < len(self.end.book.calendar.between(self.period.first, self.period.last))

    @cached_property
    def register(self) -> Register:
        """By date, and then in the tree's order."""
        found = self.end.ours(read_register(self.end.warehouse, self.known, self.days[0], self.end.level))
        entries = rows(found[found["date"] <= self.days[-1]])
        return Register(sorted(entries, key=lambda entry: (entry["date"], entry["portfolio"].split("/"))))

    @cached_property
    def cases(self) -> dict[tuple[pd.Timestamp, str], Case]:
        """One for each entry of the register that is on clean P&L."""
        end = self.end
        found = end.ours(standing_exceptions(end.warehouse, self.days[0], end.day, self.known))
        found = found[(found["confidence"] == end.level) & (found["date"] >= self.days[0])]
        return {case.key: case for case in read_cases(end.book, end.warehouse, breaches(found), self.known)}

    @cached_property
    def reviews(self) -> dict[tuple[pd.Timestamp, str], list[Row]]:
        steps = self.end.warehouse.read(REVIEWS, until=self.known, date=self.days)
        return grouped(self.end.ours(steps), "date", "portfolio")

    @cached_property
    def accounts(self) -> list[Account]:
        """In the tree's order."""
        end, eve = self.end, self.end.book.calendar.shift(self.days[0], -1)
        series = dict(
            list(backtest_series(end.warehouse, self.days[0], end.day, HISTORICAL, end.level).groupby("portfolio"))
        )
        before = keyed(
            end.warehouse.read(DAILY_BACKTESTS, eve, eve, method=HISTORICAL, confidence=end.level), "portfolio"
        )
        tests, parents = historical_backtests(end, end.portfolios), {name.rpartition("/")[0] for name in end.portfolios}
        exceptions: dict[str, list[Row]] = {}
        for entry in self.register.entries:
            exceptions.setdefault(entry["portfolio"], []).append(entry)
        return [
            Account(
                name,
                name in parents,
                series[name],
                exceptions.get(name, []),
                before.get(name),
                end.backtests[end.day].get(name),
                self._net(name),
                {row["test"]: row for row in tests.get(name, [])},
            )
            for name in end.portfolios
            if name in series
        ]

    def _net(self, portfolio: str) -> tuple[str, int] | None:
        """An approval usually comes after the period's end, so the last day's own `net_exceptions` would lack it."""
        after = self.end.backtests[self.end.day].get(portfolio)
        if after is None:
            return None
        days = int(after["traffic_light_days"])
        first = self.end.book.calendar.shift(self.end.day, 1 - days)
        left_out = [date for date in self._disregarded.get(portfolio, []) if first <= date <= self.end.day]
        if not left_out:
            return after["traffic_light"], int(after["traffic_light_exceptions"])
        window = backtest_series(self.end.warehouse, first, self.end.day, HISTORICAL, self.end.level, portfolio)
        # No loss breaks an infinite VaR.
        window.loc[window["date"].isin(left_out), "var"] = np.inf
        clean, actual, var = (window[name].to_numpy(float)[None] for name in ("clean_pnl", "actual_pnl", "var"))
        net = int(regulatory_counts(clean, actual, var, np.ones(var.shape, bool), days, 1).exceptions[0, 0])
        return traffic_light(net, days, self.end.level).result, net

    @cached_property
    def _disregarded(self) -> dict[str, list[pd.Timestamp]]:
        entries = read_register(self.end.warehouse, self.known, confidence=self.end.level)
        return {name: list(dates) for name, dates in entries[entries["disregarded"]].groupby("portfolio")["date"]}

    @property
    def roots(self) -> list[Account]:
        names = {account.portfolio for account in self.accounts}
        return [account for account in self.accounts if account.portfolio.rpartition("/")[0] not in names]

    @cached_property
    def leaf_cases(self) -> list[Case]:
        """Those of the lowest portfolios, in which no loss is counted twice."""
        leaves = {account.portfolio for account in self.accounts if not account.is_parent}
        return [case for case in self.cases.values() if case.portfolio in leaves]

    @cached_property
    def causes(self) -> list[CauseTally]:
        """The known causes of unexplained losses in `leaf_cases`, the costliest first."""
        tallies = []
        for cause, title in CAUSES.items():
            own = [(case, case.flaw["pnl"]) for case in self.leaf_cases if case.flaw and case.flaw["cause"] == cause]
            if own:
                issues = sum(case.top["verdict"] == "model_issue" for case, _ in own)
                names = [name for name, _ in Counter(case.portfolio for case, _ in own).most_common()]
                tallies.append(CauseTally(title, issues, len(own) - issues, sum(pnl for _, pnl in own), names))
        return sorted(tallies, key=lambda tally: tally.pnl)

    @cached_property
    def capital(self) -> list[Row]:
        return rows(self.end.ours(self.end.warehouse.read(CAPITAL, self.end.day, self.end.day)))

    @cached_property
    def limit_breaches(self) -> dict[str, list[Row]]:
        """By portfolio, the rows of `limit_use` for the closes at which it was over a limit."""
        found = self.end.warehouse.read(LIMIT_USE, self.days[0], self.end.day, breached=True)
        return grouped(self.end.ours(found), "portfolio")

    @cached_property
    def withdrawn_breaches(self) -> list[Row]:
        """Limits have no dates, so raising one takes back the breaches that were published under the old."""
        return rows(self.end.ours(withdrawn_breaches(self.end.warehouse, self.days[0], self.end.day, self.known)))

    @cached_property
    def unread_steps(self) -> int:
        """How many steps in the review of the period's exceptions were recorded since the last run."""
        steps = self.end.ours(load_reviews(self.end.book))
        recorded = steps["date"].isin(self.days) & (steps["as_of"] <= self.known)
        return max(int(recorded.sum()) - sum(map(len, self.reviews.values())), 0)

    @cached_property
    def data_issues(self) -> list[Row]:
        """One row for each subject and kind, with `first`, `last`, `days` and the first `detail`.

        Prices serve the whole book, so only the issues of other portfolios are left out of a report on a part of it.
        """
        warehouse = self.end.warehouse
        issues = warehouse.read(DATA_ISSUES, self.period.first, self.known)
        others = set(warehouse.read(PORTFOLIOS)["portfolio"]) - set(self.end.portfolios)
        issues = issues[issues["date"].between(self.period.first, self.end.day) & ~issues["subject"].isin(others)]
        spans = issues.groupby(["kind", "subject"], as_index=False).agg(
            first=("date", "min"), last=("date", "max"), days=("date", "nunique"), detail=("detail", "first")
        )
        alike = spans.groupby("kind")["kind"].transform("size")
        return rows(spans.assign(alike=alike).sort_values(["alike", "kind", "first"], kind="stable"))

    @cached_property
    def closes_in_doubt(self) -> dict[str, int]:
        """For each kind of alert, at how many of the period's closes it stood."""
        end, span = self.end, (self.days[0], self.end.day, ["as_of", "portfolio"])
        found = {
            "engine_mismatch": end.warehouse.read(ENGINE_CHECKS, *span, status="mismatched"),
            "value_mismatch": end.warehouse.read(VALUE_MISMATCHES, *span),
            "stale_positions": end.warehouse.read(EXPOSURES, *span, stale=True),
        }
        return {kind: closes for kind, frame in found.items() if (closes := end.ours(frame)["as_of"].nunique())}

    @cached_property
    def restatements(self) -> list[list[Row]]:
        """For each run that moved a published figure of the period, a count for each figure."""
        end = self.end
        moved = titled(restated_days(end.warehouse, self.days[0], end.day, self.known, end.portfolios))
        return [
            [row for row in moved if row["run_number"] == run] for run in sorted({row["run_number"] for row in moved})
        ]

    @cached_property
    def corrections(self) -> list[Correction]:
        """The period's exceptions at the main level that were added or withdrawn after their day was published."""
        end = self.end
        found = read_corrections(News(end.book, end.warehouse, self.known, end.within), self.days[0], end.level)
        return [one for one in found if self.days[0] <= one.date <= end.day]


def read_period(
    book: Book, warehouse: Warehouse, period: Period, known: pd.Timestamp, within: str | None
) -> PeriodRecord:
    """Raises `BadInput` if the warehouse has no P&L day in the period up to `known`."""
    tested = pd.DatetimeIndex(warehouse.read(PNL_DAYS, until=known)["date"])
    if tested.empty:
        raise BadInput(f"{book.warehouse}: has no register of exceptions yet. Run `varsleuth run` first.")
    days = tested[(tested >= period.first) & (tested <= period.last)]
    if days.empty:
        raise BadInput(f"{period.name} is outside the days to report on, {iso(tested[0])} to {iso(tested[-1])}.")
    record = PeriodRecord(period, days, News(book, warehouse, days[-1], within), known)
    if not record.accounts:
        raise BadInput(f"{within or 'The book'} has no VaR to test in {period.name}.")
    return record
