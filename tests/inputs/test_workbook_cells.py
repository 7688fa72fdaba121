"""Error and percent cells, in workbooks that openpyxl, xlwt and odfpy write."""

import datetime

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from tests.inputs.saving import rows, saved
from varsleuth.book.settings import read_settings
from varsleuth.core.errors import BadInput
from varsleuth.inputs import read_prices
from varsleuth.inputs.readers.instruments import read_instruments

DAY = datetime.date(2024, 3, 14)
ERRORS = {"#DIV/0!": 0x07, "#VALUE!": 0x0F, "#REF!": 0x17, "#NAME?": 0x1D, "#N/A": 0x2A}


class Percent(float):
    """A number in a cell that shows it as a percentage."""


def xlsx(path, cells):
    workbook = openpyxl.Workbook()
    for (row, column), value in cells.items():
        cell = workbook.active.cell(row + 1, column + 1, float(value) if isinstance(value, Percent) else value)
        if isinstance(value, Percent):
            cell.number_format = "0.0%"
    workbook.save(path)


def xls(path, cells):
    workbook = xlwt.Workbook()
    workbook.add_sheet("Empty")
    sheet = workbook.add_sheet("Table")
    for (row, column), value in cells.items():
        shown = {Percent: "0.0%", datetime.date: "yyyy-mm-dd"}.get(type(value), "general")
        if value in ERRORS:
            sheet.row(row).set_cell_error(column, ERRORS[value])
        else:
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=shown))
    workbook.save(path)


def ods(path, cells):
    sheet = table.Table(name="Table")
    for row in range(max(cells)[0] + 1):
        sheet.addElement(line := table.TableRow())
        for value in (value for (at, _), value in cells.items() if at == row):
            if value in ERRORS:
                cell = table.TableCell(formula="of:=1/0", valuetype="float", value=0)
            elif isinstance(value, datetime.date):
                cell = table.TableCell(valuetype="date", datevalue=str(value))
            elif isinstance(value, str):
                cell = table.TableCell(valuetype="string")
            else:
                cell = table.TableCell(valuetype="percentage" if isinstance(value, Percent) else "float", value=value)
            cell.addElement(text.P(text=str(value)))
            line.addElement(cell)
    document = opendocument.OpenDocumentSpreadsheet()
    document.spreadsheet.addElement(sheet)
    document.save(str(path))


@pytest.fixture(params=[xlsx, xls, ods])
def workbook(request, tmp_path):
    def write(*lines):
        cells = {(row, column): value for row, line in enumerate(lines) for column, value in enumerate(line)}
        request.param(path := tmp_path / f"x.{request.param.__name__}", cells)
        return path

    return write


def test_each_format_is_read_and_a_price_that_is_not_available_is_reported(workbook):
    reading = read_prices(workbook(["Date", "Close"], [DAY, 42.05], [DAY.replace(day=15), "#N/A"]))
    assert rows(reading, "date", "close") == [("2024-03-14", 42.05)]
    assert reading.issues.query("kind == 'missing'")["line"].tolist() == [3]


def test_a_broken_price_is_refused(workbook):
    with pytest.raises(BadInput, match='line 2, column "Close": "#REF!"'):
        read_prices(workbook(["Date", "Close"], [DAY, "#REF!"]))


def test_an_error_never_becomes_a_terms_default(workbook):
    lines = [[f"F{row}", "future", "wti", error, error] for row, error in enumerate(ERRORS)]
    with pytest.raises(BadInput) as refusal:
        read_instruments(workbook(["instrument", "type", "factor", "multiplier", "currency"], *lines), name="x")
    assert len(refusal.value.problems) == 2 * len(ERRORS)
    for line, error in enumerate(ERRORS, 2):
        for column in ("multiplier", "currency"):
            assert any(f'line {line}, column "{column}"' in said and error in said for said in refusal.value.problems)


def test_a_term_shown_as_a_percentage_is_that_percentage(workbook):
    header = ["instrument", "type", "factor", "maturity", "coupon", "proxy", "beta"]
    shown = read_instruments(workbook(header, ["B", "bond", "Y5", DAY, Percent(0.105), "Y2", Percent(1.25)]))
    typed = read_instruments(workbook(header, ["B", "bond", "Y5", DAY, 10.5, "Y2", 1.25]))
    assert shown == typed


def test_a_price_shown_as_a_percentage_keeps_its_value_and_is_reported(workbook):
    reading = read_prices(workbook(["Date", "Y5"], [DAY, Percent(0.0425)]))
    assert reading.frame["close"].tolist() == [0.0425]
    assert '"Y5" = "decimal"' in "".join(reading.issues["detail"])


def test_a_formula_saved_without_its_result_is_not_an_empty_cell(tmp_path):
    with pytest.raises(BadInput, match=r'line 2, column "multiplier".*NOT CALCULATED'):
        read_instruments(saved(tmp_path, [["instrument", "multiplier"], ["A", "=10*100"]]))


def test_an_xls_formula_whose_result_is_an_error_is_refused(tmp_path):
    """xlwt saves a formula's result as empty text. Its eight bytes are made #REF!."""
    xls(path := tmp_path / "x.xls", {(0, 0): "instrument", (0, 1): "beta", (1, 0): "A", (1, 1): xlwt.Formula("1/0")})
    path.write_bytes(path.read_bytes().replace(b"\3\0\0\0\0\0\xff\xff", b"\2\0\x17\0\0\0\xff\xff"))
    with pytest.raises(BadInput, match=r'line 2, column "beta".*#REF!'):
        read_instruments(path)


def test_an_ods_cell_that_is_repeated_without_end_is_refused(tmp_path):
    document, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Table")
    sheet.addElement(row := table.TableRow(numberrowsrepeated=1_000_000))
    row.addElement(table.TableCell(numbercolumnsrepeated=1000, valuetype="float", value=1))
    document.spreadsheet.addElement(sheet)
    document.save(str(tmp_path / "x.ods"))
    with pytest.raises(BadInput, match="more than 20,000,000 cells"):
        read_prices(tmp_path / "x.ods")


@pytest.mark.parametrize("error", ["#N/A", "#NV", "#BEZUG!", "#¡REF!", "#N/A Field Not Applicable", "Err:502", "####"])
def test_an_error_saved_as_text_is_refused_too(tmp_path, error):
    with pytest.raises(BadInput, match='line 2, column "proxy": the cell holds the error'):
        read_instruments(saved(tmp_path, f"instrument,proxy\nKLMN,{error}\n"))


def test_a_total_row_is_no_instrument(tmp_path):
    content = "instrument,type,proxy,beta\nKLMN,share,IDX,1.25\nTotal,,,1.25\n"
    assert list(read_instruments(saved(tmp_path, content))) == ["KLMN"]
    assert "Total" in read_instruments(saved(tmp_path, content.replace("Total,,", "Total,share,IDX")))


def test_settings_in_a_code_page_are_read_right_or_refused(tmp_path):
    settings = '[vectors]\nfiles = ["v"]\npnl = "p"  # Łódź\n[formats."v"]\nportfolio = "{}"\n'
    path = saved(tmp_path, settings.format("Zürich").encode("cp1250"), "varsleuth.toml")
    assert read_settings(path).formats["v"].portfolio == "Zürich"
    for name, page in (("Łódź", "cp1250"), ("Москва", "cp1251")):
        with pytest.raises(BadInput, match="line 5: this line is not in UTF-8"):
            read_settings(saved(tmp_path, settings.format(name).encode(page, "replace"), "varsleuth.toml"))
