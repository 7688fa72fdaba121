"""Compressed files are read, and what is too large is refused before it is unpacked."""

import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest

from tests.inputs.saving import rows, saved
from varsleuth.core.errors import BadInput
from varsleuth.inputs import read_prices
from varsleuth.inputs.sheets import limits

PRICES = b"date,close\n2024-01-12,1.5\n"


def zipped(content, name="a.csv"):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr(name, content)
    return archive.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_compressed_file_is_read_and_a_truncated_one_refused(tmp_path, pack):
    assert rows(read_prices(saved(tmp_path, pack(PRICES), "BP.L.csv.gz")), "factor", "close") == [("BP.L", 1.5)]
    with pytest.raises(BadInput, match="damaged or incomplete"):
        read_prices(saved(tmp_path, pack(PRICES)[:-12]))


@pytest.mark.parametrize("pack", [gzip.compress, zipped, lambda content: zipped(content, "xl/workbook.xml")])
def test_a_file_that_expands_without_measure_is_refused(tmp_path, pack):
    with pytest.raises(BadInput, match="more than 200 times its size"):
        read_prices(saved(tmp_path, pack(b"0" * (limits.ALWAYS_EXPANDED_BYTES + 1))))


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    path = saved(tmp_path, PRICES)
    with path.open("ab") as file:
        file.truncate(limits.MAX_BYTES + 1)  # sparse, so it takes no disk
    with pytest.raises(BadInput, match="more than 4,000,000,000 bytes"):
        read_prices(path)


def test_a_workbook_with_one_far_cell_is_refused(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(tmp_path / "x.xlsx")
    with pytest.raises(BadInput, match="more than 20,000,000 cells"):
        read_prices(tmp_path / "x.xlsx")


def test_rows_are_counted_before_they_are_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    pd.DataFrame({"date": ["no date"] * 6, "close": 1.0}).to_parquet(tmp_path / "x.parquet")
    for path in (tmp_path / "x.parquet", saved(tmp_path, PRICES + b"no date,1\n" * 4)):
        with pytest.raises(BadInput, match="more than 5 rows"):
            read_prices(path)


def test_too_many_columns_are_refused(tmp_path):
    header = ",".join(f"F{number}" for number in range(limits.MAX_COLUMNS))
    with pytest.raises(BadInput, match="more than 20,000 columns"):
        read_prices(saved(tmp_path, f"date,{header}\n2024-01-12{',1' * limits.MAX_COLUMNS}\n"))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0..", "old \\(xls\\)"),
        (b"<html>", "a web page"),
        (b"\x89PNG\0\1\2\3\4\5\6\7", "not text"),
    ],
)
def test_what_is_no_table_is_named(tmp_path, content, said):
    with pytest.raises(BadInput, match=said):
        read_prices(saved(tmp_path, content))
