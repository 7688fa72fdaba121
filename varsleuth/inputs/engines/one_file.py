"""One file of an engine as a book would take it: mapped, dated and converted. `varsleuth read` prints this."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book import Book
from varsleuth.book.settings import Settings
from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput
from varsleuth.inputs.book_prices import load_prices
from varsleuth.inputs.engines.placing import PortfolioMap, read_portfolio_map
from varsleuth.inputs.engines.rates import Rates, may_be, unsure_currency
from varsleuth.inputs.engines.scenarios import ScenarioDates, read_scenarios
from varsleuth.inputs.engines.totals import PNL_COLUMNS, in_one_currency, whole_pnl, whole_vectors
from varsleuth.inputs.engines.wording import UNSURE
from varsleuth.inputs.readers.official_var import read_official_var
from varsleuth.inputs.readers.pnl import read_pnl_parts
from varsleuth.inputs.readers.vectors import read_vector_parts
from varsleuth.inputs.sheets.reading import Reading, issue_frame
from varsleuth.inputs.shelf import Shelf

_READERS = {"vectors": read_vector_parts, "pnl": read_pnl_parts, "var": read_official_var}


@dataclass(frozen=True)
class Surroundings:
    """What a file is read with. The two files, where they are given, replace those of the book."""

    book: Book | None = None
    portfolios: Path | None = None
    scenarios: Path | None = None

    def read(self, kind: str, path: Path, formats: FormatSettings, name: str) -> Reading:
        """`kind` is `vectors`, `pnl` or `var`."""
        parts = _READERS[kind](path, formats, name)
        parts = Reading(parts.frame.assign(file=name), parts.issues)
        if foreign := self._foreign_currencies(parts.frame):
            if self.book:
                parts = _converted(self.book, parts, foreign, name)
            else:
                _refuse_unseen_currency(kind, path, formats, name, parts, foreign[0])
        else:
            parts = Reading(parts.frame.rename(columns={"currency": "leg"}), parts.issues)
        rows = parts.frame
        if (mapping := self._rows("portfolios", self.portfolios)) is not None:
            rows = PortfolioMap(mapping).placed(rows)
        in_one_currency(Reading(rows, parts.issues), name)
        if kind == "pnl":
            return whole_pnl(Reading(rows, parts.issues))
        if kind == "var":
            return Reading(_official(rows), parts.issues)
        issues = parts.issues
        if rows["scenario_date"].isna().any():
            if (scenarios := self._rows("scenarios", self.scenarios)) is not None:
                rows = _dated(rows, ScenarioDates(scenarios))
            else:
                detail = "The scenarios are numbered, and taken to have no dates, as in Monte Carlo. To date them, give"
                note = {"subject": [name], "kind": "assumed", "detail": f"{detail} [vectors] scenarios or --scenarios."}
                issues = issue_frame([issues, pd.DataFrame(note)])
        return whole_vectors(Reading(rows, issues), name)

    def _rows(self, kind: str, path: Path | None) -> pd.DataFrame | None:
        if path:
            read = read_portfolio_map if kind == "portfolios" else read_scenarios
            return read(path).frame.assign(file=str(path))
        if self.book and getattr(self.book.settings.vectors, kind):
            return _from_shelf(self.book, kind)[kind]["rows"]
        return None

    def _foreign_currencies(self, rows: pd.DataFrame) -> list[str]:
        """Those that are not the book's own, or without a book the default one."""
        own = self.book.settings.currency if self.book else Settings.model_fields["currency"].default
        named = rows["currency"].unique() if "currency" in rows else []
        return [currency for currency in named if not may_be(currency, own)]


def _converted(book: Book, parts: Reading, foreign: list[str], name: str) -> Reading:
    rows = parts.frame
    rates, carried = Rates(book, _prices(book)).of(rows, "date" if "date" in rows else "as_of")
    amounts = [column for column in ("pnl", "var", "es", *PNL_COLUMNS) if column in rows]
    rows = rows.assign(**rows[amounts].mul(rates, axis=0)).rename(columns={"currency": "leg"})
    detail = f"Amounts in {', '.join(foreign)} are converted to {book.settings.currency}."
    note = pd.DataFrame({"subject": [name], "kind": "assumed", "detail": detail})
    return Reading(rows, issue_frame([parts.issues, carried, note]))


def _refuse_unseen_currency(
    kind: str, path: Path, formats: FormatSettings, name: str, parts: Reading, currency: str
) -> None:
    """Without a book, a column of currencies is printed as it is. One that is only a mark must be acknowledged."""
    in_one_currency(parts, name)
    if formats.currency:
        return
    if currency.endswith(UNSURE):
        raise BadInput(unsure_currency(currency, name, parts.frame["line"].iloc[0]))
    without_column = formats.model_copy(update={"columns": formats.columns | {"currency": ""}})
    if "currency" in _READERS[kind](path, without_column, name).frame:
        several = parts.frame["currency"].nunique() > 1
        as_they_are = "" if several else f", or --currency {currency} to see them as they are"
        raise BadInput(
            f"{name}: there are amounts in {currency}, which a book in another currency converts at its own rates. "
            f"Give --book to see them converted{as_they_are}."
        )


def _from_shelf(book: Book, *kinds: str) -> dict[str, dict[str, pd.DataFrame]]:
    """These kinds of the book's files. That others are not there yet does not matter here."""
    shelf = Shelf(book, lambda _: None)
    shelf.problems = [problem for problem in shelf.problems if any(f" {kind}:" in problem for kind in kinds)]
    read = {kind: shelf.read(kind) for kind in kinds}
    if shelf.problems:
        raise BadInput(*shelf.problems)
    return read


def _prices(book: Book) -> pd.DataFrame:
    read = _from_shelf(book, "prices", "overrides")
    if read["prices"] or book.settings.prices.yahoo:
        return load_prices(book, read, False, {}).frame
    return pd.DataFrame({"date": pd.to_datetime([]), "factor": [], "close": []})


def _dated(rows: pd.DataFrame, scenarios: ScenarioDates) -> pd.DataFrame:
    part = [column for column in ("as_of", "portfolio", "name", "trade", "leg") if column in rows]
    given = rows.groupby(part, observed=True)["line"].transform("size")
    rows = rows.assign(given=given, positional=rows.get("positional", False), weight=rows.get("weight", np.nan))
    rows = scenarios.dated(rows).sort_values(["as_of", "portfolio", "scenario_date", "scenario"])
    return rows if rows["weight"].notna().any() else rows.drop(columns="weight")


def _official(rows: pd.DataFrame) -> pd.DataFrame:
    """A part keeps its own name, since VaR does not add up."""
    if "name" in rows:
        several = rows.duplicated(["as_of", "portfolio", "confidence"], keep=False) & ~rows["total"]
        rows = rows.assign(portfolio=rows["portfolio"].mask(several, rows["name"].astype("str")))
    return rows[[c for c in ("as_of", "portfolio", "confidence", "var", "es", "currency", "line") if c in rows]]
