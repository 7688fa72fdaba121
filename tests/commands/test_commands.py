import shutil
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

from benchmarks.books import random_prices, run_book, table, varsleuth, write_book
from pipeline import cli
from pipeline.deployment.instance import open_instance
from varsleuth.book import Book


@pytest.fixture
def call(monkeypatch, capsys):
    """The command in this process: exit status, standard output, standard error."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["varsleuth", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def book(tmp_path, mixed_book):
    return shutil.copytree(mixed_book, tmp_path / "it's a book")


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pipeline", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"dagster", "pandas", "duckdb", "sklearn"}
    assert all(name in run.stdout for name in cli.COMMANDS)


def test_the_starter_book_runs_as_dagster_assets_and_is_never_overwritten(tmp_path, call):
    assert call("init", "--book", tmp_path)[0] == 0
    assert "The book is sound: 3 portfolios, 4 factors" in call("check", "--book", tmp_path)[1]
    run = varsleuth("run", "--book", tmp_path, "--until", "2024-02-01")
    assert run.returncode == 0, run.stderr
    assert "2024-01-02 to 2024-02-01" in run.stdout
    assert "DEBUG" not in run.stderr
    with open_instance(Book.open(tmp_path)) as instance:
        [recorded] = instance.get_runs()
    assert (recorded.run_id, recorded.is_success) == (table(tmp_path, "runs")["run_id"].item(), True)
    status, _, message = call("init", "--book", tmp_path)
    assert (status, "exists already" in message) == (2, True)


def test_bad_input_names_its_line_and_leaves_the_warehouse_alone(book, call):
    before, lines = (book / "warehouse.duckdb").read_bytes(), (book / "positions.csv").read_text().splitlines()
    (book / "positions.csv").write_text("\n".join([*lines, "2021-12-30,Firm/Late,INDX,5"]))
    for command in ("run", "check"):
        status, output, message = call(command, "--book", book)
        assert (status, output) == (2, "")
        assert f"positions.csv, line {len(lines) + 1}" in message
        assert 'Did you mean "INDEX"?' in message
    assert (book / "warehouse.duckdb").read_bytes() == before


def test_check_lists_the_problems_of_every_file(book, call):
    for name, row in (("prices", "2021-13-45,A,1"), ("pnl", "2022-01-10,Firm/Engine/One,much")):
        with (book / f"{name}.csv").open("a") as file:
            print(row, file=file)
    (book / "instruments.csv").unlink()
    status, _, message = call("check", "--book", book)
    assert status == 2
    assert all(part in message for part in ("prices.csv, line", "pnl.csv, line", 'matches "instruments.csv"'))


def test_a_parent_with_positions_of_its_own_is_refused(book, call):
    with (book / "positions.csv").open("a") as file:
        print("2021-12-30,Firm/Cash,A,5", file=file)
    status, _, message = call("check", "--book", book)
    assert (status, "is also the parent of" in message) == (2, True)


@pytest.mark.parametrize("own_file", [False, True])
def test_a_label_takes_effect_without_recomputing_history(book, call, own_file):
    theirs = "Datum;portfolio;label\n"
    if own_file:
        (book / "labels.csv").write_text(theirs)
    first = table(book, "exceptions").query("verdict == 'market_move'").iloc[0]
    day, note = f"{first['date']:%Y-%m-%d}", 'A "proxy", café\n=1+1'
    assert call("label", day, first["portfolio"], "model_issue", "--note", note, "--book", book)[0] == 0
    assert len(run_book(book).run.days) == 1
    after = table(book, "exceptions").set_index(["date", "portfolio", "confidence"])
    assert after.loc[tuple(first[after.index.names]), ["verdict", "basis"]].tolist() == ["model_issue", "label"]
    assert table(book, "labels")["note"].item() == note
    assert ((book / "labels.csv").read_text() == theirs) == own_file


def test_a_label_needs_an_exception(book, call):
    assert (
        'Did you mean "Firm/Options"?' in call("label", "2021-12-01", "Firm/Option", "model_issue", "--book", book)[2]
    )
    status, _, message = call("label", "2021-01-04", "Firm", "model_issue", "--book", book)
    assert (status, "has no exception on 2021-01-04. The nearest is" in message) == (2, True)
    assert not (book / "labels.csv").exists()


def test_exports_hold_the_tables_values_and_names_stay_text(tmp_path, call):
    name = "=cmd|'x'!A1 <b>\"; DROP TABLE pnl"
    positions = pd.DataFrame({"date": ["2021-01-04"], "portfolio": name, "instrument": "A", "quantity": 10})
    book = write_book(tmp_path, "[risk]\nlookback = 20", prices=random_prices(["A"], 30), positions=positions)
    run_book(book)
    for ending in ("csv", "parquet", "xlsx"):
        assert call("export", "pnl", tmp_path / f"out.{ending}", "--book", book)[0] == 0
        assert call("export", "scenario_vectors", tmp_path / f"lists.{ending}", "--book", book)[0] == 0
    expected = table(book, "pnl")["clean_pnl"].tolist()
    as_csv, sheet = pd.read_csv(tmp_path / "out.csv"), openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (as_csv["portfolio"][0], as_csv["clean_pnl"].tolist()) == (f"'{name}", pytest.approx(expected))
    assert (sheet["B2"].value, sheet["B2"].data_type) == (name, "s")
    assert [cell.value for cell in sheet["C"][1:]] == pytest.approx(expected)
    assert pd.read_parquet(tmp_path / "out.parquet")["clean_pnl"].tolist() == expected


@pytest.mark.parametrize(
    ("name", "file", "message"),
    [
        ("exception", "out.csv", 'Did you mean "exceptions"?'),
        ("pnl; DROP TABLE pnl", "out.csv", "No table"),
        ("pnl", "out.txt", "end the file's name in .csv"),
        ("pnl", "nowhere/out.csv", "there is no folder"),
        ("pnl", "pnl.csv", "one of the book's input files"),
        ("exceptions", "labels.csv", "one of the book's input files"),
    ],
)
def test_export_refuses(book, call, name, file, message):
    status, _, said = call("export", name, book / file, "--book", book)
    assert (status, message in said) == (2, True)
