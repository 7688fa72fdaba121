"""What a run says when it is done."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Column, Table

from varsleuth.book.folder import book_folder
from varsleuth.warehouse import open_warehouse
from varsleuth.warehouse.tally import exception_counts, issue_counts

if TYPE_CHECKING:
    from assets.running.session import Session


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def print_summary(session: "Session", seconds: float) -> None:
    run, plan, book = session.run, session.plan, session.run.book
    with open_warehouse(book.warehouse) as warehouse:
        exceptions, issues = exception_counts(warehouse, run.first), issue_counts(warehouse, run.first)
    span = (
        f"{run.first:%Y-%m-%d} to {run.last:%Y-%m-%d}, {len(run.days):,} days,"
        if len(run.days) > 1
        else run.last.date()
    )
    print(f"Ran {span} for {counted(len(run.inputs.tree.nodes), 'portfolio')} in {seconds:.1f} s ({plan.reason}).")
    if exceptions.empty:
        print("No exceptions.")
    else:
        headers = ("VaR", "Exceptions", "Market moves", "Model issues", "Not final", "To review")
        table = Table(*(Column(header, justify="right") for header in headers), box=box.SIMPLE_HEAD)
        for confidence, *counts, _ in exceptions.itertuples(index=False):
            table.add_row(f"{confidence * 100:g}%", *(f"{count:,}" for count in counts))
        Console().print(table)
    if session.restated:
        print(f"Restated:     {counted(session.restated, 'published figure')} (table restatements)")
    if len(issues):
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in issues.itertuples(index=False))
        print(f"Data issues:  {kinds} (table data_issues)")
    print(f"Warehouse:    {_short(book.warehouse)}")
    print(f"Report:       {_short(book.reports / 'latest.html')}")
    if len(exceptions):
        elsewhere = "" if book.path == book_folder(None).resolve() else f" --book {shlex.quote(_short(book.path))}"
        print(f"Next:         varsleuth explain {exceptions['latest'].max():%Y-%m-%d}{elsewhere}")
    for outcome in session.outcomes.values():
        for check, finding in outcome.findings.items():
            if not finding.passed:
                print(f"Warning: {check.name}: {finding.detail}", file=sys.stderr)
    if plan.waiting:
        print(f"Warning: {plan.waiting}", file=sys.stderr)


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
