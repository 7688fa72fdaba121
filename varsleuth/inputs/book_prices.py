"""A book's prices, from all its sources."""

import hashlib
import logging

import pandas as pd

from varsleuth.book import Book
from varsleuth.core.errors import RunFailed
from varsleuth.inputs import Reading
from varsleuth.inputs.cache.digests import row_digests
from varsleuth.inputs.cache.store import Summaries
from varsleuth.inputs.cache.summaries import as_issues
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.market.price_sources import combine_prices
from varsleuth.valuation.engine.contracts import proxy_of, quotes_of
from varsleuth.valuation.market_data.conventions import Conventions

PRICE_COLUMNS = {
    "date": "datetime64[us]",
    "factor": "str",
    "close": "float64",
    "adjusted_close": "float64",
    "split": "float64",
}


def load_prices(book: Book, read: dict[str, Summaries], fetch: bool, hashes: dict[str, str]) -> Reading:
    """One price a closed day and factor, from the files, Yahoo and the overrides."""
    closed = book.calendar.last_closed()
    sources, issues = [], []
    if tickers := book.settings.prices.yahoo:
        from varsleuth.inputs.market.yahoo import yahoo_prices

        through = min(closed, book.calendar.on_or_before(pd.Timestamp(book.settings.end or closed)))
        try:
            yahoo = yahoo_prices(tickers, book.state / "yahoo", through, fetch)
        except RunFailed as failure:
            if book.settings.positions.files or book.settings.trades.files or book.settings.credit:
                raise
            # To a book of imported vectors, prices are only evidence. A later run restates what they would have told.
            cause = str(failure).partition(". ")[0]
            logging.getLogger(__name__).warning("%s. The run goes on with the prices that are stored.", cause)
            yahoo = yahoo_prices(tickers, book.state / "yahoo", through, fetch=False)
        sources.append(("yahoo", yahoo.frame))
        issues.append(yahoo.issues)
        hashes["yahoo"] = hashlib.sha256(row_digests(yahoo.frame).tobytes()).hexdigest()
    if read["prices"]:
        sources += _by_file(read["prices"]["rows"])
    combined = combine_prices(sources, read["overrides"]["rows"].drop(columns="file") if read["overrides"] else None)
    prices = combined.frame.loc[combined.frame["date"] <= closed, list(PRICE_COLUMNS)]
    return Reading(prices.reset_index(drop=True), as_issues(*issues, combined.issues))


def _by_file(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Each file's name and rows, in the order of the names."""
    files, rows = rows["file"], rows.drop(columns="file")
    if len(rows) and (files == files.iloc[0]).all():  # grouping would copy the whole history
        return [(files.iloc[0], rows)]
    return [(str(name), own) for name, own in rows.groupby(files)]


def signed_factors(inputs: Inputs) -> set[str]:
    """The factors that some listed instrument moves by differences, and that may therefore be zero or negative."""
    conventions = Conventions(inputs.book.settings.currency, inputs.book.settings.model, {})
    drivers = {
        driver
        for instrument in inputs.instruments.values()
        for quote in quotes_of(instrument, conventions)
        for driver in (quote.driver, proxy_of(instrument, quote))
    }
    on_curves = {factor for curve in conventions.model.curves.values() for factor in curve.values()}
    return on_curves | {driver.factor for driver in drivers if driver.moves == "difference" and driver.factor}
