"""`varsleuth label`."""

from enum import StrEnum
from typing import Annotated

import typer

from pipeline.commands.options import BookOption, DateArgument


class Verdict(StrEnum):
    market_move = "market_move"
    model_issue = "model_issue"


def label(
    date: DateArgument,
    portfolio: Annotated[str, typer.Argument(help="The portfolio's whole path, such as Firm/Equities/Tech.")],
    verdict: Annotated[Verdict, typer.Argument(help="Your verdict.")],
    note: Annotated[str, typer.Option(metavar="TEXT", help="Your reasons, for the case file.")] = "",
    confidence: Annotated[float | None, typer.Option(help="Label this confidence level only.")] = None,
    book: BookOption = None,
    by: Annotated[str, typer.Option(metavar="NAME", help="Your name, for the case file.")] = "",
) -> None:
    """Record a person's verdict on an exception. It outranks every computed one from the next run on."""
    import pandas as pd

    from assets.running.plan import published_run
    from varsleuth.book import BadInput, Book
    from varsleuth.book.lock import locked
    from varsleuth.core.errors import RunFailed, did_you_mean
    from varsleuth.inputs.labelling import record_label
    from varsleuth.warehouse import open_warehouse
    from varsleuth.warehouse.tables.book import PORTFOLIOS
    from varsleuth.warehouse.tables.classification import EXCEPTION_DAYS

    opened, day = Book.open(book), pd.Timestamp(date)
    with open_warehouse(opened.warehouse) as warehouse:
        known = list(warehouse.read(PORTFOLIOS)["portfolio"])
        broken = warehouse.read(EXCEPTION_DAYS, portfolio=portfolio)
    if portfolio not in known:
        raise BadInput(f'No portfolio "{portfolio}" in the book.{did_you_mean(portfolio, known)}')
    if confidence is not None:
        broken = broken[broken["confidence"] == confidence]
    if not (broken["date"] == day).any():
        level = "" if confidence is None else f" at {confidence:g}"
        nearest = (
            f" The nearest is on {min(broken['date'], key=lambda d: abs(d - day)):%Y-%m-%d}." if len(broken) else ""
        )
        raise BadInput(f'On clean P&L, "{portfolio}" has no exception{level} on {day:%Y-%m-%d}.{nearest}')
    try:
        with locked(opened, wait_seconds=60):
            as_of = before.last_day if (before := published_run(opened)) else day
            path = record_label(opened, day, portfolio, verdict.value, confidence, note, as_of, by.strip())
    except OSError as error:
        raise RunFailed(f"{error.filename or opened.path}: {error.strerror}. The label was not recorded.") from None
    print(f"Recorded in {path}. It takes effect with the next `varsleuth run`.")
