"""A book's tables as data frames."""

from datetime import date
from pathlib import Path

import pandas as pd

from varsleuth.book.folder import book_folder
from varsleuth.core.errors import BadInput
from varsleuth.warehouse.export import Filters, chosen_rows
from varsleuth.warehouse.files import open_warehouse
from varsleuth.warehouse.store import to_frame


def read_table(
    book: str | Path,
    name: str,
    *,
    portfolio: str | None = None,
    method: str | None = None,
    confidence: float | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
) -> pd.DataFrame:
    """A table or view of a book's warehouse, such as `exceptions` or `risk`, in the order of its key.

    The file is closed again at once, and a run is never held up. The filters are those of `varsleuth export`.

    Args:
        book: The book's folder, or its warehouse file.
        name: The table or view.
        portfolio: Keep this portfolio's rows. In its path, `*` stands for any text.
        method: Keep this VaR method's rows.
        confidence: Keep the rows at this confidence.
        since: The first day to keep.
        until: The last day to keep.

    Returns:
        The rows. Dates come as `datetime64`, a null number as NaN and a list as an array.

    Raises:
        BadInput: If the book has not been run, if there is no such table, or if a filter cannot apply or names nothing
            in it.

    >>> read_table("no-such-book", "exceptions", portfolio="Firm/*", since="2020-03-01")
    Traceback (most recent call last):
    varsleuth.core.errors.BadInput: no-such-book/warehouse.duckdb: no warehouse yet. Run `varsleuth run` first.
    """
    path = book_folder(book)
    filters = Filters(portfolio, method, confidence, _day("since", since), _day("until", until))
    with open_warehouse(path if path.is_file() else path / "warehouse.duckdb") as warehouse:
        return to_frame(chosen_rows(warehouse, name, filters).to_arrow_table())


def _day(argument: str, value: str | date | None) -> date | None:
    if value is None:
        return None
    try:
        return date.fromisoformat(value) if isinstance(value, str) else pd.Timestamp(value).date()
    except (TypeError, ValueError):
        raise BadInput(f'{argument} is "{value}", which is not a date. Write it as 2024-01-31.') from None
