"""Works out which columns of a prices file hold which factor's closes."""

import re
from dataclasses import dataclass, field

from varsleuth.inputs.sheets.dates import is_date, written_date
from varsleuth.inputs.sheets.grid import CellGrid, Row
from varsleuth.inputs.sheets.headers import folded, is_known, names
from varsleuth.inputs.sheets.layout import SheetColumn, check_header, is_data, match_columns
from varsleuth.inputs.sheets.numbers import is_unit
from varsleuth.inputs.sheets.reading import Source, quoted

DATE = SheetColumn("date", "date")
_CLOSE = SheetColumn("close", "number")
FIELDS = ("close", "adjusted_close", "split", "high", "low")
_COLUMNS = (
    DATE,
    SheetColumn("factor", "text", required=False),
    *(SheetColumn(name, "number", required=False) for name in (*FIELDS, "open", "volume")),
)
_QUOTE_FIELDS = (*FIELDS, "open", "volume")
_ALSO_FACTORS = {"value", "rate", "level", "mid", "nav", "last", "slot", "wert", "valor", "cena"}
_DESCRIBES = re.compile(
    r"(units?|einheit|unite|unidad|dimension|unitmultiplier|multiplier|decimals|dezimalstellen|source|quelle|fuente"
    r"|frequency|frequenz|periodicite|lastupdated?|standvom|publicationdate|(comment|bemerkung|kommentar).*)"
)
_BLOOMBERG_KEY = re.compile(r".+ (Equity|Index|Curncy|Comdty|Govt|Corp)", re.IGNORECASE)


@dataclass(frozen=True)
class Series:
    """The columns of one factor, or of all the factors of a long file."""

    factor: str | None
    """None if the column `factor` names each row's."""
    positions: dict[str, int]


@dataclass(frozen=True)
class PriceLayout:
    header: Row
    """The row that says what each column holds."""
    last: int
    """Which row of the head is the last of the header."""
    titles: list[Row]
    series: list[Series]
    wide: bool = False
    unused: list[int] = field(default_factory=list)


def first_dated_row(source: Source, grid: CellGrid) -> tuple[int, int] | None:
    """Which row of the head is the first under the header, and the position of its dates."""
    head = grid.head
    best: tuple[tuple[bool, int], int, int] | None = None
    for at, row in enumerate(head[: grid.header_rows]):
        found = match_columns(source, row.cells if grid.header_rows else row.cells[:200], _COLUMNS)
        # `Date, 2024-01-31` above the table is a title.
        if "date" in found and not any(map(is_date, row.cells[:200])):
            below = grid.header_rows or _end_of_header(head, at, found["date"])
            score = (any(written_date(dated.at(found["date"])) for dated in head[below : below + 3]), len(found))
            if best is None or score > best[0]:
                best = score, below, found["date"]
    if best and (best[0][0] or best[0][1] > 1):
        return best[1:]
    # The dates have no header, as when pandas writes an index, or an unknown one.
    for at, row in enumerate(head):
        first = next((position for position, cell in enumerate(row.cells) if cell), 0)
        if grid.header_rows and not is_date(row.at(first)):
            first = len(row.cells) - 1
        if at and len(head[at - 1].filled) >= len(row.filled) - 1 > 0 and is_date(row.at(first)):
            return None if is_date(head[at - 1].at(first)) else (at, first)
    return best[1:] if best else None


def _end_of_header(head: list[Row], at: int, date: int) -> int:
    """A row of tickers or units may follow the row that names the dates."""
    for row in head[at + 1 : at + 3]:
        if row.at(date) and not names(row.at(date), "factor", "date"):
            break
        if any(re.fullmatch(r"[-+(]?[\d.,]+\)?", cell) for cell in row.filled):
            break
        at += 1
    return at + 1


def price_layout(source: Source, grid: CellGrid) -> PriceLayout:
    start = first_dated_row(source, grid)
    if start is None:
        header = max(grid.head[:10], key=lambda row: sum(map(is_known, row.cells[:200])))
        check_header(source, header, [DATE, _CLOSE] if is_data(header) else [DATE], {})
    assert start is not None
    below, date = start
    above = grid.head[:below]
    block = above[-3:]
    sample = grid.head[min(below, len(grid.head) - 1)]
    fields = next((row for row in reversed(block) if _names_closes(source, row, date, block, sample)), None)
    if fields is None:
        return _wide(source, above, date, sample)
    positions = match_columns(source, fields.cells, _COLUMNS) | {"date": date}
    positions = {column: at for column, at in positions.items() if column == "date" or at != date}
    tickers = None if "factor" in positions else _ticker_row(fields, block, date, positions)
    titles = [row for row in above[: above.index(fields)] if row is not tickers and not _is_field_row(row, date)]
    if tickers is not None:
        return PriceLayout(fields, below - 1, titles, _by_ticker(source, fields, tickers, date))
    check_header(source, fields, _COLUMNS, positions)
    unused = [at for at in range(len(fields.cells)) if at not in positions.values() and not is_known(fields.at(at))]
    # Whoever gave currencies, or dividends without adjusted closes, may think that they count.
    misleading = ("currency", "ccy", *(() if "adjusted_close" in positions else ("dividend", "dividends")))
    unused += [at for at, cell in enumerate(fields.cells) if folded(cell) in misleading]
    factor = None if "factor" in positions else _stated_factor(titles) or source.stem
    return PriceLayout(fields, below - 1, titles, [Series(factor, positions)], unused=unused)


def _names_closes(source: Source, row: Row, date: int, block: list[Row], sample: Row) -> bool:
    cells = [cell for position, cell in enumerate(row.cells) if cell and position != date]
    found = match_columns(source, cells, _COLUMNS[1:])
    closes = [cells[found[column]] for column in ("close", "adjusted_close") if column in found]
    if not closes or (row is not block[-1] and not _belongs_to_header(row, date, block)):
        return False
    # Among other columns of numbers, NAV and Value are factors too.
    others = any(
        cell and not is_known(cell) and not _is_word(sample.at(at)) for at, cell in enumerate(row.cells) if at != date
    )
    long = "factor" in found and _is_word(sample.at(row.cells.index(cells[found["factor"]])))
    unsure = all(folded(cell) in _ALSO_FACTORS for cell in closes) and len(found) < 4
    # So is STOCK, if it holds a price and not a ticker such as 7203.
    if "factor" in found and folded(cells[found["factor"]]) in ("stock", "asset", "key"):
        value = sample.at(row.cells.index(cells[found["factor"]]))
        if re.fullmatch(r"[\d.,]+", value) and (unsure or not value.isdigit()):
            return "close" in source.formats.columns
    return not (others and unsure and not long) or "close" in source.formats.columns


def _is_word(cell: str) -> bool:
    return bool(re.match(r"[\^\w]*[^\W\d]", cell)) and not re.match(r"(?i)(null|nan?|n/a)$|[A-Z]{3} ?[\d.,]+$", cell)


def _belongs_to_header(row: Row, date: int, block: list[Row]) -> bool:
    """Whether a row above the last one is a row of fields, and not a title such as `Field, Close`."""
    widest = max(len(other.filled) - bool(other.at(date)) for other in block[block.index(row) :])
    return len(row.filled) - bool(row.at(date)) >= widest or not row.at(date) or names(row.at(date), "date", "close")


def _is_field_row(row: Row, date: int) -> bool:
    cells = [cell for position, cell in enumerate(row.cells) if cell and position != date]
    return sum(names(cell, *_QUOTE_FIELDS, "date") for cell in cells) * 2 > len(cells)


def _ticker_row(fields: Row, block: list[Row], date: int, positions: dict[str, int]) -> Row | None:
    """The header row that says whose each column is, as in yfinance's and Bloomberg's files."""
    close = positions.get("close", positions.get("adjusted_close", 0))
    several = sum(folded(cell) == folded(fields.at(close)) for cell in fields.cells) > 1
    for row in reversed(block):
        others = [cell for position, cell in enumerate(row.cells) if cell and position != date]
        labelled = names(row.at(date), "factor") and bool(others)
        units = all(is_unit(cell) for cell in others) and not several and not _BLOOMBERG_KEY.fullmatch(row.at(date))
        if row is fields or ((_is_field_row(row, date) or units) and not labelled) or any(map(is_date, row.filled)):
            continue
        if labelled or any(_BLOOMBERG_KEY.fullmatch(cell) for cell in row.filled) or (others and several):
            return row
        if not row.at(date) and len(others) == len(fields.filled) - bool(fields.at(date)) > 1 == len(set(others)):
            return row
    return None


def _by_ticker(source: Source, fields: Row, tickers: Row, date: int) -> list[Series]:
    """A merged cell's text stands in its first column only, so both rows carry on to the right."""
    columns: dict[str, list[tuple[int, str, int]]] = {}
    ticker, what, first_date = "", "", date
    for position in range(max(len(fields.cells), len(tickers.cells))):
        if position != first_date or not names(tickers.at(position), "factor", "date"):
            ticker = tickers.at(position) or ticker
        if position == first_date or names(fields.at(position), "date"):
            date, what = position, ""
        elif fields.at(position) or tickers.at(position):
            what = fields.at(position) or what
            columns.setdefault(ticker, []).append((position, what, date))
    series = []
    for ticker, own in columns.items():
        headers = Row(fields.line, [what for _, what, _ in own])
        found = match_columns(source, headers.cells, _COLUMNS[2:])
        check_header(source, headers, _COLUMNS[2:], found)
        close = found.get("close", found.get("adjusted_close"))
        if close is not None and not ticker:
            raise source.stop("a column of closes has no ticker above it. Name each one.", tickers.line)
        if close is None:
            source.note("skipped", f"{quoted(ticker)} has no column of closes.", fields.line)
        else:
            series.append(
                Series(ticker, {column: own[at][0] for column, at in found.items()} | {"date": own[close][2]})
            )
    return series


def _stated_factor(titles: list[Row]) -> str | None:
    """`Security, SPX Index` above the table."""
    return next((row.filled[1] for row in titles if len(row.filled) == 2 and names(row.filled[0], "factor")), None)


def _row_of_codes(rows: list[Row], date: int) -> Row:
    """The last row, unless it describes the series, as a central bank's units and time of publication do."""
    others = [cell for position, cell in enumerate(rows[-1].cells) if position != date]
    if not _DESCRIBES.fullmatch(folded(rows[-1].at(date))) and not any(map(is_date, others[:200])):
        return rows[-1]
    labelled = [row for row in rows if names(row.at(date), "factor", "date")]
    unlabelled = [row for row in rows if not row.at(date)]
    return labelled[-1] if labelled else max(unlabelled or rows[-1:], key=lambda row: len(row.filled))


def _wide(source: Source, above: list[Row], date: int, sample: Row) -> PriceLayout:
    """A column a factor, named in the row of the date's header; or in the last row, if that one names nothing else."""
    named = [row for row in above if len(row.filled) > bool(row.at(date))]
    if not named:
        raise source.stop("there is no column beside the dates. Is the delimiter , ; | or a tab?", above[-1].line)
    header = next((row for row in reversed(named[-3:]) if names(row.at(date), "date")), None)
    header = header or _row_of_codes(named, date)
    found = match_columns(source, header.cells, _COLUMNS)
    long = "factor" in found and found["factor"] != date and _is_word(sample.at(found["factor"]))
    if long or "close" in source.formats.columns or len(found.keys() & {"open", "high", "low", "volume"}) >= 3:
        check_header(source, header, [_CLOSE], {})
    series = []
    first_date = date
    for position, cell in enumerate(header.cells):
        if position != first_date and cell and folded(cell) == folded(header.at(first_date)):
            date = position
        elif position != first_date and cell:
            series.append(Series(cell, {"date": date, "close": position}))
    return PriceLayout(header, len(above) - 1, above[: above.index(header)], series, wide=True)
