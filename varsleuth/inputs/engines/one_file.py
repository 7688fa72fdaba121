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
        parts = self._converted(Reading(parts.frame.assign(file=name), parts.issues), formats, name)
        rows = parts.frame
        if (mapping := self._rows("portfolios", self.portfolios)) is not None:
            rows = PortfolioMap(mapping).placed(rows)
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

    def _converted(self, parts: Reading, formats: FormatSettings, name: str) -> Reading:
        """Without a book, amounts must be in the default currency, or in the one that the options acknowledge."""
        rows = parts.frame
        if "currency" not in rows:
            return parts
        own = self.book.settings.currency if self.book else Settings.model_fields["currency"].default
        foreign = [currency for currency in rows["currency"].unique() if not may_be(currency, own)]
        if not foreign:
            return Reading(rows.rename(columns={"currency": "leg"}), parts.issues)
        if self.book is None:
            in_one_currency(parts, name)
            if formats.currency:
                return parts
            if foreign[0].endswith(UNSURE):
                raise BadInput(unsure_currency(foreign[0], name, rows["line"].iloc[0]))
            raise BadInput(
                f"{name}: the amounts are in {foreign[0]}, which a book in {own} converts at its own rates. Give "
                f"--book to see them converted, or --currency {foreign[0]} to see them as they are."
            )
        rates, carried = Rates(self.book, _prices(self.book)).of(rows, "date" if "date" in rows else "as_of")
        amounts = [column for column in ("pnl", "var", "es", *PNL_COLUMNS) if column in rows]
        rows = rows.assign(**rows[amounts].mul(rates, axis=0)).rename(columns={"currency": "leg"})
        note = {
            "subject": [name],
            "kind": "assumed",
            "detail": f"Amounts in {', '.join(foreign)} are converted to {own}.",
        }
        return Reading(rows, issue_frame([parts.issues, carried, pd.DataFrame(note)]))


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
