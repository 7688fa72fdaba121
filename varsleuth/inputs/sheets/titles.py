"""What a line above the header, or the file's name, says about the date of the whole table."""

import re
from collections.abc import Sequence

from varsleuth.book.settings.formats import DateOrder
from varsleuth.inputs.sheets.dates import is_date, possible_orders, written_date
from varsleuth.inputs.sheets.grid import Row
from varsleuth.inputs.sheets.headers import folded, names

_AS_OF = re.compile(
    r"\b(?:as of|as at|stand(?: vom)?|stichtag|(?:positionen|fondsposition|bestand|depot|posities) per"
    r"|(?:positions|portefeuille|situation) au|(?:posizioni|portafoglio|situazione) al|(?:posiciones|cartera) al?)"
    r"\b:?\s*(.+)",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(?<![\d:T])\d\d?:\d\d(?::\d\d)?\s*(?i:[ap]\.?m\.?)?\s*(?:Uhr|[A-Z]{2,4}\b)?")
_YEAR_FIRST = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_TO = re.compile(r"\s+(?:-|–|to)\s+")


def stated_date(row: Row) -> str | None:
    """The text of the date in `Holdings as of 05:10 PM ET, 03/14/2024` or `Date, 2024-03-14`; of a period, its end."""
    cells = row.filled
    if len(cells) == 4 and cells[1] == "Data":  # a statement in sections: Statement, Data, Period, the date
        cells = cells[2:]
    if len(cells) == 2 and (names(cells[0], "date") or folded(cells[0]).endswith("asof")):
        text = cells[1]
    elif stated := _AS_OF.search(" ".join(cells)[:200]):
        text = stated[1]
    else:
        return None
    without_clock = _CLOCK.sub("", text).strip(" ,.()").removeprefix("on ")
    return next((form for form in (text, without_clock, _TO.split(text)[-1]) if is_date(form)), None)


def order_by_name(name: str, texts: Sequence[str]) -> DateOrder | None:
    """The one order under which all these dates are the day in the file's name, if they cannot tell it themselves."""
    cells = [cell for cell in map(written_date, texts) if cell]
    named = {"-".join(parts) for parts in _YEAR_FIRST.findall(name)}
    orders = possible_orders(cells)
    fitting = [order for order in orders if all(str(cell.under(order)) in named for cell in cells)]
    return fitting[0] if len(orders) > 1 and len(fitting) == 1 else None
