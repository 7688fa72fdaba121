"""The readers of the four files under `[credit]`."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.inputs.readers.credit_units import as_fractions, in_whole_units, with_currency
from varsleuth.inputs.readers.loans import LoanTable
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.keys import check_names
from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.reading import Reading, Source, issue_frame, quoted
from varsleuth.inputs.sheets.table import recoded

NUMBER, TEXT = "number:", "text:"
"""What the name of a further column starts with. Files may differ in a column's type, and must still be joined."""

_MONEY = (
    *("short_debt", "long_debt", "default_point"),
    *("exposure", "limit", "drawn", "drawn_at_default", "amount", "cost"),
)
"""What a single `scale` multiplies. The number of shares is not among them."""
_FACILITY = SheetColumn("facility", "text", aliases=("facility id", "loan", "loan id"))
_KNOWN_FROM = ("published", "publication date", "filing date")
_ISSUERS = (
    SheetColumn("issuer", "text", aliases=("issuer name", "obligor")),
    SheetColumn("known_from", "date", aliases=_KNOWN_FROM),
    SheetColumn("factor", "text", False),
    SheetColumn("shares", "number", blank=True, aliases=("shares outstanding",)),
    SheetColumn("short_debt", "number", False, aliases=("short term debt", "current debt")),
    SheetColumn("long_debt", "number", False, aliases=("long term debt",)),
    SheetColumn("default_point", "number", False),
    SheetColumn("default_date", "date", False),
)
_DEFAULTS = (
    _FACILITY,
    SheetColumn("default_date", "date"),
    SheetColumn("resolved_date", "date", False, aliases=("resolution date",)),
    SheetColumn("reference_date", "date", False),
    SheetColumn("known_from", "date", False),
    SheetColumn("borrower", "text", False, aliases=("borrower id",)),
    SheetColumn("lgd", "fraction", False),
    SheetColumn("exposure", "number", False, aliases=("exposure at default", "ead")),
    SheetColumn("limit", "number", False),
    SheetColumn("drawn", "number", False),
    SheetColumn("drawn_at_default", "number", False),
)
_RECOVERIES = (
    _FACILITY,
    SheetColumn("date", "date", aliases=("recovery date", "payment date")),
    SheetColumn("amount", "number", blank=True, aliases=("recovered", "recovery"), has_default=True),
    SheetColumn("cost", "number", False, aliases=("costs",), has_default=True),
)
_FACILITIES = (
    SheetColumn("date", "date"),
    _FACILITY,
    SheetColumn("portfolio", "text"),
    SheetColumn("limit", "number", blank=True, has_default=True),
    SheetColumn("drawn", "number"),
    SheetColumn("pd", "fraction", False, aliases=("probability of default",)),
    SheetColumn("issuer", "text", False),
    SheetColumn("lgd", "fraction", False),
    SheetColumn("maturity_years", "number", False),
    SheetColumn("asset_class", "text", False),
    SheetColumn("sales", "number", False),
    SheetColumn("currency", "text", False, aliases=("ccy", "currency code")),
)
_ASSET_CLASSES = {name: name for name in ("corporate", "mortgage", "revolving", "retail")} | {
    "residentialmortgage": "mortgage",
    "qrre": "revolving",
    "otherretail": "retail",
}


def read_issuers(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`date` (the file's `known_from`), `issuer, factor, shares, default_point, default_date, line`.

    A row may lack the shares and the debt. Where it has no `default_point`, that is the short debt and half the long.
    """
    source, frame, headers = _read(path, formats, name, _ISSUERS)
    frame = frame.astype({"issuer": "str", "factor": "str"})
    if "default_point" not in headers and not {"short_debt", "long_debt"} <= headers.keys():
        mend = source.setting('columns = { short_debt = "its header", long_debt = "its header" }')
        raise source.stop(f'no columns "short_debt" and "long_debt", and no "default_point". {mend}')
    for column in ("short_debt", "long_debt", "default_point"):
        _refuse(source, frame, frame[column] < 0, headers.get(column), "debt cannot be negative.")
    _refuse(source, frame, frame["shares"] <= 0, headers["shares"], "the number of shares must be above 0.")
    half_given = frame["default_point"].isna() & (frame["short_debt"].isna() != frame["long_debt"].isna())
    _refuse(source, frame, half_given, None, "only one of the short and the long debt is given. Write 0 for none.")
    frame["default_point"] = frame["default_point"].fillna(frame["short_debt"] + frame["long_debt"] / 2)
    # Names that are left blank are the same as on the issuer's row before.
    frame = frame.sort_values(["issuer", "known_from", "line"])
    frame["factor"] = frame.groupby("issuer")["factor"].ffill().fillna(frame["issuer"])
    frame = _one_of_each(source, frame.drop(columns=["short_debt", "long_debt"]), ["issuer", "known_from"])
    return _finished(source, frame.rename(columns={"known_from": "date"}))


def read_defaults(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """One row a default and revision, with any further columns. `date` is the day from which the row is known."""
    source, frame, _ = _read(path, formats, name, _DEFAULTS, further=True)
    for column, wrong, message in (
        ("resolved_date", frame["resolved_date"] < frame["default_date"], "the workout ends before the default."),
        ("reference_date", frame["reference_date"] > frame["default_date"], "this must be before the default."),
        ("exposure", frame["exposure"] < 0, "the exposure cannot be negative."),
        ("limit", frame["limit"] < 0, "the limit cannot be negative."),
    ):
        _refuse(source, frame, wrong, column, message)
    frame["date"] = frame[["default_date", "known_from"]].max(axis=1)
    return _finished(source, _one_of_each(source, frame, ["facility", "default_date", "date"]))


def read_recoveries(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`facility, date, amount, cost, line`. Several rows of one day add up, and an empty amount or cost is 0."""
    source, frame, headers = _read(path, formats, name, _RECOVERIES)
    frame = frame.fillna({"amount": 0.0, "cost": 0.0})
    # A single negative row is a refund. If most are, the file has the other sign.
    for column in ("amount", "cost"):
        if (frame[column] < 0).sum() > (frame[column] > 0).sum():
            first = frame.loc[frame[column] < 0, "line"].min()
            mend = "Write both what was recovered and what it cost as positive amounts."
            source.refuse(f"most of this column is negative. {mend}", first, headers[column])
    return _finished(source, frame.sort_values(["date", "facility", "amount", "cost"]))


def read_facilities(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """One row a date and facility, with any further columns. An empty `limit` is the drawn amount."""
    source, frame, _ = _read(path, formats, name, _FACILITIES, further=True)
    check_names(source, frame, "portfolio")
    for column in ("pd", "lgd"):
        wrong = (frame[column] < 0) | (frame[column] > 1)
        _refuse(source, frame, wrong, column, "this is a fraction from 0 to 1. Write 2% as 0.02 or as 2%.")
    for column in ("limit", "maturity_years", "sales"):
        _refuse(source, frame, frame[column] < 0, column, "this cannot be negative.")
    if (frame["drawn"] < 0).sum() > (frame["drawn"] > 0).sum():
        source.refuse("most balances are negative. Write what the borrower owes as a positive amount.", column="drawn")
    written = frame["asset_class"].array
    classes = [_ASSET_CLASSES.get(folded(text)) for text in written.categories]
    for text in written.categories[pd.isna(classes)] if classes else ():
        message = f"{quoted(text)} is not an asset class. Write corporate, mortgage, revolving or retail."
        _refuse(source, frame, frame["asset_class"] == text, "asset_class", message)
    frame["asset_class"] = recoded(written.codes, classes)
    frame["limit"] = frame["limit"].fillna(frame["drawn"].clip(lower=0))
    return _finished(source, _one_of_each(source, frame, ["date", "facility"]))


def _read(
    path: str | Path,
    formats: FormatSettings | None,
    name: str | None,
    known: Sequence[SheetColumn],
    further: bool = False,
) -> tuple[Source, pd.DataFrame, dict[str, str]]:
    """The rows, with amounts scaled as the file and settings say, and the file's header for each known column."""
    if formats and isinstance(formats.scale, float):
        by_column = {column.name: formats.scale for column in known if column.name in _MONEY}
        formats = formats.model_copy(update={"scale": by_column})
    if formats and formats.columns.get("currency") == "":
        # An empty header switches the column off.
        known = [column for column in known if column.name != "currency"]
        others = {column: header for column, header in formats.columns.items() if column != "currency"}
        formats = formats.model_copy(update={"columns": others})
    source = Source.of(path, formats, name)
    loans = LoanTable.open(source, known, notes_others=not further)
    frame = loans.table.typed(known, loans.found)
    source.raise_problems()
    for column in ("pd", "lgd"):
        if column in loans.found:
            frame[column] = as_fractions(loans, column, frame[column].to_numpy())
    # A balance sheet "in millions" often counts its shares in millions too, so a title cannot settle the debt alone.
    if "shares" not in frame:
        frame = in_whole_units(loans, frame, _MONEY)
    if "portfolio" in frame:
        frame = with_currency(loans, frame, _MONEY)
    frame = source.reading(frame.assign(**_further_columns(loans)) if further else frame).frame
    return source, frame, {column: loans.table.header.at(position) for column, position in loans.found.items()}


def _finished(source: Source, frame: pd.DataFrame) -> Reading:
    source.raise_problems()
    return Reading(frame.reset_index(drop=True), issue_frame(source.issues).drop_duplicates())


def _further_columns(loans: LoanTable) -> dict[str, object]:
    further: dict[str, object] = {}
    for header, position in loans.others.items():
        if loans.has_only_numbers(position):
            further[NUMBER + header] = loans.numbers(position)
        elif loans.holds(position) != "date":
            further[TEXT + header] = loans.texts(position)
    return further


def _refuse(source: Source, frame: pd.DataFrame, wrong: pd.Series, column: str | None, message: str) -> None:
    source.refuse_each(((line, message) for line in frame.loc[wrong, "line"]), wrong.sum(), column)


def _one_of_each(source: Source, frame: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """A row that repeats another is dropped and reported. One that contradicts another is refused."""
    frame = frame.sort_values([*key, "line"])
    superseded = frame.duplicated(key, keep="last")
    if not superseded.any():
        return frame
    if source.formats.duplicates != "last":
        differs = frame.duplicated(key) & ~frame.drop(columns="line").duplicated()
        lines, earlier = frame.loc[differs, "line"], frame["line"].shift(fill_value=0)[differs]
        what, mend = "issuer" if "issuer" in key else "facility", source.setting('duplicates = "last"')
        found = (
            (line, f"this {what} has other figures for the same date on line {other}. Remove one. Or: {mend}")
            for line, other in zip(lines, earlier, strict=True)
        )
        source.refuse_each(found, differs.sum())
    source.note("duplicate", "Some rows repeat others. The last of each is used.", frame.loc[superseded, "line"].min())
    return frame[~superseded]
