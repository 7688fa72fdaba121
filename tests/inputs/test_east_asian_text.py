import pytest

from varsleuth.inputs.sheets.sheet import SheetColumn, read_sheet


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["抵押", "信用", "保证"]),
        ("gbk", ["北京", "房产"]),
        ("gbk", ["中国平安"]),
        ("cp949", ["담보", "신용"]),
        ("cp949", ["삼성전자"]),
    ],
)
def test_a_few_words_tell_chinese_from_korean(tmp_path, encoding, names):
    (tmp_path / "loans.csv").write_bytes("".join(f"{name},1\n" for name in ["x", *names]).encode(encoding))
    assert read_sheet(tmp_path / "loans.csv", [SheetColumn("x", "text")]).frame["x"].tolist() == names
