"""Cells in which a spreadsheet's formula failed. Such a cell is never taken for an empty one."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from varsleuth.core.arrays import BoolArray
from varsleuth.inputs.sheets.grid import Body, Cells, Row
from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.numbers import MISSING, matching
from varsleuth.inputs.sheets.reading import PROBLEMS_LISTED, Source, quoted

# Excel's errors in any language end in ! or ?, apart from the forms of #N/A, to which Bloomberg adds a reason.
# LibreOffice also has Err:502, and a column that was too narrow is saved as ####.
_ERROR = (
    r"^(#[\p{Lu}¡¿][\p{Lu}/0_. ]*[!?]|#(N/A|N/D|N/B|N\.A\.|Н/Д)( .*)?|#(NA|NV|SAKNAS|GETTING_DATA)"
    r"|(Err|Fehler):\d{3}|###+)$"
)


def holds_errors(cells: Cells) -> BoolArray:
    """Which cells hold `#N/A`, `#REF!` or the like."""
    if not cells.is_text:
        return np.zeros(len(cells.values), bool)
    return cells.where(lambda text: pc.match_substring_regex(text, _ERROR))


def refuse_errors(
    source: Source, header: Row, body: Body, columns: Sequence[SheetColumn], found: Mapping[str, int]
) -> None:
    """Refuse the errors that would pass for a name, or for an empty cell that stands for a default.

    Columns of numbers and dates refuse every error but `#N/A` by themselves. Where they have no default, `#N/A` is a
    missing value, and is reported as one.
    """
    for column in columns:
        if column.name not in found or not (column.has_default or (column.kind == "text" and column.name != "note")):
            continue
        cells = body.columns[found[column.name]]
        rows = np.flatnonzero(holds_errors(cells))
        if column.kind != "text":
            rows = rows[matching(cells.take(rows).text(), MISSING)]
        errors = cells.take(rows[:PROBLEMS_LISTED]).text().to_pylist()
        messages = (
            (line, f"the cell holds the error {quoted(error)}. Correct its formula, or write the value.")
            for line, error in zip(body.lines[rows], errors, strict=False)
        )
        source.refuse_each(messages, len(rows), header.at(found[column.name]))
