"""Finds the table of holdings in a file, and tells it from a list of trades."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from varsleuth.inputs.readers.portfolio_files import PORTFOLIO
from varsleuth.inputs.sheets.error_cells import holds_errors
from varsleuth.inputs.sheets.grid import Body, CellGrid, Cells, Row
from varsleuth.inputs.sheets.headers import folded, is_known, names
from varsleuth.inputs.sheets.layout import SheetColumn, choose_grid, find_header, match_columns
from varsleuth.inputs.sheets.numbers import MISSING, holds_numbers, matching
from varsleuth.inputs.sheets.reading import Source, quoted
from varsleuth.inputs.sheets.sides import is_buy_or_sell

_SNAPSHOT_DATES = ("position date", "holdings date", "as of", "as of date", "report date", "valuation date")
DATE = SheetColumn("date", "date", required=False, blank=False, aliases=_SNAPSHOT_DATES)
COLUMNS = (
    DATE,
    PORTFOLIO,
    SheetColumn("instrument", "text"),
    SheetColumn("quantity", "number"),
    SheetColumn("side", "text", required=False),
    SheetColumn("market_value", "number", required=False),
)
_TRADE_HEADERS = re.compile(
    r"(trade|t|exec|execution|fill|transaction)(price|date|time|id|no|number|type)|order(id|no|number|type)"
    r"|(ib)?commissions?(andfees)?|commfee|fees?(comm)?|gebuhren|provision|frais|courtage|comisi(on|ones)|commissioni"
    r"|transactiekosten|prowizja|proceeds|action|activity|transaction|transcode|ausfuhrungskurs|成交价格|手续费"
)
_OF_A_FILL = re.compile(r"order|exec|commis|comisi|fee|gebuhr|provision|frais|courtage|kosten|prowizja|手续费")
_OPEN_POSITIONS = re.compile(r"(open|offene)?posi(tions|tionen|ciones|zioni)(ouvertes|abiertas|aperte)?")
_KINDS_OF_ROW = ("type", "typ", "tipo", "art", "sens", "operation", "operacion", "soort")
_PRICES = ("price", "kurs", "prix", "precio", "prezzo", "koers")
_BARE_VALUES = ("value", "waarde", "wert", "valeur", "valor", "valore")


def locate_positions(source: Source) -> tuple[CellGrid, int]:
    """The grid that holds the positions, and which row of its head is the header."""

    def fit(grid: CellGrid) -> int:
        at, count = find_header(source, grid, COLUMNS)
        header = grid.head[at]
        if not {"instrument", "quantity"} <= match_columns(source, header.cells, COLUMNS).keys():
            return min(count, 2)
        is_trades = bool(_signs_of_trades(header, grid.head[at + 1 :]))
        if _is_other_section(grid):
            return 3 if is_trades else 0
        return 3 if is_trades else 4

    grid = choose_grid(source, fit)
    if _is_other_section(grid) and not source.formats.sheet and fit(grid) != 3:
        advice = source.setting('sheet = "the name of the section"')
        raise source.stop(f"the statement has no section of open positions. If another holds them: {advice}")
    return grid, find_header(source, grid, COLUMNS)[0]


def _is_other_section(grid: CellGrid) -> bool:
    """A statement's transfers and corporate actions have tickers and quantities too."""
    return bool(grid.delimiter and grid.sheet and not _OPEN_POSITIONS.fullmatch(folded(grid.sheet)))


def refuse_trades(source: Source, header: Row, sample: Sequence[Row]) -> None:
    """Each date of a positions file is the whole portfolio, so a day's trades would be taken for all that is held."""
    if signs := _signs_of_trades(header, sample):
        raise source.stop(
            f"this is a list of trades, not of positions: it has the columns {', '.join(map(quoted, signs))}. "
            "Name it under [trades] files in varsleuth.toml, and the positions are built from it. "
            'If each date has all that is held on that date, head the column of dates "as of".',
            header.line,
        )


def _signs_of_trades(header: Row, sample: Sequence[Row]) -> list[str]:
    """The headers which show that the rows are trades. Buy and Sell alone do not: they also mark positions."""
    if any(folded(cell) in map(folded, _SNAPSHOT_DATES) for cell in header.cells):
        return []
    cells = header.cells[:200]
    sides = [cell for at, cell in enumerate(cells) if _says_buy_or_sell(cell, [row.at(at) for row in sample])]
    telling = [cell for cell in cells if _TRADE_HEADERS.fullmatch(folded(cell))]
    prices = [cell for cell in cells if folded(cell) in _PRICES]
    # A bare Value may be a trade's proceeds. Beside a market value, a price is the day's mark or a lot's cost.
    is_valued = any(names(cell, "market_value") and folded(cell) not in _BARE_VALUES for cell in cells)
    prices = [] if is_valued else prices
    if sides and (prices or {*map(folded, telling)} - {"tradedate"} or any(not names(cell, "side") for cell in sides)):
        return list(dict.fromkeys([*sides, *telling, *prices]))
    has_own_price = not is_valued and any(folded(cell).endswith("price") for cell in telling)
    if len(telling) > 1 or has_own_price or (prices and any(_OF_A_FILL.search(folded(cell)) for cell in telling)):
        return [*telling, *prices]
    return []


def _says_buy_or_sell(header: str, cells: Sequence[str]) -> bool:
    """B and BOT are tickers too, and Buy is also an analyst's rating."""
    may_tell = names(header, "side") or _TRADE_HEADERS.fullmatch(folded(header)) or folded(header) in _KINDS_OF_ROW
    return bool(may_tell) and any(map(is_buy_or_sell, cells))


def without_later_trades(source: Source, body: Body, quantity: int) -> Body:
    """Some brokers put the account's trades under its holdings, with a header of their own."""
    if not body.overflow and not body.short:
        return body
    worded = np.flatnonzero(~holds_numbers(body.columns[quantity]))[:1000]
    for at, row in zip(worded, body.rows(worded), strict=True):
        if not any(letter.isdigit() for cell in row.cells for letter in cell) and _signs_of_trades(row, []):
            source.note("skipped", f"A table of trades under the positions: {quoted(' '.join(row.filled))}.", row.line)
            return body.take(np.arange(at))
    return body


def instrument_columns(source: Source, header: Row, sample: Sequence[Row]) -> list[int]:
    """In a table with a row a date and a column an instrument, the positions of those columns. Else none."""
    found = match_columns(source, header.cells, COLUMNS)
    if "date" not in found or found.keys() - {"date", "portfolio"} or not sample:
        return []
    if source.formats.columns.keys() & {"instrument", "quantity"}:
        return []
    others = [at for at, cell in enumerate(header.cells) if cell and at not in found.values()]
    # LOW and OPEN are tickers, but a file of quotes has several such headers.
    known = [header.at(at) for at in others if is_known(header.at(at))]
    if len(known) > 2 or not all(cell.isupper() and not names(cell, "close", "pnl") for cell in known):
        return []
    # A column of names makes it a plain table whose headers are not known. A few rows show that.
    cells = Cells(pa.array([row.at(at) for row in sample[:5] for at in others], pa.string()))
    no_names = holds_numbers(cells) | holds_errors(cells) | matching(cells.text(), MISSING)
    if not no_names.reshape(len(sample[:5]), len(others)).any(axis=0).all():
        return []
    keys = {tuple(row.at(at) for at in found.values()) for row in sample}
    return others if len(keys) * 2 > len(sample) else []
