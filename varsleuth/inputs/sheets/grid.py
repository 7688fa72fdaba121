"""A file as rows and columns of cells, before anything is known about their meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from varsleuth.core.arrays import BoolArray, IntArray

SPACES = " \t\r\n\x0b\x0c\u00a0\u2007\u2009\u202f\u200b\u200e\u200f\u3000\ufeff\x1a"


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    """Trimmed."""

    def at(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Cells:
    """One column: text, dictionary-encoded text, or a Parquet file's own type."""

    values: pa.Array
    numeric: BoolArray | None = None
    """In a workbook, the cells that hold a number. Their text is Python's, whatever the workbook's language.

    One that is shown as a percentage has the text `10.5%`, and the value 0.105.
    """

    @property
    def is_text(self) -> bool:
        kind = self.values.type
        return pa.types.is_dictionary(kind) or pa.types.is_string(kind) or pa.types.is_large_string(kind)

    def take(self, rows: IntArray) -> "Cells":
        return Cells(self.values.take(rows), None if self.numeric is None else self.numeric[rows])

    def text(self) -> pa.Array:
        """Each cell, trimmed; a null is empty."""
        return pc.utf8_trim(self.values.cast(pa.string()).fill_null(""), SPACES)

    def distinct(self) -> tuple[IntArray, list[str]]:
        """The distinct cells, trimmed, and for each row the position of its own among them."""
        encoded = pc.dictionary_encode(self.values)
        texts = Cells(encoded.dictionary).text().to_pylist()
        codes = encoded.indices.cast(pa.int32()).fill_null(len(texts)).to_numpy()
        texts.append("")
        used = np.zeros(len(texts), bool)
        used[codes] = True
        renumbered = (np.cumsum(used) - 1).astype(np.int32)
        return renumbered[codes], [text for text, is_used in zip(texts, used, strict=True) if is_used]

    def where(self, test: Callable[[pa.Array], pa.Array]) -> BoolArray:
        """Which cells' trimmed text passes a test of pyarrow's."""
        if pa.types.is_dictionary(self.values.type) and len(self.values.dictionary) < len(self.values):
            passed = test(Cells(self.values.dictionary).text()).take(self.values.indices)
            return passed.fill_null(test(pa.array([""]))[0]).to_numpy(zero_copy_only=False)
        return test(self.text()).to_numpy(zero_copy_only=False)

    def blank(self) -> BoolArray:
        if not self.is_text:
            return self.values.is_null().to_numpy(zero_copy_only=False)
        return self.where(lambda text: pc.equal(text, ""))


@dataclass(frozen=True)
class Body:
    """The rows under the header."""

    columns: list[Cells]
    lines: IntArray
    overflow: dict[int, str] = field(default_factory=dict)
    """By line: what a text file's row holds beyond the last column."""
    short: dict[int, int] = field(default_factory=dict)
    """By line: how many cells a text file's row has, if they are too few."""
    unended: int | None = None
    """A text file's last line, if it has no line end."""

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: IntArray) -> "Body":
        columns = [cells.take(rows) for cells in self.columns]
        return Body(columns, self.lines[rows], self.overflow, self.short, self.unended)

    def rows(self, positions: IntArray) -> list[Row]:
        cells = zip(*(column.take(positions).text().to_pylist() for column in self.columns), strict=True)
        return [Row(int(line), list(row)) for line, row in zip(self.lines[positions], cells, strict=True)]


@dataclass(frozen=True)
class CellGrid:
    head: list[Row]
    """The first rows that are not empty."""
    body: Callable[[int], Body]
    """All rows under a given one of `head`."""
    delimiter: str | None = None
    sheet: str | None = None
    header_rows: int | None = None
    """How many rows of `head` are the header, in a format that marks it."""


def trimmed(line: int, cells: Sequence[str]) -> Row:
    return Row(line, [normalize("NFC", cell.strip(SPACES)) for cell in cells])
