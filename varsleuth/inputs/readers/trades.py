"""The reader of trades."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.inputs.readers.portfolio_files import PORTFOLIO
from varsleuth.inputs.readers.trade_rows import drop_unfilled, keep_one_level, oldest_first, times_of_day
from varsleuth.inputs.sheets.grid import CellGrid, Row
from varsleuth.inputs.sheets.headers import folded, rank
from varsleuth.inputs.sheets.keys import check_names, date_of_file, fill_portfolio
from varsleuth.inputs.sheets.layout import SheetColumn, choose_grid, find_header, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import open_table
from varsleuth.inputs.sheets.sides import is_buy_or_sell, side_sign


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


_DATES = _names(
    """trade date, execution date, transaction date, fill date, activity date, date time, execution time, filled time,
    fill time, run date, 成交日期, 約定日"""
)
_FILLED = _names("filled quantity, filled qty, filled, executed quantity, executed qty, quantity filled, 成交数量")
_FILL_PRICES = _names(
    """trade price, t price, fill price, filled price, execution price, exec price, avg fill price, average fill price,
    ausfuhrungskurs, 成交价格, 成交均价, 約定単価"""
)
_AVERAGE_PRICES = _names("average price, avg price")
_OTHER_PRICES = _names("price per share, price share, unit price, kurs, preis, cours, prix, precio, prezzo, preco")
_PRICES = (*_FILL_PRICES, *_AVERAGE_PRICES, *_OTHER_PRICES, "koers", "cena")
_AMOUNTS = _names("gross amount, trade value, principal, proceeds, consideration, kurswert, wert, montant brut")
_CHARGES = _names(
    """commissions, ib commission, comm, comm fee, fees comm, commission and fees, commissions and fees, fees, fee,
    gebuhren, provision, frais, courtage, comision, commissioni, transactiekosten, prowizja, 手续费, 手数料,
    佣金, transactiekosten en of, transaction costs, transaction and or third party fees"""
)
_FEES = _names(
    """fees, fee, other fees, exchange fee, exchange fees, sec fee, reg fee, regulatory fees, clearing fee, stamp duty,
    stamp duty reserve tax, transaction tax, 印花税, 过户费"""
)
"""Charges that a broker lists beside its commission."""
_REFERENCES = _names("arrival price, decision price, benchmark price, signal price, expected price")
_SIDES = _names(
    "buy sell, action, transaction type, transaction, trans code, activity, sens, operation, 买卖标志, 买卖方向"
)
_VAGUE_SIDES = _names("type, typ, tipo, art, soort")
"""Headers that name the side only if buys or sales stand under them."""

_COLUMNS = (
    SheetColumn("date", "date", required=False, blank=False, aliases=_DATES),
    PORTFOLIO,
    SheetColumn("instrument", "text", blank=True),
    SheetColumn("quantity", "number", blank=True, aliases=_FILLED),
    SheetColumn("price", "number", required=False, aliases=_PRICES),
    SheetColumn("gross_amount", "number", required=False, aliases=_AMOUNTS),
    SheetColumn("side", "text", required=False, aliases=_SIDES),
    SheetColumn("trade_type", "text", required=False, aliases=_VAGUE_SIDES),
    SheetColumn("commission", "number", required=False, aliases=_CHARGES, has_default=True),
    SheetColumn("reference_price", "number", required=False, aliases=_REFERENCES),
)
_HINTS = (
    SheetColumn("filled_quantity", "number", required=False, aliases=_FILLED),
    SheetColumn("fill_price", "number", required=False, aliases=_FILL_PRICES),
    SheetColumn("average_price", "number", required=False, aliases=_AVERAGE_PRICES),
    SheetColumn("status", "text", required=False, aliases=("order status", "state", "委托状态")),
    SheetColumn("level_of_detail", "text", required=False, aliases=("data discriminator",)),
    SheetColumn("time", "text", required=False, aliases=_names("trade time, execution time, uhrzeit, tijd, 成交时间")),
)
"""Columns that tell which rows and which numbers are the fills."""
_RESULT = ["date", "portfolio", "instrument", "quantity", "price", "commission", "reference_price", "line"]


def read_trades(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """Read a list of fills, as a broker or an order system exports it.

    Rows that move no units, such as dividends, are left out and reported, as are orders that were not filled. Fees in
    columns of their own are added to the commission. Equal rows are equal fills.

    Args:
        path: A CSV, workbook or Parquet file.
        formats: The `[formats]` settings for the file, if it needs any.
        name: What messages call the file.

    Returns:
        A `Reading` of `date, portfolio, instrument, quantity, price, commission, reference_price, line`, oldest first.
        A sale's quantity is negative. A commission is a cost, and 0 where none is given.

    Raises:
        BadInput: For unreadable cells, a fill without a price, and a side that is neither a purchase nor a sale.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "desk.csv")
    ...     _ = path.write_text("date,side,symbol,qty,price\\n2024-03-11,Buy,AB,500,41\\n2024-03-14,Sell,AB,120,42\\n")
    ...     read_trades(path).frame["quantity"].tolist()
    [500.0, -120.0]
    """
    source = Source.of(path, formats, name)
    grid, at = _locate(source)
    header = grid.head[at]
    hints = match_columns(source, header.cells, _HINTS)
    found = _fill_columns(source, header, hints)
    fees = _fee_columns(source, header, found)
    columns = [*_COLUMNS, *(SheetColumn(fee, "number", required=False, has_default=True) for fee in fees)]
    others = [hints[hint] for hint in ("status", "level_of_detail", "time") if hint in hints]
    # A column that only stands in for another is not worth suggesting.
    expected = [c for c in columns if c.name in found or c.name not in ("gross_amount", "trade_type")]
    table = open_table(source, grid, at, expected, found | fees, others=others)
    if "level_of_detail" in hints:
        keep_one_level(table, hints["level_of_detail"])
    if "status" in hints:
        drop_unfilled(table, hints["status"], hints.get("filled_quantity"))
    frame = table.typed(columns, found | fees)
    frame["seconds"] = times_of_day(table, hints.get("time", found.get("date")))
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
    frame["commission"] = sum(_as_costs(source, frame[charge]) for charge in ("commission", *fees))
    return source.reading(oldest_first(frame)[_RESULT])


def _locate(source: Source) -> tuple[CellGrid, int]:
    """The grid and its header's row. A statement's positions have instruments and quantities too, but no fill price."""

    def fit(grid: CellGrid) -> int:
        found = match_columns(source, grid.head[find_header(source, grid, _COLUMNS)[0]].cells, _COLUMNS)
        return ("instrument" in found) + ("quantity" in found) + ("price" in found or "gross_amount" in found)

    grid = choose_grid(source, fit)
    return grid, find_header(source, grid, _COLUMNS)[0]


def _fill_columns(source: Source, header: Row, hints: Mapping[str, int]) -> dict[str, int]:
    """In a list of orders, `Quantity` and `Price` are what was asked for, so what was filled outranks them."""
    found = match_columns(source, header.cells, _COLUMNS)
    lists_orders = "status" in hints or hints.get("filled_quantity") not in (None, found.get("quantity"))
    filled = {
        "quantity": hints.get("filled_quantity"),
        "price": hints.get("fill_price", hints.get("average_price") if lists_orders else None),
    }
    found |= {name: at for name, at in filled.items() if at is not None and name not in source.formats.columns}
    if "price" in found:
        found.pop("gross_amount", None)
    elif "gross_amount" not in found:
        advice = source.setting('columns = { price = "its header" }')
        raise source.stop(f'no column "price". A trade needs the price at which it was filled. {advice}', header.line)
    return found


def _fee_columns(source: Source, header: Row, found: Mapping[str, int]) -> dict[str, int]:
    """The columns to add to the commission, unless its header says that it has them, or the settings chose it."""
    commission = folded(header.at(found["commission"])) if "commission" in found else ""
    if "commission" in source.formats.columns or ("comm" in commission and "fee" in commission):
        return {}
    spare = [at for at, cell in enumerate(header.cells) if cell and at not in found.values()]
    fees = [at for at in spare if rank(header.at(at), "fees", _FEES) is not None]
    if fees:
        listed = ", ".join(quoted(header.at(at)) for at in fees)
        source.note("assumed", f"The commission includes {listed}.", header.line)
    return {f"fee_{at}": at for at in fees}


def _only_fills(source: Source, frame: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that move no units. One that has a price or a side, but no quantity, is a damaged fill."""
    sides = frame["side"].astype("str").fillna("")
    told_as_trade = frame["price"].notna() | sides.map(is_buy_or_sell).astype(bool)
    # A dividend's row may give the shares that earned it, and the amount for each as a price.
    is_dividend = sides.str.fullmatch(r"(cash )?dividende?( \([\w ]*\))?", case=False) & ~sides.str.contains(
        "(?i)reinv|stock|scrip"
    )
    idle = (frame["quantity"] == 0) | (frame["quantity"].isna() & ~told_as_trade) | is_dividend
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
    known = ", ".join(f'"{side}"' for side in sides.categories if side_sign(side))
    advice = source.setting(f'where = {{ "{header}" = [{known or "the words for purchases and sales"}] }}')
    unknown = np.flatnonzero(np.isnan(sign))
    words = sides.add_categories("").fillna("")
    neither = "is neither a purchase nor a sale. Write Buy or Sell. Or keep only the rows with a word that you list:"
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
