"""Readers of the files that describe portfolios: positions, scenario vectors, P&L and labels."""

from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.errors import did_you_mean
from varsleuth.inputs.sheets.dates import written_date
from varsleuth.inputs.sheets.grid import Grid
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.keys import check_names, date_of_file, fill_portfolio, one_row_a_key
from varsleuth.inputs.sheets.layout import Column, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import locate, open_table
from varsleuth.inputs.sheets.table import recoded

_PORTFOLIO = Column("portfolio", "text", required=False, blank=False)
_AS_OF = Column("as_of", "date", required=False, blank=False)
_POSITIONS = (
    Column("date", "date", required=False, blank=False),
    _PORTFOLIO,
    Column("instrument", "text"),
    Column("quantity", "number"),
    Column("side", "text", required=False),
)
_VECTORS = (_AS_OF, _PORTFOLIO, Column("scenario_date", "date"), Column("pnl", "number", blank=True))
_PNL = (
    Column("date", "date"),
    _PORTFOLIO,
    Column("clean_pnl", "number", blank=True),
    Column("var_pnl", "number", required=False),
    Column("actual_pnl", "number", required=False),
)
_LABELS = (
    Column("date", "date"),
    Column("portfolio", "text"),
    Column("label", "text"),
    Column("confidence", "fraction", required=False),
    Column("note", "text", required=False),
    Column("as_of", "date", required=False),
)
_SIDES = {"long": 1, "l": 1, "buy": 1, "b": 1, "short": -1, "s": -1, "sell": -1}
_VERDICTS = {"marketmove": "market_move", "modelissue": "model_issue"}


def read_positions(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`date, portfolio, instrument, quantity, line`, sorted by the first three.

    Rows with quantity 0 are kept: one such row makes a portfolio flat. A repeated key is refused even if the rows are
    equal, because two equal lots look like one row pasted twice.
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _POSITIONS)
    header = grid.head[at]
    found = match_columns(source, header.cells, _POSITIONS)
    frame = open_table(source, grid, at, _POSITIONS, found).typed(_POSITIONS, found)
    if "date" not in found:
        frame["date"] = date_of_file(source, grid.head[:at], header, "date")
    fill_portfolio(source, frame, header, found)
    check_names(source, frame, "instrument")
    sides = frame.pop("side").array
    if "side" in found:
        _apply_sides(source, frame, sides)
    key = ["date", "portfolio", "instrument"]
    return source.reading(one_row_a_key(source, frame, key, ["quantity"], twins_are_copies=False))


def _apply_sides(source: Source, frame: pd.DataFrame, sides: pd.Categorical) -> None:
    """A short position is negative whether or not its quantity is written so."""
    sign = np.array([*(_SIDES.get(folded(side), np.nan) for side in sides.categories), 0])[sides.codes]
    quantity = frame["quantity"].to_numpy()
    unclear = np.flatnonzero((np.isnan(sign) & (quantity != 0)) | ((sign > 0) & (quantity < 0)))
    messages = (
        (
            frame["line"].iloc[row],
            f"is {quoted(sides[row])} of {quantity[row]:g} long or short? Give a signed quantity.",
        )
        for row in unclear
    )
    source.refuse_each(messages, len(unclear), "side")
    frame["quantity"] = np.where((sign < 0) & (quantity > 0), -quantity, quantity)


def read_vectors(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`as_of, portfolio, scenario_date, pnl, line`, sorted by the first three, from a long or a wide file.

    A scenario whose P&L is missing is left out of its vector and reported.
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _VECTORS)
    header = grid.head[at]
    found = match_columns(source, header.cells, _VECTORS)
    scenarios = [position for position, cell in enumerate(header.cells) if written_date(cell)]
    if scenarios and not {"scenario_date", "pnl"} <= found.keys():
        found = match_columns(source, header.cells, _VECTORS[:2])
        frame = _wide_vectors(source, grid, at, found, scenarios)
    else:
        frame = open_table(source, grid, at, _VECTORS, found).typed(_VECTORS, found)
    if "as_of" not in found:
        frame["as_of"] = date_of_file(source, grid.head[:at], header, "as_of")
    fill_portfolio(source, frame, header, found)
    source.raise_problems()

    frame = _without_missing(source, frame, "as_of", "pnl", "a scenario's P&L, which is left out of the vector")
    late = frame[frame["scenario_date"] > frame["as_of"]].drop_duplicates("line")
    messages = (
        (row.line, f"the scenario of {row.scenario_date:%Y-%m-%d} is later than its vector, of {row.as_of:%Y-%m-%d}.")
        for row in late.itertuples()
    )
    source.refuse_each(messages, len(late))
    key = ["as_of", "portfolio", "scenario_date"]
    return source.reading(one_row_a_key(source, frame, key, ["pnl"], twins_are_copies=True))


def _wide_vectors(source: Source, grid: Grid, at: int, found: dict[str, int], scenarios: list[int]) -> pd.DataFrame:
    """One row a cell. The empty cells before and after a row's window are no part of its vector."""
    header = grid.head[at]
    table = open_table(source, grid, at, _VECTORS[:2], found, scenarios)
    for position, cell in enumerate(header.cells):
        if cell[:1].isdigit() and position not in scenarios:
            source.refuse(f"{quoted(cell)} is not a date. Write it as 2024-01-31.", header.line)
    table.header_dates = [header.at(position) for position in scenarios]
    dates, _ = table.read_dates(table.header_dates, lambda _: header.line, None)
    for position in np.flatnonzero(np.isnat(dates)).tolist():
        source.refuse(f"{quoted(table.header_dates[position])} is not a date in the others' order.", header.line)
    order = np.argsort(dates, kind="stable")
    keys = table.typed(_VECTORS[:2], found)
    pnl = np.column_stack([table.numbers(scenarios[position], blank=True) for position in order])
    given = ~np.isnan(pnl)
    within = np.logical_or.accumulate(given, axis=1) & np.logical_or.accumulate(given[:, ::-1], axis=1)[:, ::-1]
    within[~given.any(axis=1), 0] = True  # so that a row with no P&L at all is reported
    rows, columns = np.nonzero(within)
    frame = keys.take(rows).reset_index(drop=True).assign(scenario_date=dates[order][columns], pnl=pnl[within])
    return frame[["as_of", "portfolio", "scenario_date", "pnl", "line"]]


def read_pnl(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`date, portfolio, clean_pnl, var_pnl, actual_pnl, line`, sorted by the first two.

    A row whose clean P&L is missing is left out and reported.
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _PNL)
    found = match_columns(source, grid.head[at].cells, _PNL)
    frame = open_table(source, grid, at, _PNL, found).typed(_PNL, found)
    fill_portfolio(source, frame, grid.head[at], found)
    source.raise_problems()
    frame = _without_missing(source, frame, "date", "clean_pnl", "the clean P&L, so the row is left out")
    values = ["clean_pnl", "var_pnl", "actual_pnl"]
    return source.reading(one_row_a_key(source, frame, ["date", "portfolio"], values, twins_are_copies=True))


def read_labels(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`date, portfolio, label, confidence, note, as_of, line`, sorted by the first two and then as in the file.

    `confidence` is the VaR level that the label is for, and `as_of` the day on which it was given. People change their
    minds, so of rows with the same date, portfolio, confidence and `as_of`, the last counts.
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _LABELS)
    found = match_columns(source, grid.head[at].cells, _LABELS)
    frame = open_table(source, grid, at, _LABELS, found).typed(_LABELS, found)
    check_names(source, frame, "portfolio")
    written = frame["label"].array
    frame["label"] = recoded(written.codes, [_VERDICTS.get(folded(label)) for label in written.categories])
    for label, row in zip(written, frame.itertuples(), strict=True):
        if pd.isna(row.label) and not pd.isna(label):
            hint = did_you_mean(label, _VERDICTS.values()) or ' Write "market_move" or "model_issue".'
            source.refuse(f"{quoted(label)} is not a verdict.{hint}", row.line, "label")
        if row.confidence < 0.5 or row.confidence >= 1:
            source.refuse(f"{row.confidence:g} is not a VaR level. Write it as 0.99 or 99%.", row.line, "confidence")
        if row.as_of < row.date:
            source.refuse("the label is dated before the day that it judges.", row.line, "as_of")
    frame = frame.drop_duplicates(["date", "portfolio", "confidence", "as_of"], keep="last")
    return source.reading(frame.sort_values(["date", "portfolio", "line"]))


def _without_missing(source: Source, frame: pd.DataFrame, date: str, column: str, what: str) -> pd.DataFrame:
    missing = frame[column].isna()
    if not missing.any():
        return frame
    rows = frame[missing].drop_duplicates([date, "portfolio"])
    issues = pd.DataFrame({"date": rows[date], "subject": rows["portfolio"], "line": rows["line"]})
    source.issues.append(issues.assign(kind="missing", detail=f"{source.name} lacks {what}."))
    kept = frame[~missing]
    return kept.assign(portfolio=kept["portfolio"].cat.remove_unused_categories())
