"""Tells what kind of input a file is, from its header and first rows."""

import re
from pathlib import Path

from varsleuth.core.errors import BadInput
from varsleuth.inputs.engines import ore
from varsleuth.inputs.engines.scenarios import SCENARIO_DATE
from varsleuth.inputs.engines.vector_layouts import scenario_columns
from varsleuth.inputs.engines.wording import split_header, split_risk_header
from varsleuth.inputs.readers import instruments
from varsleuth.inputs.readers.positions import read_positions
from varsleuth.inputs.readers.prices import read_prices
from varsleuth.inputs.sheets.files import open_grids
from varsleuth.inputs.sheets.grid import Row
from varsleuth.inputs.sheets.headers import folded, names, rank
from varsleuth.inputs.sheets.reading import Source

_ORE_KINDS = {"vectors": "vectors", "pnl": "pnl", "var": "official_var"}
_OF_HOLDINGS = re.compile(r"position|holding|quantit", re.IGNORECASE)
_HEADER_ROWS = 30


def first_rows(path: Path) -> list[Row]:
    """The head of each of a file's sheets. There are none if it is no table."""
    try:
        return [row for grid in open_grids(Source.of(path, None, None)) for row in grid.head[:_HEADER_ROWS]]
    except BadInput:
        return []


def is_from_ore(rows: list[Row]) -> bool:
    return any(ore.report_of(row) for row in rows[:1])


def kind_of(path: Path, name: str) -> str | None:
    """A name in `varsleuth.inputs.kinds.KINDS`, or `instruments`. None if the file is no input that is known."""
    rows = first_rows(path)
    if rows and (report := ore.report_of(rows[0])):
        return _ORE_KINDS[report]
    kind = next(filter(None, map(_kind_of_header, rows)), None)
    if kind == "credit":
        return None
    if kind == "positions" or (kind is None and rows and _OF_HOLDINGS.search(name)):
        try:
            read_positions(path)
        except BadInput as error:
            return "trades" if "[trades]" in str(error) else kind
        return "positions"
    return kind or ("prices" if rows and _holds_prices(path) else None)


def _kind_of_header(row: Row) -> str | None:
    cells = row.filled[:200]
    plain, bare = set(map(folded, cells)), [split_header(cell)[0] for cell in cells]

    def has(*columns: str) -> bool:
        return any(names(cell, *columns) for cell in cells)

    if len(cells) < 2:
        return None
    has_pnl = any(names(cell, "clean_pnl") or cell.endswith(("pnl", "pnlvector")) for cell in bare)
    has_scenario = any(rank(cell, "scenario_date", SCENARIO_DATE.aliases) is not None for cell in cells)
    has_day, has_owner = has("date", "as_of"), has("portfolio") or bool(plain & {"trade", "tradeid", "level1"})
    is_listed = any(cell.endswith("[]") or "vector" in cell.lower() for cell in cells)
    tests = {
        "credit": bool(plain & {"facility", "shortdebt"}),
        "positions": has("instrument", "description") and has("quantity"),
        "moves": "move" in plain and has("factor"),
        "vectors": (has_scenario and (has_pnl or has("pnl")))
        or (is_listed and (has_owner or has_day))
        or (has_owner and len(scenario_columns(row)[0]) > 2),
        "scenarios": has_scenario and len(cells) <= 5,
        "labels": has("label") and has_day and has_owner,
        "pnl": has_pnl and has_day,
        "official_var": any(split_risk_header(cell)[0] == "var" for cell in cells) and not has("close"),
        "option_quotes": "strike" in plain and has_day and bool(plain & {"bid", "ask", "price", "mid", "last"}),
        "splits": len(cells) == 3 and has("factor") and (has("split") or "ratio" in plain),
        "portfolios": has("portfolio") and not has_day and bool(plain & {"name", "trade", "tradeid", "book", "deal"}),
        "instruments": has("instrument") and not has_day and len(plain & {c.name for c in instruments.COLUMNS[1:]}) > 0,
    }
    return next((kind for kind, fits in tests.items() if fits), None)


def _holds_prices(path: Path) -> bool:
    try:
        reading = read_prices(path)
    except BadInput as error:
        # It has the columns, and only a setting is wanted.
        return bool(re.search(r"Set (date_order|decimal|timezone|where) =", str(error)))
    return len(reading.frame) > 2 * (reading.issues["kind"] == "conflicting_duplicate").sum()
