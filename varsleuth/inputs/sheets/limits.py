"""How large an input may be."""

from varsleuth.core.errors import BadInput

MAX_BYTES = 4_000_000_000
"""Of one file, after decompression."""
MAX_WORKBOOK_BYTES = 1_000_000_000
MAX_EXPANSION = 200
"""Real tables shrink 5 to 40 times. The ratio lets a bomb be refused long before it reaches `MAX_BYTES`."""
ALWAYS_EXPANDED_BYTES = 50_000_000
MAX_ROWS = 100_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000
MAX_WORKBOOK_CELLS = 20_000_000
MAX_TREE_DEPTH = 16
MAX_NAME_LENGTH = 500
HEAD_ROWS = 100
"""The header must be among this many first rows that are not empty."""


def refuse_above(name: str, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise BadInput(f"{name}: more than {limit:,} {unit}, which is the limit for one file. Split it into several.")


def check_shape(name: str, rows: int, columns: int) -> None:
    refuse_above(name, rows, MAX_ROWS, "rows")
    refuse_above(name, columns, MAX_COLUMNS, "columns")
    refuse_above(name, rows * columns, MAX_CELLS, "cells")


def check_expansion(name: str, packed: int, expanded: int) -> None:
    refuse_above(name, expanded, MAX_BYTES, "bytes when decompressed")
    if expanded > max(ALWAYS_EXPANDED_BYTES, packed * MAX_EXPANSION):
        raise BadInput(
            f"{name}: expands to more than {MAX_EXPANSION} times its size, which is the limit. "
            "If it is a real table, save it as plain CSV."
        )
