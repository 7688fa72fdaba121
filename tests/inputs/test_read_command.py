"""`varsleuth read`, as a process."""

import pytest

from benchmarks.books import varsleuth
from pipeline.commands.formats import format_options, naming_options
from tests.inputs.saving import saved
from varsleuth.core.errors import BadInput

GERMAN = "Kurse\n\nDatum;Schlusskurs\n05.02.2024;123.450,00\n02.02.2024;1.234,50\n"
CLEAN = "date,factor,close\n2024-02-02,DAX,1234.5\n2024-02-05,DAX,123450.0\n"


def test_clean_csv_goes_to_stdout_and_doubts_to_stderr(tmp_path):
    done = varsleuth("read", "prices", saved(tmp_path, GERMAN, "DAX.csv"), "--date-order", "dmy")
    assert (done.returncode, done.stdout) == (0, CLEAN)
    assert "DAX.csv, line 4: 2024-02-05 DAX: unit_flip" in done.stderr


def test_an_ambiguous_file_exits_with_2_until_the_book_settles_it(tmp_path):
    path = saved(tmp_path, GERMAN, "DAX.csv")
    done = varsleuth("read", "prices", path)
    assert (done.returncode, done.stdout) == (2, "")
    assert 'Here, give --date-order "dmy" or --date-order "mdy".' in done.stderr
    settings = '[prices]\nfiles = ["DAX.csv"]\n[positions]\nfiles = ["p.csv"]\n[formats."D*.csv"]\ndate_order = "dmy"\n'
    saved(tmp_path, settings, "varsleuth.toml")
    assert varsleuth("read", "prices", path, "--book", tmp_path).stdout == CLEAN


def test_options_stand_for_settings():
    formats = format_options(delimiter="tab", column=["as_of=Run day"], sheet=None)
    assert (formats.delimiter, formats.columns) == ("\t", {"as_of": "Run day"})
    with pytest.raises(BadInput, match="--encoding: "):
        format_options(encoding="klingon")
    advice = 'x: no. Set columns = { as_of = "its header" } or date = 2024-01-31 under [formats."x"] in varsleuth.toml.'
    assert naming_options(advice) == 'x: no. Give --column as_of="its header" or --date 2024-01-31.'
