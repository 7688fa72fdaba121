"""A table of loans: some columns that are known by name, and any others, which may serve as predictors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.core.arrays import BoolArray, FloatArray
from varsleuth.core.errors import did_you_mean
from varsleuth.inputs.sheets.dates import written_date
from varsleuth.inputs.sheets.grid import Cells, Row
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.numbers import MISSING, holds_numbers, matching
from varsleuth.inputs.sheets.reading import Source, quoted
from varsleuth.inputs.sheets.sheet import locate, open_table
from varsleuth.inputs.sheets.table import SheetTable, recoded

SAMPLE = 5_000
_SPELLINGS = {"NA": None, "NULL": None, "nan": None, "<NA>": None} | {
    spelt: word for word in ("true", "false") for spelt in (word.upper(), word.title())
}


@dataclass(frozen=True, eq=False)
class LoanTable:
    """Columns are read on demand, so that a flaw in one that is not used stops nothing."""

    table: SheetTable
    found: dict[str, int]
    """The positions of the columns that are known by name."""
    titles: Sequence[Row]
    """The lines above the header."""

    @classmethod
    def open(
        cls, source: Source, known: Sequence[SheetColumn] = (), expected: Sequence[str] = (), notes_others: bool = False
    ) -> "LoanTable":
        """`expected` are headers that help to find the table. `notes_others` reports the unknown columns as unused."""
        grid, at = locate(source, [*known, *(SheetColumn(name, "text") for name in expected)])
        header, first_rows = grid.head[at], grid.head[at + 1 : at + 6]
        found = match_columns(source, header.cells, known)
        # Knowing where the numbers are tells a footer from a row.
        numeric = [
            position
            for position in range(len(header.cells))
            if header.at(position) and _is_number(pa.array([row.at(position) for row in first_rows], pa.string())).any()
        ]
        named = [position for position, cell in enumerate(header.cells) if cell]
        if notes_others:
            return cls(open_table(source, grid, at, known, found), found, grid.head[:at])
        return cls(open_table(source, grid, at, known, found, numeric, named), found, grid.head[:at])

    @property
    def source(self) -> Source:
        return self.table.source

    @property
    def lines(self) -> np.ndarray:
        return self.table.body.lines

    @property
    def others(self) -> dict[str, int]:
        """The position of each column that is not known by name."""
        cells = self.table.header.cells[: len(self.table.body.columns)]
        return {cell: at for at, cell in enumerate(cells) if cell and at not in self.found.values()}

    def position(self, name: str) -> int | None:
        """Of the column with this header, whatever its case and punctuation. Two such columns are refused."""
        name, headers = self.source.formats.columns.get(name, name), self.table.header.cells
        places = [at for at, cell in enumerate(headers) if cell == name]
        places = places or [at for at, cell in enumerate(headers) if cell and folded(cell) == folded(name)]
        if len(places) > 1:
            raise self.source.stop("two columns have this header. Remove or rename one.", self.table.header.line, name)
        return places[0] if places and places[0] < len(self.table.body.columns) else None

    def require(self, names: Sequence[str]) -> dict[str, int]:
        """The positions of these columns, or `BadInput` with all that are absent."""
        header = self.table.header
        listing = f" The header has {', '.join(quoted(cell, 30) for cell in header.filled[:30])}."
        positions = {}
        for name in names:
            if (position := self.position(name)) is None:
                self.source.refuse(
                    f"no column {quoted(name)}.{did_you_mean(name, header.filled) or listing}", header.line
                )
            else:
                positions[name] = position
        self.source.raise_problems()
        return positions

    def holds(self, position: int) -> str:
        """`number`, `date` or `text`, by most of the cells that are filled. An empty column holds numbers."""
        cells = self.table.body.columns[position]
        text = cells.take(np.arange(0, len(self.lines), max(1, len(self.lines) // SAMPLE))).text()
        if matching(text, MISSING).all():
            text = cells.text()
        filled = text.filter(pa.array(~matching(text, MISSING)))
        if 2 * _is_number(filled).sum() >= len(filled):
            return "number"
        first = filled[:20].to_pylist()
        return "date" if 2 * sum(bool(written_date(cell)) for cell in first) > len(first) else "text"

    def has_only_numbers(self, position: int) -> bool:
        text = self.table.body.columns[position].text()
        return bool((_is_number(text) | matching(text, MISSING)).all())

    def numbers(self, position: int) -> FloatArray:
        return self.table.numbers(position, blank=True, percent=True)

    def texts(self, position: int) -> pd.Categorical:
        """With one spelling for what programs spell differently: missing, true and false, and 36.0 for 36."""
        written = self.table.texts(position, blank=True)
        whole = [text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text for text in written.categories]
        return recoded(written.codes, [_SPELLINGS.get(text, text) for text in whole])

    def as_written(self) -> pd.DataFrame:
        """Every cell's text under the file's own headers."""
        header, columns = self.table.header, self.table.body.columns
        kept = [at for at, cells in enumerate(columns) if header.at(at) or not cells.blank().all()]
        frame = pd.DataFrame({at: columns[at].text().to_pandas() for at in kept})
        return frame.set_axis([header.at(at) for at in kept], axis=1)


def _is_number(text: pa.Array) -> BoolArray:
    return holds_numbers(Cells(text)) | matching(text, r"^[-+−]?[\d.,]*\d\W?%$")
