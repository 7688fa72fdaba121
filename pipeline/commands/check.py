"""`varsleuth check`."""

import sys

from pipeline.commands.options import BookOption

DOUBTS_SHOWN = 200


def check(book: BookOption = None) -> None:
    """Validate the settings and inputs, and list all problems and doubts at once. Yahoo is not asked."""
    from assets.running.plan import plan_days, published_run
    from pipeline.summary import counted
    from varsleuth.book import BadInput, Book
    from varsleuth.inputs.filing import as_issues
    from varsleuth.inputs.loading import load_inputs
    from varsleuth.inputs.validation import problems_over

    opened = Book.open(book)
    inputs = load_inputs(opened)
    doubts = as_issues(*inputs.issues.values()).sort_values(["date", "subject"])
    if len(doubts) > DOUBTS_SHOWN:
        print(f"The latest {DOUBTS_SHOWN} of {len(doubts):,} doubts; a run stores all in data_issues.", file=sys.stderr)
    for doubt in doubts.tail(DOUBTS_SHOWN).itertuples():
        print(f"{str(doubt.date)[:10]}  {doubt.subject}  {doubt.kind}: {doubt.detail}", file=sys.stderr)
    if unfetched := sorted(set(opened.settings.prices.yahoo) - set(inputs.prices["factor"])):
        print(f"The settings and files can be read. The next run fetches {', '.join(unfetched)} from Yahoo.")
        print("Until then, the positions cannot be checked against the prices.")
        return
    plan = plan_days(inputs, published_run(opened), None, None, exact=False)
    days = opened.calendar.between(plan.origin, plan.days[-1])
    if problems := problems_over(inputs, days):
        raise BadInput(*problems)
    print(
        f"The book is sound: {counted(len(inputs.tree.nodes), 'portfolio')}, "
        f"{counted(inputs.prices['factor'].nunique(), 'factor')}, {counted(len(inputs.hashes), 'file')}, "
        f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, with {counted(len(doubts), 'doubt')}."
    )
    if plan.repeat:
        print("The warehouse is up to date.")
    else:
        print(f"The next run computes {counted(len(plan.days), 'day')} from {plan.days[0]:%Y-%m-%d}: {plan.reason}.")
    if plan.waiting:
        print(plan.waiting, file=sys.stderr)
