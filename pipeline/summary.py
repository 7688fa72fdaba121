"""What a run says when it is done."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Column, Table

from varsleuth.book.folder import book_folder
from varsleuth.core.wording import counted
from varsleuth.warehouse import open_warehouse
from varsleuth.warehouse.tally import actual_counts, exception_counts, issue_counts

if TYPE_CHECKING:
    import pandas as pd

    from assets.running.plan import Plan
    from assets.running.session import Session
    from varsleuth.report.news import News

NAMED = 5


def book_option(path: Path) -> str:
    """What a suggested command needs to find the book."""
    return "" if path == book_folder(None).resolve() else f" --book {shlex.quote(_short(path))}"


def print_summary(session: "Session", seconds: float) -> None:
    # `explain` imports this module for `book_option`, and should not pay for the report's libraries.
    from varsleuth.report.alerts import read_alerts
    from varsleuth.report.news import News

    run, plan, book = session.run, session.plan, session.run.book
    # The report is made again from the first day on which a figure may have moved.
    first = next(start.day for stage, start in plan.starts.items() if stage.last)
    days = run.calendar.between(first, run.last)
    with open_warehouse(book.warehouse) as warehouse:
        clean, actual = exception_counts(warehouse, first), actual_counts(warehouse, first)
        issues = issue_counts(warehouse, first)
        news = News(book, warehouse, run.last)
        alerts, standing = read_alerts(news), _standing(news)
    for alert in alerts:
        _print("\n".join([f"Warning: {alert.title}.", *alert.paragraphs, ""]))
    span = f"{first:%Y-%m-%d} to {run.last:%Y-%m-%d}, {len(days):,} days," if len(days) > 1 else run.last.date()
    ran = f"{span} for {counted(len(run.inputs.tree.nodes), 'portfolio')} in {seconds:.1f} s"
    if not plan.earlier:
        print(f"Ran {ran} ({plan.reason}).")
    else:
        print(f"Ran {'some stages for ' * (first < run.first)}{ran}.")
    _print_starts(plan)
    _print_exceptions(clean, actual)
    for title, text in standing:
        _print(f"{title + ':':<14}{text}")
    if session.restated:
        print(f"Restated:     {counted(session.restated, 'published figure')} (table restatements)")
    if len(issues):
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in issues.itertuples(index=False))
        print(f"Data issues:  {kinds} (table data_issues)")
    print(f"Warehouse:    {_short(book.warehouse)}")
    print(f"Report:       {_short(book.reports / 'latest.html')}")
    if latest := [*clean["latest"], *actual["latest"]]:
        print(f"Next:         varsleuth explain {max(latest):%Y-%m-%d}{book_option(book.path)}")
    for outcome in session.outcomes.values():
        for check, finding in outcome.findings.items():
            if not finding.passed:
                print(f"Warning: {check.name}: {finding.detail}", file=sys.stderr)
    if plan.waiting:
        print(f"Warning: {plan.waiting}", file=sys.stderr)


def _print_starts(plan: "Plan") -> None:
    """Which stages went further back than the others."""
    for start, stages in plan.earlier.items():
        names = ", ".join(stage.name for stage in stages) if len(stages) <= NAMED else f"{len(stages)} stages"
        _print(f"Computed:     {names} from {start.day:%Y-%m-%d}: {start.reason}")
    if plan.earlier:
        print(f"Computed:     the other stages from {plan.days[0]:%Y-%m-%d} (table run_stages)")


def _print_exceptions(clean: "pd.DataFrame", actual: "pd.DataFrame") -> None:
    if clean.empty:
        print("No exceptions." if actual.empty else "No exceptions on clean P&L.")
    else:
        headers = ["VaR", "Exceptions", "Market moves", "Model issues", "Not final", "Unsure", "Withheld"]
        if not clean["withheld"].any():
            headers, clean = headers[:-1], clean.drop(columns="withheld")
        table = Table(*(Column(header, justify="right") for header in headers), box=box.SIMPLE_HEAD)
        for confidence, *counts, _ in clean.itertuples(index=False):
            table.add_row(f"{confidence * 100:g}%", *(f"{count:,}" for count in counts))
        Console().print(table)
    for confidence, exceptions, alone, _ in actual.itertuples(index=False):
        print(
            f"Actual P&L:   {counted(exceptions, 'exception')} at {confidence * 100:g}%, "
            f"{alone:,} of them on actual P&L alone"
        )


def _standing(news: "News") -> list[tuple[str, str]]:
    """Where the book stands on the run's last day, as far as that calls for a decision."""
    from varsleuth.report.alerts import coverage
    from varsleuth.report.corrections import read_corrections
    from varsleuth.report.headlines import limit_breach
    from varsleuth.report.wording import some

    lines = [("Red zone", some(news.in_the_red, NAMED))]
    lines += [("Covered", coverage(row)) for name, row in news.exposures.items() if "/" not in name]
    breaches, currency = news.limit_breaches, news.book.settings.currency
    lines += [("Limit", f"{row['portfolio']} {limit_breach(row, currency)}") for row in breaches[:NAMED]]
    if len(breaches) > NAMED:
        lines.append(("Limit", f"{len(breaches) - NAMED:,} more are over theirs (table limit_use)"))
    reviewed = [one for one in read_corrections(news) if one.status]
    lines += [("Withdrawn", f"{one.date:%Y-%m-%d} of {one.portfolio} {one.sentence}") for one in reviewed[:NAMED]]
    if len(reviewed) > NAMED:
        lines.append(("Withdrawn", f"{len(reviewed) - NAMED:,} more that had been reviewed (table restatements)"))
    return [(title, text) for title, text in lines if text]


def _print(text: str) -> None:
    """Names come from users' files: a terminal must not obey their control characters, or fail to encode them."""
    plain = "".join(sign if sign.isprintable() or sign == "\n" else " " for sign in text.replace("−", "-"))
    encoding = sys.stdout.encoding or "utf-8"
    print(plain.encode(encoding, "replace").decode(encoding))


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
