"""`varsleuth check`."""

import sys
from typing import TYPE_CHECKING

from pipeline.commands.options import BookOption

if TYPE_CHECKING:
    import pandas as pd

DOUBTS_SHOWN = 200


def check(book: BookOption = None) -> None:
    """Validate the settings and inputs, and list all problems and doubts at once. Yahoo is not asked."""
    from assets.running.plan import plan_days, published_run
    from pipeline.summary import counted
    from varsleuth.book import BadInput, Book
    from varsleuth.inputs.cache.summaries import as_issues
    from varsleuth.inputs.checks.before_run import problems_over
    from varsleuth.inputs.imported import gaps_in_imports
    from varsleuth.inputs.loading import load_inputs

    opened = Book.open(book)
    inputs = load_inputs(opened)
    doubts = _listed(as_issues(*inputs.issues.values()))
    if unfetched := sorted(set(opened.settings.prices.yahoo) - set(inputs.prices["factor"])):
        print(f"The settings and files can be read. The next run fetches {', '.join(unfetched)} from Yahoo.")
        print("Until then, the positions cannot be checked against the prices.")
        return
    plan = plan_days(inputs, published_run(opened), None, None, exact=False)
    days = opened.calendar.between(plan.origin, plan.days[-1])
    if inputs.imported:
        doubts += _listed(gaps_in_imports(inputs, days))
    if problems := problems_over(inputs, days):
        raise BadInput(*problems)
    print(
        f"The book is sound: {counted(len(inputs.tree.nodes), 'portfolio')}, "
        f"{counted(inputs.prices['factor'].nunique(), 'factor')}, {counted(len(inputs.hashes), 'file')}, "
        f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, with {counted(doubts, 'doubt')}."
    )
    if plan.repeat:
        print("The warehouse is up to date.")
    else:
        print(f"The next run computes {counted(len(plan.days), 'day')} from {plan.days[0]:%Y-%m-%d}: {plan.reason}.")
    if plan.waiting:
        print(f"Warning: {plan.waiting}", file=sys.stderr)


def _listed(doubts: "pd.DataFrame") -> int:
    """Print the latest doubts, and count them all."""
    if len(doubts) > DOUBTS_SHOWN:
        print(f"The latest {DOUBTS_SHOWN} of {len(doubts):,} doubts; a run stores all in data_issues.", file=sys.stderr)
    for doubt in doubts.sort_values(["date", "subject"]).tail(DOUBTS_SHOWN).itertuples():
        day = str(doubt.date)[:10].replace("NaT", "no date   ")
        print(f"{day}  {doubt.subject}  {doubt.kind}: {doubt.detail}", file=sys.stderr)
    return len(doubts)
