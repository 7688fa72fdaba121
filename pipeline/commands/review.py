"""`varsleuth review`."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.commands.options import ISO_DATE, BookOption
from varsleuth.core.errors import BadInput, RunFailed, did_you_mean

if TYPE_CHECKING:
    import pandas as pd

    from varsleuth.book import Book


class Status(StrEnum):
    open = "open"
    explained = "explained"
    reported = "reported"
    closed = "closed"
    disregarded = "disregarded"


def review(
    date: Annotated[
        datetime | None, typer.Argument(formats=ISO_DATE, metavar="[DATE]", help="The exception's day, as YYYY-MM-DD.")
    ] = None,
    portfolio: Annotated[str | None, typer.Argument(help="Its portfolio's whole path, such as Firm/Equities.")] = None,
    status: Annotated[Status | None, typer.Option(help="Where the review stands after this step.")] = None,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who takes the step.")] = "",
    note: Annotated[str, typer.Option(metavar="TEXT", help="What was found or done.")] = "",
    reference: Annotated[
        str, typer.Option(metavar="TEXT", help="The approval's reference. By default, the note.")
    ] = "",
    owner: Annotated[str, typer.Option(metavar="NAME", help="Who answers for it, if not the latest reviewer.")] = "",
    book: BookOption = None,
) -> None:
    """List the exceptions whose review is not finished, or record a step in one.

    With a date and a portfolio but no status, show that exception's steps. A step is never changed or removed: to
    correct one, record another. Disregarding an exception needs the reference of the approval.
    """
    import pandas as pd

    from varsleuth.book import Book
    from varsleuth.book.lock import locked
    from varsleuth.inputs.reviews import Step, record_step

    recording = bool(status or by or note or reference or owner)
    if (date or recording) and not portfolio:
        raise BadInput("Give the exception's date and portfolio, such as: varsleuth review 2020-03-16 Firm/Equities")
    opened = Book.open(book)
    if date is None or portfolio is None:
        _list_unfinished(opened)
        return
    day = pd.Timestamp(date)
    if not recording:
        _show_steps(opened, day, portfolio)
        return
    if status is None or not by.strip():
        raise BadInput("A step needs --status, and --by with the name of who takes it.")
    if status is Status.disregarded and not (reference := reference.strip() or note.strip()):
        raise BadInput("An exception can be disregarded only with approval. Give the approval's --reference.")
    try:
        with locked(opened, wait_seconds=60):
            as_of = _check_exception(opened, day, portfolio)
            now = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
            step = Step(
                day.date(), portfolio, status.value, by.strip(), owner.strip(), note, reference, now, as_of.date()
            )
            path = record_step(opened, step)
    except OSError as error:
        raise RunFailed(f"{error.filename or opened.path}: {error.strerror}. The step was not recorded.") from None
    print(f"Recorded in {path}. The tables and reports show it after the next `varsleuth run`.")


def _check_exception(book: "Book", day: "pd.Timestamp", portfolio: str) -> "pd.Timestamp":
    """Refuse a day that is not an exception and has never been reviewed as one. Returns the book's last close."""
    from varsleuth.inputs.reviews import load_reviews

    register, last_day = _register(book)
    reviews = load_reviews(book)
    known = {*register["portfolio"], *reviews["portfolio"]}
    if portfolio not in known:
        raise BadInput(f'The register has no exception of "{portfolio}".{did_you_mean(portfolio, sorted(known))}')
    days = [other for rows in (register, reviews) for other in rows.loc[rows["portfolio"] == portfolio, "date"]]
    if day not in days:
        nearest = min(days, key=lambda other: abs(other - day))
        raise BadInput(f'"{portfolio}" has no exception on {day:%Y-%m-%d}. The nearest is on {nearest:%Y-%m-%d}.')
    return max(last_day, day)


def _register(book: "Book") -> "tuple[pd.DataFrame, pd.Timestamp]":
    from varsleuth.warehouse import open_warehouse
    from varsleuth.warehouse.runs import last_run
    from varsleuth.warehouse.sign_off import read_register
    from varsleuth.warehouse.tables.sign_off import PNL_DAYS

    with open_warehouse(book.warehouse) as warehouse:
        run = last_run(warehouse)
        if run is None or (run.last_day > run.first_as_of and warehouse.last_known(PNL_DAYS) is None):
            raise BadInput(f"{book.warehouse}: has no register of exceptions yet. Run `varsleuth run` first.")
        return read_register(warehouse, run.last_day), run.last_day


def _list_unfinished(book: "Book") -> None:
    """The steps come from the file, so that one recorded since the last run shows at once."""
    from varsleuth.core.wording import counted
    from varsleuth.inputs.reviews import FINISHED, load_reviews

    (register, last_day), level = _register(book), book.settings.risk.main_confidence
    register = register[register["confidence"] == level].drop(columns=["status", "owner"])
    latest = load_reviews(book).drop_duplicates(["date", "portfolio"], keep="last")
    rows = register.merge(latest[["date", "portfolio", "status", "owner"]], how="left").fillna({"status": "open"})
    rows = rows[~rows["status"].isin(FINISHED)]
    print(
        f"{counted(len(register), 'exception')} at {level * 100:g}% up to {last_day:%Y-%m-%d}. "
        f"Not yet closed or disregarded: {len(rows):,}."
    )
    lines = [
        [
            f"{row.date:%Y-%m-%d}",
            row.portfolio,
            "both" if row.on_clean and row.on_actual else "clean" if row.on_clean else "actual",
            f"{-(min(row.clean_pnl, row.actual_pnl) if row.on_actual else row.clean_pnl):,.0f}",
            f"{row.var:,.0f}",
            row.verdict.replace("_", " "),
            row.status,
            f"{(last_day - row.date).days:,}",
            row.owner,
        ]
        for row in rows.fillna({"verdict": "pending", "owner": ""}).itertuples()
    ]
    _print_table(["Date", "Portfolio", "On P&L", "Loss", "VaR", "Verdict", "Status", "Days old", "Owner"], lines)


def _show_steps(book: "Book", day: "pd.Timestamp", portfolio: str) -> None:
    from varsleuth.inputs.reviews import load_reviews

    _check_exception(book, day, portfolio)
    steps = load_reviews(book).query("date == @day and portfolio == @portfolio").fillna({"note": "", "reference": ""})
    if steps.empty:
        print("The exception is open, and nobody has reviewed it. Record a step with --status and --by.")
    lines = [
        [f"{step.recorded_at:%Y-%m-%d %H:%M}", step.status, step.author, step.owner, step.reference, step.note]
        for step in steps.itertuples()
    ]
    _print_table(["When (UTC)", "Status", "By", "Owner", "Reference", "Note"], lines)


def _print_table(headers: list[str], lines: list[list[str]]) -> None:
    """Plain columns, which `grep` can search. A line break or a control character in a note becomes a space."""
    if not lines:
        return
    rows = [
        ["".join(sign if sign.isprintable() else " " for sign in cell) for cell in row] for row in [headers, *lines]
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = [">" if header in ("Loss", "VaR", "Days old") else "<" for header in headers]
    for row in rows:
        print(
            "  ".join(f"{cell:{align}{width}}" for cell, align, width in zip(row, aligns, widths, strict=True)).rstrip()
        )
