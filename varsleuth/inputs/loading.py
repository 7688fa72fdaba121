"""Load a book's inputs, and gather every problem before giving up."""

from collections.abc import Callable

import pandas as pd

from varsleuth.book import Book
from varsleuth.core.errors import BadInput
from varsleuth.inputs.book_prices import PRICE_COLUMNS, load_prices, signed_factors
from varsleuth.inputs.built_positions import add_trades
from varsleuth.inputs.cache.summaries import as_issues
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.checks.consistency import inconsistencies
from varsleuth.inputs.engines.assembly import UNDATED_KINDS, assemble
from varsleuth.inputs.kinds import KINDS
from varsleuth.inputs.market.doubts import doubt_prices
from varsleuth.inputs.readers.instruments import COLUMNS, instruments_of
from varsleuth.inputs.readers.scenario_moves import one_move_each
from varsleuth.inputs.readers.splits import merge_splits
from varsleuth.inputs.reviews import FILE as REVIEWS_FILE
from varsleuth.inputs.reviews import load_reviews
from varsleuth.inputs.sheets.sheet import read_sheet
from varsleuth.inputs.shelf import Shelf, book_format
from varsleuth.inputs.write_offs import live_prices

_DAY = "datetime64[us]"
_PLACED = {"date": _DAY, "portfolio": "str", "file": "str", "line": "int64"}
_INDEX = _PLACED | {"digest": "int64", "rows": "int64", "flat": "bool", "has_values": "bool"}
_LABELS = _PLACED | {"label": "str", "confidence": "float64", "note": "str", "author": "str", "as_of": _DAY}


def load_inputs(book: Book, fetch: bool = False, advance: Callable[[float], None] = lambda share: None) -> Inputs:
    """The book's inputs, or `BadInput` with all that is wrong. Only with `fetch` is Yahoo asked for new prices."""
    shelf = Shelf(book, advance)
    read = {kind: shelf.read(kind) for kind in KINDS}
    instruments, notes = {}, as_issues()
    for name, path in shelf.found["instruments"].items():
        with shelf.gathering():
            shelf.hashes[name] = shelf.cache.identify(path, name, "").sha256
            sheet = read_sheet(path, COLUMNS, book_format(book, name), name)
            instruments, notes = instruments_of(sheet), as_issues(sheet.issues).query("kind != 'no_effect'")
    with shelf.gathering():
        reviews = load_reviews(book)
        if (path := book.path / REVIEWS_FILE).exists():
            shelf.hashes[REVIEWS_FILE] = shelf.cache.identify(path, REVIEWS_FILE, "").sha256
    shelf.check_formats()
    if shelf.problems:
        raise BadInput(*shelf.problems)
    shelf.cache.save_hashes()
    if read["moves"]:
        read["moves"] = read["moves"] | {"rows": one_move_each(read["moves"]["rows"])}

    def part(kind: str, name: str, columns: dict[str, str]) -> pd.DataFrame:
        if name in read[kind]:
            return read[kind][name]
        return pd.DataFrame({column: pd.array([], dtype) for column, dtype in columns.items()})

    prices = load_prices(book, read, fetch, shelf.hashes) if read["prices"] or book.settings.prices.yahoo else None
    closes, splits = merge_splits(
        prices.frame if prices else part("prices", "none", PRICE_COLUMNS), read["splits"].get("rows")
    )
    engine = assemble(book, read, closes, shelf.cache, shelf.files)
    noted = {kind: parts["issues"] for kind, parts in read.items() if parts and kind not in UNDATED_KINDS}
    inputs = Inputs(
        book=book,
        cache=shelf.cache,
        files=shelf.files,
        hashes=shelf.hashes,
        prices=closes,
        splits=splits[splits["date"] <= book.calendar.last_closed()],
        instruments=instruments,
        position_index=part("positions", "index", _INDEX),
        opened=part("positions", "opened", _PLACED | {"instrument": "str"}),
        engine=engine,
        vector_index=engine.vector_index,
        quote_index=part("option_quotes", "index", _INDEX),
        pnl=engine.pnl,
        official_var=engine.official_var,
        labels=_standing_labels(book, part("labels", "rows", _LABELS), list(shelf.found["labels"])),
        reviews=reviews,
        summaries=read,
        issues={kind: _file_issues(book, notes) for kind, notes in noted.items()} | {"engine": engine.issues},
    )
    if book.settings.credit:
        from varsleuth.inputs.credit import load_credit  # brings in the credit library, which other books are spared

        factors = {*inputs.prices["factor"].unique(), *book.settings.prices.yahoo}
        inputs.credit = load_credit(book.settings.credit, read, instruments, factors, book.settings.currency)
        inputs.prices = inputs.credit.with_write_offs(inputs.prices)
        inputs.issues["credit"] = inputs.credit.doubts(inputs.prices)
    if len(fills := read["trades"].get("rows", ())):
        add_trades(inputs, fills)
    opened = inputs.position_index["date"].min()
    inputs.issues["instruments"] = notes.fillna({"date": opened, "as_of": opened})
    if problems := inconsistencies(inputs):
        raise BadInput(*problems)
    if prices:
        inputs.issues["sources"] = as_issues(
            prices.issues, doubt_prices(live_prices(inputs.prices), signed_factors(inputs))
        )
    return inputs


def _file_issues(book: Book, issues: pd.DataFrame) -> pd.DataFrame:
    """A note on a whole file is dated at the file's end. A closed book may never get there, so it gets it earlier."""
    if book.settings.end:
        end = book.calendar.on_or_before(pd.Timestamp(book.settings.end))
        issues = issues.copy()
        issues.loc[(issues["subject"] == issues["file"]) & (issues["as_of"] > end), ["date", "as_of"]] = end
    return as_issues(issues)


def _standing_labels(book: Book, labels: pd.DataFrame, files: list[str]) -> pd.DataFrame:
    """Each label is known from a trading day, its own date at the earliest. Of two known together the later holds."""
    days = book.calendar.days
    known = days.searchsorted(labels[["date", "as_of"]].max(axis=1)) if len(labels) else []
    labels = labels.assign(as_of=days[pd.Index(known, dtype="int64").to_numpy().clip(max=len(days) - 1)])
    in_order = labels.sort_values(["file", "line"], key=lambda c: c.map(files.index) if c.name == "file" else c)
    return in_order.drop_duplicates(["date", "portfolio", "confidence", "as_of"], keep="last")
