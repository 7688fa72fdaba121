"""`varsleuth check`."""

import sys
from typing import TYPE_CHECKING

from pipeline.commands.options import BookOption

if TYPE_CHECKING:
    from varsleuth.inputs.checks.findings import Findings

ISSUES_SHOWN = 200


def check(book: BookOption = None) -> None:
    """Validate the settings and inputs, and list every problem and data issue, worst first. Yahoo is not asked."""
    from assets.running.plan import plan_days, published_run
    from pipeline.plan_wording import next_run
    from varsleuth.book import BadInput, Book
    from varsleuth.core.wording import counted
    from varsleuth.inputs.checks.findings import days_to_check, findings_over
    from varsleuth.inputs.checks.wording import across_files
    from varsleuth.inputs.loading import load_inputs

    opened = Book.open(book)
    try:
        inputs = load_inputs(opened)
    except BadInput as error:
        raise BadInput(*across_files(error.problems)) from None
    if unfetched := sorted(set(opened.settings.prices.yahoo) - set(inputs.prices["factor"])):
        _list(findings_over(inputs, None).issues)
        print(f"The settings and files can be read. The next run fetches {', '.join(unfetched)} from Yahoo.")
        print("Until then, the positions cannot be checked against the prices.")
        return
    try:
        plan = plan_days(inputs, published_run(opened), None, None, exact=False)
    except BadInput as error:
        raise BadInput(_refusal(findings_over(inputs, days_to_check(inputs), error.problems))) from None
    days = opened.calendar.between(plan.origin, plan.days[-1])
    found = findings_over(inputs, days)
    if found.problems:
        raise BadInput(_refusal(found))

    for line in (*found.mismatches, *found.warnings):
        print(f"Warning: {line}", file=sys.stderr)
    _list([*found.choices, *found.issues])
    is_sound = not (found.mismatches or found.warnings)
    state = "The book is sound" if is_sound else "The book can be run, but read the warnings first"
    print(
        f"{state}: {counted(len(inputs.tree.nodes), 'portfolio')}, "
        f"{counted(inputs.prices['factor'].nunique(), 'factor')}, {counted(len(inputs.hashes), 'file')}, "
        f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, with {counted(len(found.issues), 'data issue')}."
    )
    for line in found.readings:
        print(line)
    for line in next_run(inputs, plan):
        print(line)
    if plan.waiting:
        print(f"Warning: {plan.waiting}", file=sys.stderr)


def _refusal(found: "Findings") -> str:
    """All findings as one text, so that no problem is cut off."""
    warnings = [f"Warning: {line}" for line in found.warnings]
    return "\n".join(
        [*found.mismatches, *found.problems, *warnings, *_shown(found.issues), "The book cannot be run yet."]
    )


def _shown(lines: list[str]) -> list[str]:
    more = len(lines) - ISSUES_SHOWN
    return lines[:ISSUES_SHOWN] + [f"... and {more:,} lesser issues; a run stores all in data_issues."] * (more > 0)


def _list(lines: list[str]) -> None:
    for line in _shown(lines):
        print(line, file=sys.stderr)
