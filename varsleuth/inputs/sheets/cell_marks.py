"""What calamine does not tell of a workbook's cells: which hold an error, and which are shown as a percentage."""

import re
from dataclasses import dataclass, field

PERCENT_FORMATS = (9, 10)
"""Excel's built-in number formats `0%` and `0.00%`."""
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')


@dataclass
class CellMarks:
    """Of one sheet. Cells are (row, column), counted from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    percents: set[tuple[int, int]] = field(default_factory=set)
    extent: int = 0
    """Rows times columns up to the farthest value, where that is not measured beforehand."""


def shows_percent(number_format: str) -> bool:
    """`0.0%` multiplies by 100, whereas `0.0"%"` only appends the sign."""
    return "%" in _LITERAL.sub("", number_format)
