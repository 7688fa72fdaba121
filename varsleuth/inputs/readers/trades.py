"""The reader of trades."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.inputs.readers.portfolio_files import PORTFOLIO
from varsleuth.inputs.sheets.grid import Row
from varsleuth.inputs.sheets.keys import check_names, date_of_file, fill_portfolio
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import locate, open_table
from varsleuth.inputs.sheets.sides import is_buy_or_sell, side_sign


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


_DATES = _names("trade date, execution date, transaction date, fill date, activity date, date time, execution time")
_PRICES = _names(
    """trade price, t price, fill price, execution price, exec price, average price, avg price, price per share,
    unit price, ausfuhrungskurs, kurs, preis, cours, prix, precio, prezzo, preco, koers, cena, 成交价格, 約定単価"""
)
_AMOUNTS = _names("gross amount, trade value, principal, proceeds, consideration, kurswert, wert, montant brut")
_CHARGES = _names(
    """commissions, ib commission, comm, comm fee, fees comm, commission and fees, commissions and fees, fees, fee,
    gebuhren, provision, frais, courtage, comision, commissioni, transactiekosten, prowizja, 手续费, 手数料"""
)
_REFERENCES = _names("arrival price, decision price, benchmark price, signal price, expected price")
_SIDES = _names("buy sell, action, transaction type, transaction, trans code, activity, sens, operation")
_VAGUE_SIDES = _names("type, typ, tipo, art, soort")
"""Headers that name the side only if buys or sales stand under them."""

_COLUMNS = (
    SheetColumn("date", "date", required=False, blank=False, aliases=_DATES),
    PORTFOLIO,
    SheetColumn("instrument", "text", blank=True),
    SheetColumn("quantity", "number", blank=True, aliases=("filled quantity", "filled qty", "filled", "成交数量")),
    SheetColumn("price", "number", required=False, aliases=_PRICES),
    SheetColumn("gross_amount", "number", required=False, aliases=_AMOUNTS),
    SheetColumn("side", "text", required=False, aliases=_SIDES),
    SheetColumn("trade_type", "text", required=False, aliases=_VAGUE_SIDES),
    SheetColumn("commission", "number", required=False, aliases=_CHARGES, has_default=True),
    SheetColumn("reference_price", "number", required=False, aliases=_REFERENCES),
)
_RESULT = ["date", "portfolio", "instrument", "quantity", "price", "commission", "reference_price", "line"]


def read_trades(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """Read a list of fills, as a broker or an order system exports it.

    `formats` says how to read a file that cannot tell by itself, and `name` is what messages call it. The frame has
    `date, portfolio, instrument, quantity, price, commission, reference_price, line`, oldest first. A sale's quantity
    is negative, and a commission is a cost, 0 where none is given. Rows that move no units, such as dividends, are left
    out and reported. Equal rows are equal fills.

    Raises `BadInput` for unreadable cells, a fill without a price, and a side that is neither a purchase nor a sale.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "desk.csv")
    ...     _ = path.write_text("date,side,symbol,qty,price\\n2024-03-11,Buy,AB,500,41\\n2024-03-14,Sell,AB,120,42\\n")
    ...     read_trades(path).frame["quantity"].tolist()
    [500.0, -120.0]
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _COLUMNS)
    header = grid.head[at]
    found = match_columns(source, header.cells, _COLUMNS)
    if "price" not in found and "gross_amount" not in found:
        advice = source.setting('columns = { price = "its header" }')
        raise source.stop(f'no column "price". A trade needs the price at which it was filled. {advice}', header.line)
    if "price" in found:
        found.pop("gross_amount", None)
    table = open_table(source, grid, at, _COLUMNS, found)
    frame = table.typed(_COLUMNS, found)
    if "date" not in found:
        frame["date"] = date_of_file(source, grid.head[:at], header, "date")
    fill_portfolio(source, frame, header, found)
    source.raise_problems()

    if any(map(is_buy_or_sell, frame["trade_type"].cat.categories)) and frame["side"].isna().all():
        frame["side"], found["side"] = frame["trade_type"], found["trade_type"]
    frame = _only_fills(source, frame)
    check_names(source, frame, "instrument")
    if "side" in found:
        frame["quantity"] = _signed(source, frame, header.at(found["side"]))
    if "price" not in found:
        frame["price"] = (frame["gross_amount"] / frame["quantity"]).abs()
        amount = quoted(header.at(found["gross_amount"]))
        source.note("assumed", f"No price column, so each price is {amount} over the quantity, before commission.")
    _refuse_incomplete(source, frame, header, found)
    frame["commission"] = _as_costs(source, frame["commission"])
    return source.reading(_oldest_first(frame)[_RESULT])


def _only_fills(source: Source, frame: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that move no units. One that has a price or a side, but no quantity, is a damaged fill."""
    told_as_trade = frame["price"].notna() | frame["side"].astype("str").fillna("").map(is_buy_or_sell).astype(bool)
    idle = (frame["quantity"] == 0) | (frame["quantity"].isna() & ~told_as_trade)
    if idle.any():
        rows = frame[idle].drop_duplicates(["date", "portfolio"])
        detail = f"{source.name} has a row that moves no units, such as a dividend or a fee. It is in no P&L."
        issues = {"date": rows["date"], "subject": rows["portfolio"], "line": rows["line"]}
        source.issues.append(pd.DataFrame(issues).assign(kind="skipped", detail=detail))
    fills = frame[~idle].reset_index(drop=True)
    return fills.assign(**{name: fills[name].cat.remove_unused_categories() for name in ("portfolio", "instrument")})


def _signed(source: Source, frame: pd.DataFrame, header: str) -> pd.Series:
    """A sale is negative whether or not its quantity is written so."""
    sides, quantity = frame["side"].array, frame["quantity"]
    sign = np.array([*(side_sign(side) or np.nan for side in sides.categories), np.nan])[sides.codes]
    advice = source.setting(f'where = {{ "{header}" = ["Buy", "Sell"] }}')
    unknown = np.flatnonzero(np.isnan(sign))
    words = sides.add_categories("").fillna("")
    neither = "is neither a purchase nor a sale. Write Buy or Sell. To leave such rows out:"
    source.refuse_each(
        ((frame["line"][n], f"{quoted(words[n])} {neither} {advice}") for n in unknown), len(unknown), header
    )
    at_odds = np.flatnonzero((sign > 0) & (quantity < 0))
    unclear = "a purchase or a sale? Write a sale, or a cancelled purchase, as Sell."
    found = ((frame["line"][n], f"is {quoted(sides[n])} of {quantity[n]:g} {unclear}") for n in at_odds)
    source.refuse_each(found, len(at_odds), header)
    return quantity.where(sign > 0, -quantity.abs())


def _refuse_incomplete(source: Source, frame: pd.DataFrame, header: Row, found: Mapping[str, int]) -> None:
    for column in ("instrument", "quantity", "price"):
        lines = frame.loc[frame[column].isna(), "line"]
        cell = header.at(found.get(column, found.get("gross_amount", 0)))
        source.refuse_each(
            ((line, f"a fill needs its {column}. Fill in the cell.") for line in lines), len(lines), cell
        )


def _as_costs(source: Source, commission: pd.Series) -> pd.Series:
    """Some brokers write a charge as money going out. Where charges are positive, a negative one is a rebate."""
    if commission.sum() < 0:
        source.note("assumed", "Commissions add up to less than zero, so a negative one is taken as a cost.")
        commission = -commission
    return commission.fillna(0.0) + 0.0


def _oldest_first(frame: pd.DataFrame) -> pd.DataFrame:
    """A day's fills keep the file's order, or its reverse if the file starts with the newest."""
    dates = frame["date"]
    newest_first = dates.is_monotonic_decreasing and not dates.is_monotonic_increasing
    return (frame[::-1] if newest_first else frame).sort_values("date", kind="stable")
