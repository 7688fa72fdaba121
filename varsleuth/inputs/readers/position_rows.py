"""The rows of a broker's or a fund's file that lack a ticker or a quantity: totals, cash and unlisted holdings."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from varsleuth.inputs.sheets.error_cells import holds_errors
from varsleuth.inputs.sheets.grid import Row
from varsleuth.inputs.sheets.headers import folded, rank
from varsleuth.inputs.sheets.numbers import MISSING, matching
from varsleuth.inputs.sheets.reading import quoted
from varsleuth.inputs.sheets.table import SheetTable, recoded

_NOTHING = ("", "-", "--", ".", "N/A", "n/a", "null", "NaN")
_TOTAL_WORD = r"(sub-? ?)?(totals?|totale|totaal|totalt|(zwischen|gesamt)?summe|gesamt(wert)?|razem|итого|合计|合計)"
_TOTAL = re.compile(rf"\W*((account|grand|positions?|portfolio|fund|net) )?{_TOTAL_WORD}\W*", re.IGNORECASE)
_STARTS_OR_ENDS_AS_TOTAL = re.compile(rf"^\W*{_TOTAL_WORD}\b|\b{_TOTAL_WORD}\W*$", re.IGNORECASE)
_CASH = re.compile(
    r"\b(cash|money|pending activity|sweep|kasgeld|contanten|bargeld|barmittel|barbestand|kasse|guthaben"
    r"|liquidit\w+|liquidez|esp[eè]ces|tr[eé]sorerie|efectivo|caixa|got[oó]wka|geldmarkt\w*)\b|现金|現金",
    re.IGNORECASE,
)
_IDENTIFIERS = ("isin", "cusip", "sedol", "wkn", "figi", "identifier", "securityid", "securityidentifier")


def drop_totals(table: SheetTable, found: Mapping[str, int]) -> None:
    """Take the rows that add up others out of the table, and report them."""
    pattern = rf"(?i)^\W*$|^n/a$|{_TOTAL_WORD}"
    suspects = np.flatnonzero(
        table.body.columns[found["instrument"]].where(lambda text: pc.match_substring_regex(text, pattern))
    )
    keep = np.ones(len(table.body), bool)
    reported = set()
    for at, row in zip(suspects, table.body.rows(suspects), strict=True):
        if _is_total(row, table.header, found):
            keep[at] = False
            if (label := row.at(found["instrument"])) not in reported:
                reported.add(label)
                table.source.note("skipped", f"A total, not a position: {quoted(' '.join(row.filled))}.", row.line)
    if not keep.all():
        table.body = table.body.take(np.flatnonzero(keep))


def _is_total(row: Row, header: Row, found: Mapping[str, int]) -> bool:
    """TOTAL is also a company, so a row with a quantity is a total only if it says nothing else."""
    ticker, has_quantity = row.at(found["instrument"]), row.at(found["quantity"]) not in _NOTHING
    if ticker not in _NOTHING:
        if has_quantity:
            return bool(_TOTAL.fullmatch(ticker)) and folded(ticker) != "total"
        return bool(_STARTS_OR_ENDS_AS_TOTAL.search(ticker))
    if _identifier(row, header):
        return False
    if has_quantity:
        return any(map(_TOTAL.fullmatch, row.filled))
    has_value = "market_value" in found and row.at(found["market_value"]) not in _NOTHING
    return any(map(_STARTS_OR_ENDS_AS_TOTAL.search, row.filled)) or (has_value and not _description(row, header))


def settle_incomplete(table: SheetTable, found: Mapping[str, int], frame: pd.DataFrame) -> pd.DataFrame:
    """The frame, row for row the table's, with each missing instrument or quantity settled or refused.

    Cash that cannot be valued as a holding is left out. Any other row stays, under its ISIN or its name if need be, so
    that its value counts among what the model does not cover.
    """
    source = table.source
    rows = np.flatnonzero(frame["instrument"].isna() | frame["quantity"].isna())
    if not len(rows):
        return frame
    instruments = frame["instrument"].astype(object).to_numpy(copy=True)
    quantities = frame["quantity"].to_numpy(copy=True)
    values = frame["market_value"].to_numpy() if "market_value" in frame else np.full(len(frame), np.nan)
    cells = table.body.columns[found["quantity"]].take(rows)
    failed = holds_errors(cells)
    unreadable = np.isnan(quantities[rows]) & ~matching(cells.text(), MISSING)
    rows, failed = rows[~unreadable], failed[~unreadable]
    is_cash = np.zeros(len(frame), bool)
    notes, unnamed, uncounted = [], [], []
    for at, row, has_failed in zip(rows, table.body.rows(rows), failed, strict=True):
        ticker = None if pd.isna(instruments[at]) else instruments[at]
        description = _description(row, table.header)
        instruments[at] = name = ticker or _identifier(row, table.header) or description
        counted, valued = not np.isnan(quantities[at]), not np.isnan(values[at])
        if not name:
            unnamed.append((row.line, _lacks(row.at(found["instrument"]), "a name")))
        elif _CASH.search(f"{ticker or ''} {description}") and not (counted and valued) and not has_failed:
            is_cash[at] = True
            worth = f", worth {values[at]:,.2f}," if valued else ""
            notes.append((at, "skipped", f"{quoted(description or name)}{worth} is cash, and is left out."))
        elif not counted and (ticker or not valued or has_failed):
            uncounted.append((row.line, _lacks(row.at(found["quantity"]), "a number")))
        else:
            quantities[at] = quantities[at] if counted else values[at]
            called = f"{quoted(description)} has no ticker, so it is held as" if description else "A row is held as"
            notes.append((at, "assumed", f"{called} {quoted(name)}{'' if counted else ', in units of money'}."))
    for column, problems in (("instrument", unnamed), ("quantity", uncounted)):
        source.refuse_each(problems, len(problems), table.header.at(found[column]))
    source.raise_problems()

    noted, kinds, details = map(list, zip(*notes, strict=True))
    issues = frame.iloc[noted][["date", "line"]].assign(subject=instruments[noted], kind=kinds, detail=details)
    source.issues.append(issues)
    frame = frame.assign(instrument=instruments, quantity=quantities)
    return _without_cash(frame, is_cash)


def _without_cash(frame: pd.DataFrame, is_cash: np.ndarray) -> pd.DataFrame:
    """An account that holds nothing but cash keeps a row of 0, or its earlier positions would seem to stand."""
    key = ["date", "portfolio"]
    only_cash = pd.Series(is_cash).groupby([frame[column] for column in key], observed=True).transform("all")
    flat = only_cash & ~frame.duplicated(key)
    frame.loc[flat, frame.columns.intersection(["quantity", "market_value"])] = 0.0
    kept = frame[flat | ~is_cash]
    codes, names = pd.factorize(kept["instrument"])
    return kept.assign(instrument=recoded(codes, list(names)))


def _identifier(row: Row, header: Row) -> str:
    headers = [folded(cell) for cell in header.cells]
    cells = (row.at(headers.index(name)) for name in _IDENTIFIERS if name in headers)
    return next((cell for cell in cells if cell not in _NOTHING and not cell.startswith("#")), "")


def _description(row: Row, header: Row) -> str:
    ranks = [
        (sureness, at) for at, cell in enumerate(header.cells) if (sureness := rank(cell, "description")) is not None
    ]
    cells = (row.at(at) for _, at in sorted(ranks))
    return next((cell for cell in cells if cell not in _NOTHING and not cell.startswith("#")), "")


def _lacks(cell: str, what: str) -> str:
    return f"the cell {f'holds {quoted(cell)}' if cell else 'is empty'}, and needs {what}."
