"""All that `varsleuth check` finds in inputs that can be read, in one pass."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from varsleuth.core.errors import BadInput
from varsleuth.inputs.cache.summaries import as_issues
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.checks.before_run import problems_over
from varsleuth.inputs.checks.needed_closes import is_used
from varsleuth.inputs.checks.review import review_holdings
from varsleuth.inputs.checks.valuation import SHARED_ADVICE
from varsleuth.inputs.checks.wording import advice_once, issue_lines
from varsleuth.inputs.engine_reading import describe_exports
from varsleuth.inputs.imported import gap_warnings, gaps_in_imports
from varsleuth.inputs.span import earliest_close, first_day, last_day


@dataclass
class Findings:
    """Lines of text, from the worst kind to the least."""

    mismatches: list[str] = field(default_factory=list)
    """Holdings that are valued wrongly. They come first, since nothing else would stop their figures."""
    problems: list[str] = field(default_factory=list)
    """What stops a run."""
    warnings: list[str] = field(default_factory=list)
    choices: list[str] = field(default_factory=list)
    issues: list[str] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)
    """What another engine's files are taken to be."""


def findings_over(inputs: Inputs, days: pd.DatetimeIndex | None, known: Sequence[str] = ()) -> Findings:
    """The findings on the book's days, with the problems that are `known` already. Without days, the files' own."""
    issues = as_issues(*inputs.issues.values())
    if days is None or not len(days):
        return Findings(problems=advice_once(known, SHARED_ADVICE), issues=issue_lines(issues, inputs.hashes))
    problems = problems_over(inputs, days)
    subjects = set(map(_subject, problems))
    problems += [problem for problem in known if _subject(problem) not in subjects]
    try:
        review = review_holdings(inputs, days)
        issues = issues[is_used(inputs, days, issues)]
    except BadInput:  # the market cannot be laid out, for a reason that is among the problems
        if not problems:
            raise
        return Findings(problems=advice_once(problems, SHARED_ADVICE), issues=issue_lines(issues, inputs.hashes))
    found = Findings(review.mismatches, advice_once(problems, SHARED_ADVICE), review.warnings, review.choices)
    issues = as_issues(issues, review.issues)
    if inputs.imported:
        gaps = gaps_in_imports(inputs, days)
        issues, found.warnings = as_issues(issues, gaps), [*gap_warnings(gaps), *found.warnings]
    if inputs.imported and not known:
        exports = describe_exports(inputs, days)
        found.warnings, found.readings = [*exports.warnings, *found.warnings], exports.lines
    found.issues = issue_lines(issues, inputs.hashes)
    return found


def _subject(problem: str) -> str:
    """A problem's place and first name, which two wordings of one fact share."""
    match = re.match(r'.*?: [^"]*"[^"]*"', problem)
    return match[0] if match else problem


def days_to_check(inputs: Inputs) -> pd.DatetimeIndex:
    """The days that a book would have once the problems that keep it from being planned are put right."""
    calendar = inputs.book.calendar
    try:
        by_positions = inputs.valued and len(inputs.prices) and not inputs.book.settings.start
        return calendar.between(
            earliest_close(inputs) if by_positions else first_day(inputs), last_day(inputs).complete
        )
    except BadInput:
        return calendar.days[:0]
