"""Dates, numbers and encodings: each spelling gives the value that it means, or a refusal that names the setting."""

import pytest

from tests.inputs.saving import rows, saved
from varsleuth.book.settings.formats import FormatSettings, format_for
from varsleuth.core.errors import BadInput
from varsleuth.inputs.sheets.sheet import SheetColumn, read_sheet


def column(folder, kind, cells, delimiter=";", **formats):
    content = f"id{delimiter}x\n" + "".join(f'r{delimiter}"{cell}"\n' for cell in cells)
    columns = [SheetColumn("id", "text"), SheetColumn("x", kind, blank=True)]
    sheet = read_sheet(saved(folder, content), columns, FormatSettings(**formats), "x.csv")
    return [value for (value,) in rows(sheet, "x")]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-15", "2024/3/15", "20240315", "15.03.2024", "3/15/2024", "03/15/24", "15-Mar-24", "15MAR2024"),
        *("March 15th, 2024", "Friday, 15 March 2024", "15. März 2024", "15 de marzo de 2024", "2024年3月15日"),
        *("45366", "45366,75", "1710460800", "1710460800000", "20240315 16:00", "3/15/2024 4:00:00 PM"),
        *("2024-03-15T00:00:00+09:00", "2024-03-15 23:30:00.000-05:00", "2024-03-15T16:00:00Z"),
    ],
)
def test_spellings_of_one_date(tmp_path, cell):
    assert column(tmp_path, "date", [cell]) == ["2024-03-15"]


def test_one_telling_date_settles_the_column(tmp_path):
    assert column(tmp_path, "date", ["01/02/2024", "13/02/2024"]) == ["2024-02-01", "2024-02-13"]
    assert column(tmp_path, "date", ["01/02/2024", "01/13/2024"]) == ["2024-01-02", "2024-01-13"]
    assert column(tmp_path, "date", ["12.01.24", "15.01.24"]) == ["2024-01-12", "2024-01-15"]


@pytest.mark.parametrize("separator", "/.-")
def test_day_and_month_are_never_guessed(tmp_path, separator):
    cells = [f"0{day}/02/2024".replace("/", separator) for day in (2, 5, 6, 7, 8, 9)]
    with pytest.raises(
        BadInput, match=r'line 3.*5 February 2024 or 2 May 2024.*date_order = "dmy" or date_order = "mdy"'
    ):
        column(tmp_path, "date", cells)
    assert column(tmp_path, "date", cells, date_order="mdy")[1] == "2024-05-02"


def test_a_two_digit_year_in_front_is_not_taken_for_a_day(tmp_path):
    cells = [f"24-01-{day}" for day in range(10, 25)]
    assert column(tmp_path, "date", cells)[0] == "2024-01-10"
    with pytest.raises(BadInput, match='date_order = "ymd"'):
        column(tmp_path, "date", cells[:3])


def test_midnight_in_the_east_written_in_utc_needs_its_zone(tmp_path):
    cells = ["2024-03-10 15:00:00+00:00", "2024-03-11 15:00:00+00:00"]
    with pytest.raises(BadInput, match="timezone = "):
        column(tmp_path, "date", cells)
    assert column(tmp_path, "date", cells, timezone="Asia/Tokyo") == ["2024-03-11", "2024-03-12"]


@pytest.mark.parametrize(
    "cell",
    [
        *("-1234567.5", "-1,234,567.50", "-1.234.567,5", "-1 234 567,5", "-1\u202f234\u202f567,5", "-1'234'567.5"),
        *("(1,234,567.5)", "($1,234,567.50)", "$(1,234,567.50)", "-$1234567.5", "−1234567,5 €", "1234567.5-"),
        *("EUR -1.234.567,50", "-12,34,567.5", "-1.2345675E+06"),
    ],
)
def test_spellings_of_one_number(tmp_path, cell):
    assert column(tmp_path, "number", [cell]) == [-1234567.5]


@pytest.mark.parametrize(("cells", "delimiter"), [(["1,234", "12"], ","), (["1,234"], ";"), (["1.234", "5.000"], ";")])
def test_decimal_and_thousands_marks_are_never_guessed(tmp_path, cells, delimiter):
    with pytest.raises(BadInput, match=r'line 2, column "x".*decimal = "\." or decimal = ","'):
        column(tmp_path, "number", cells, delimiter)
    assert {column(tmp_path, "number", cells, delimiter, decimal=mark)[0] for mark in ".,"} == {1234, 1.234}


def test_one_telling_number_settles_the_column(tmp_path):
    assert column(tmp_path, "number", ["1,234", "0,5"]) == [1.234, 0.5]
    assert column(tmp_path, "number", ["1,234", "0.5"]) == [1234, 0.5]
    assert column(tmp_path, "number", ["1.234", "1.000.000"]) == [1234, 1e6]
    assert column(tmp_path, "number", ["1.234"], ",") == [1.234]


def test_a_workbooks_own_numbers_are_never_ambiguous(tmp_path):
    sheet = read_sheet(saved(tmp_path, [["x"], [1.234], ["2,5"]]), [SheetColumn("x", "number")])
    assert sheet.frame["x"].tolist() == [1.234, 2.5]


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        *(
            ("number", "1.5", bad)
            for bad in ("12x", "1.2M", "5%", "1,23,4", "inf", "1e999", "#DIV/0!", "--5", "(-5)", "2,5")
        ),
        *(
            ("date", "31/01/2024", bad)
            for bad in ("2024-02-30", "01/31/2024", "Jan 2024", "12", "0202-01-05", "2024-01-05 25:00")
        ),
    ],
)
def test_an_unreadable_cell_is_refused_by_line(tmp_path, kind, good, bad):
    with pytest.raises(BadInput, match=r'^x\.csv, line 3, column "x": '):
        column(tmp_path, kind, [good, bad, good.replace("1", "0", 1) if kind == "date" else good])


def test_missing_marks_are_missing_but_tickers_stay(tmp_path):
    assert str(column(tmp_path, "number", ["null", ".", "N/A", "-", "", "NA", "2"])) == str([float("nan")] * 6 + [2.0])
    assert column(tmp_path, "text", ["NA", "0700", "NAN", "1E5", "TRUE"]) == ["NA", "0700", "NAN", "1E5", "TRUE"]


def test_an_accent_is_the_same_composed_or_not(tmp_path):
    assert column(tmp_path, "text", ["Nestle\u0301", "Nestl\u00e9"]) == ["Nestl\u00e9"] * 2


def test_only_a_fraction_may_be_a_percentage(tmp_path):
    assert column(tmp_path, "fraction", ["97,5 %", "0,5"]) == [0.975, 0.5]


@pytest.mark.parametrize(
    ("encoding", "name", "guessed"),
    [
        *((encoding, "Société €", False) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("cp1252", "Société €", True),
        ("cp1251", "Сбербанк", True),
        ("cp932", "トヨタ自動車のポートフォリオ", True),
    ],
)
def test_encodings_are_found_and_a_guess_is_reported(tmp_path, encoding, name, guessed):
    sheet = read_sheet(saved(tmp_path, f"x,y\r\n{name},1\r\n".encode(encoding)), [SheetColumn("x", "text")])
    assert sheet.frame["x"].tolist() == [name]
    assert sheet.issues["detail"].str.contains(f"read as {encoding}").any() == guessed


def test_the_encoding_setting_settles_a_code_page(tmp_path):
    path = saved(tmp_path, "x\nŁódź\n".encode("cp1250"))
    assert read_sheet(path, [SheetColumn("x", "text")], FormatSettings(encoding="cp1250")).frame["x"].tolist() == [
        "Łódź"
    ]


def test_mixed_encodings_are_refused(tmp_path):
    with pytest.raises(BadInput, match="line 3: this line is not in UTF-8"):
        read_sheet(saved(tmp_path, "x\né\n".encode() + "é\n".encode("cp1252")), [SheetColumn("x", "text")])


def test_a_later_pattern_adds_to_an_earlier_one():
    formats = {"*": FormatSettings(decimal=",", date_order="dmy"), "us/*.csv": FormatSettings(date_order="mdy")}
    assert format_for(formats, "us/a.csv") == FormatSettings(decimal=",", date_order="mdy")
    assert format_for(formats, "a.csv").date_order == "dmy"
