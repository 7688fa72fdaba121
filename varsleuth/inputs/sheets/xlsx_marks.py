"""The error and percent cells of an xlsx workbook."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from varsleuth.inputs.sheets.cell_marks import PERCENT_FORMATS, CellMarks, shows_percent

NOT_CALCULATED = "#NOT CALCULATED!"
"""Stands for a formula that was saved without its result, as programs other than spreadsheets save them."""
_MAY_HAVE_ERRORS = re.compile(rb"""t\s*=\s*["']e["']|f>\s*(?:</(?:\w+:)?c>|<(?:\w+:)?v\s*(?:/>|></))""")
_ADDRESS = re.compile(r"([A-Z]+)(\d+)")


def xlsx_marks(content: bytes) -> list[CellMarks]:
    """For each sheet, in order. One is parsed only if it may have such cells, since that is slow."""
    marks = []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name.lower(): name for name in archive.namelist()}

        def part(name: str) -> bytes:
            return archive.read(members[name.lower()]) if name.lower() in members else b"<missing/>"

        percent_styles = _percent_styles(ElementTree.fromstring(part("xl/styles.xml")))
        links = ElementTree.fromstring(part("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in ElementTree.fromstring(part("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
            target = next((targets.get(value, "") for key, value in sheet.attrib.items() if key.endswith("}id")), "")
            xml = part(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
            styled = any(f's="{style}"'.encode() in xml for style in percent_styles) or "0" in percent_styles
            marks.append(_sheet_marks(xml, percent_styles) if styled or _MAY_HAVE_ERRORS.search(xml) else CellMarks())
    return marks


def _percent_styles(styles: ElementTree.Element) -> set[str]:
    percent = {str(number): True for number in PERCENT_FORMATS}
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        percent[custom.get("numFmtId", "")] = shows_percent(custom.get("formatCode", ""))
    every_style = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in every_style if percent.get(style.get("numFmtId", ""))}


def _sheet_marks(xml: bytes, percent_styles: set[str]) -> CellMarks:
    marks = CellMarks()
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        # A row or a cell without an address follows the one before it.
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            address = _ADDRESS.fullmatch(cell.get("r", ""))
            column = _column_number(address[1]) if address else column + 1
            kind = cell.get("t", "n")
            if kind == "e":
                marks.errors[row, column] = cell.findtext("{*}v") or "#VALUE!"
            elif kind == "n" and cell.find("{*}f") is not None and not cell.findtext("{*}v"):
                marks.errors[row, column] = NOT_CALCULATED
            elif cell.get("s", "0") in percent_styles:
                marks.percents.add((row, column))
        element.clear()
    return marks


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
