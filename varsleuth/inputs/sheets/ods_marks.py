"""The error and percent cells of an OpenDocument workbook, and how far each sheet reaches."""

import io
import zipfile
from itertools import product
from xml.etree import ElementTree

from varsleuth.inputs.sheets import limits
from varsleuth.inputs.sheets.cell_marks import CellMarks

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


def ods_marks(content: bytes) -> list[CellMarks]:
    """For each sheet, in order. Reading stops at a sheet that is too large, whose `extent` then says so."""
    sheets: list[CellMarks] = []
    marks, row, width = CellMarks(), 0, 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as stream:
        for event, element in ElementTree.iterparse(stream, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                marks, row, width = CellMarks(), 0, 0
                sheets.append(marks)
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                rows = range(row, row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                row = rows.stop
                for columns, cell in _filled_cells(element):
                    width = max(width, columns.stop)
                    marks.extent = rows.stop * width
                    if marks.extent > limits.MAX_WORKBOOK_CELLS:
                        return sheets
                    if error := _error(cell):
                        marks.errors |= dict.fromkeys(product(rows, columns), error)
                    elif cell.get(f"{_OFFICE}value-type") == "percentage":
                        marks.percents.update(product(rows, columns))
                element.clear()
    return sheets


def _filled_cells(row: ElementTree.Element) -> list[tuple[range, ElementTree.Element]]:
    """Equal cells side by side are stored once, with their number."""
    cells, column = [], 0
    for cell in row:
        columns = range(column, column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        column = columns.stop
        if len(cell) or f"{_OFFICE}value-type" in cell.attrib:
            cells.append((columns, cell))
    return cells


def _error(cell: ElementTree.Element) -> str | None:
    """LibreOffice and Excel mark an error's type. Older programs give it the value 0, and only its text tells."""
    shown = "".join(text for paragraph in cell.iterfind("{*}p") for text in paragraph.itertext())
    if any(key.endswith("}value-type") and value == "error" for key, value in cell.attrib.items()):
        return shown or "#VALUE!"
    is_formula = f"{_TABLE}formula" in cell.attrib
    return shown if is_formula and shown.startswith(("#", "Err:")) and shown.strip("#") else None
