"""The day and the portfolio that a user asks for, checked against the warehouse."""

import json
from datetime import date

import pandas as pd

from varsleuth.book import Book
from varsleuth.core.errors import BadInput, did_you_mean
from varsleuth.report.wording import iso
from varsleuth.warehouse.runs import last_run
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.tables.book import PORTFOLIOS
from varsleuth.warehouse.tables.record import RUNS


def chosen_day(book: Book, warehouse: Warehouse, asked: date | None) -> pd.Timestamp:
    """A trading day with P&L in the warehouse; by default the last."""
    run = last_run(warehouse)
    if run is None:
        raise BadInput(f"{book.warehouse}: holds no day yet. Run `varsleuth run` first.")
    ran_with = json.loads(warehouse.read(RUNS, columns=["settings"], run_number=run.run_number)["settings"][0])
    for name in ("currency", "calendar"):
        if ran_with[name] != getattr(book.settings, name):
            raise BadInput(f"varsleuth.toml: {name} was {ran_with[name]} in the last run. Run `varsleuth run` first.")
    if asked is None:
        return run.last_day
    day, first = pd.Timestamp(asked).as_unit("us"), book.calendar.shift(run.first_as_of, 1)
    if day > run.last_day:
        raise BadInput(f"{iso(day)} is after the last day in the warehouse, {iso(run.last_day)}. See `varsleuth run`.")
    if day < first:
        raise BadInput(f"{iso(day)} is before the book's first P&L day, {iso(first)}.")
    if day not in book.calendar.days:
        before, after = book.calendar.on_or_before(day), book.calendar.on_or_after(day)
        raise BadInput(f"{iso(day)} is not a trading day. The nearest are {iso(before)} and {iso(after)}.")
    return day


def chosen_portfolio(warehouse: Warehouse, day: pd.Timestamp, asked: str | None) -> str | None:
    """The whole path of a portfolio that is in the book on `day`. The end of a path will do if only one has it."""
    if asked is None:
        return None
    tree = warehouse.read(PORTFOLIOS)
    since = dict(zip(tree["portfolio"], tree["as_of"], strict=True))
    matches = [asked] if asked in since else [name for name in since if name.endswith(f"/{asked}")]
    if not matches:
        hint = did_you_mean(asked, since) or did_you_mean(asked, (name.rpartition("/")[2] for name in since))
        raise BadInput(f'No portfolio "{asked}" in the book.{hint}')
    if len(matches) > 1:
        raise BadInput(f'{len(matches)} portfolios end in "{asked}". Give the whole path, such as "{matches[0]}".')
    if since[matches[0]] > day:
        raise BadInput(f'"{matches[0]}" is in the book only from {iso(since[matches[0]])}.')
    return matches[0]
