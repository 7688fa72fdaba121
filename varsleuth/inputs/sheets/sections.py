"""Statements that hold several tables, in which each row starts with its section's name and `Header` or `Data`."""

import re
from dataclasses import replace

from varsleuth.core.errors import did_you_mean
from varsleuth.inputs.sheets.delimited import delimited_grid
from varsleuth.inputs.sheets.grid import CellGrid
from varsleuth.inputs.sheets.reading import Source, quoted

_ROW = re.compile(rb'"?([^",;\t\n]+)"?[,;\t] *"?(Header|Data|SubTotal|Total|Notes)"?[,;\t]')
_PERIOD = re.compile(rb"\W*Statement\W+Data\W+Period\b")
_MOST_SECTIONS = 200


def has_sections(grid: CellGrid) -> bool:
    marks = [row.at(1) for row in grid.head[:10]]
    return "Header" in marks[:3] and "Data" in marks


def section_grids(source: Source, content: bytes) -> list[CellGrid]:
    """A grid for the section that the setting `sheet` names, or else for each. Lines keep their numbers."""
    lines = content.split(b"\n")
    sections: dict[str, set[int]] = {}
    own: set[int] = set()
    for number, line in enumerate(lines):
        if row := _ROW.match(line):
            # Long and short positions may have a section each, and are one table.
            name = row[1].decode().removeprefix("Long ").removeprefix("Short ")
            own = sections.setdefault(name, set())
            if row[2] == b"Data" or (row[2] == b"Header" and not _repeats_header(line, lines, own)):
                own.add(number)
        else:  # the rest of a cell with a line break, or a footer
            own.add(number)
    if len(sections) > _MOST_SECTIONS:
        raise source.stop(f"more than {_MOST_SECTIONS} sections, which is the limit. Save the one table alone.")
    wanted = source.formats.sheet
    if wanted is not None and wanted not in sections:
        listing = f" It has {', '.join(map(quoted, sections))}."
        raise source.stop(f"the statement has no section {quoted(wanted)}.{did_you_mean(wanted, sections) or listing}")
    period = {number for number, line in enumerate(lines) if _PERIOD.match(line)}
    grids = []
    for name in [wanted] if wanted else sections:
        kept = sections[name] | period
        text = b"\n".join(line if number in kept else b"" for number, line in enumerate(lines[: max(kept or [0]) + 1]))
        grids.append(replace(delimited_grid(source, text + b"\n"), sheet=name))
    return grids


def _repeats_header(line: bytes, lines: list[bytes], section: set[int]) -> bool:
    return bool(section) and line.partition(b"Header")[2] == lines[min(section)].partition(b"Header")[2]
