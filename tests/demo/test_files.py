import subprocess
import sys

import pandas as pd
import pytest

from varsleuth.core.errors import BadInput
from varsleuth.demo import write_demo
from varsleuth.demo.folder import place_files

FILES = {"prices/a.csv": b"1", "positions.csv": b"2", "varsleuth.toml": b"3"}


def contents(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_short_demo_has_the_same_inputs_on_its_days(tmp_path):
    short = write_demo(tmp_path / "short", "2020-03-10", "2020-03-18")
    longer = write_demo(tmp_path / "longer", "2020-02-03", "2020-04-30")
    for name in ("prices/real.csv", "prices/simulated.csv", "instruments.csv", "pnl.csv", "option_quotes.csv"):
        assert {*(short / name).read_text().splitlines()} < {*(longer / name).read_text().splitlines()}
    vectors = [pd.read_parquet(book / "vectors") for book in (short, longer)]
    assert len(pd.merge(*vectors)) == len(vectors[0]) == 8 * 3 * 250

    def held(book, day):
        rows = pd.read_csv(book / "positions.csv").query(f"date <= '{day}'")
        latest = rows[rows["date"] == rows.groupby("portfolio")["date"].transform("max")]
        return latest.set_index(["portfolio", "instrument"])["quantity"].to_dict()

    for day in ("2020-03-09", "2020-03-12", "2020-03-18"):
        assert held(short, day) == held(longer, day)


def test_another_process_writes_the_same_bytes_without_importing_skfolio(tmp_path):
    write = "write_demo(sys.argv[1], '2020-03-16', '2020-03-17')"
    script = f"import sys; from varsleuth.demo import write_demo; {write}; assert 'skfolio' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, tmp_path / "there"], check=True)
    assert contents(write_demo(tmp_path / "here", "2020-03-16", "2020-03-17")) == contents(tmp_path / "there")


def test_days_outside_the_demo_are_refused(tmp_path):
    with pytest.raises(ValueError, match="2016-01-04 to 2022-12-28"):
        write_demo(tmp_path, start="2023-01-03")


def test_writing_again_replaces_only_the_demos_own_files(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    place_files(tmp_path, FILES)
    (tmp_path / "prices/mine.csv").write_text("mine")
    unchanged = (tmp_path / "positions.csv").stat().st_mtime_ns
    newer = {"prices/b.csv": b"4", "positions.csv": b"2", "varsleuth.toml": b"5"}
    place_files(tmp_path, newer)
    found = contents(tmp_path)
    del found[".varsleuth/demo.json"]
    assert found == newer | {"README.md": b"mine", "prices/mine.csv": b"mine"}
    assert (tmp_path / "positions.csv").stat().st_mtime_ns == unchanged


def test_the_demo_knows_its_files_after_its_private_state_is_deleted(tmp_path):
    place_files(tmp_path, FILES)
    before = contents(tmp_path)
    (tmp_path / ".varsleuth/demo.json").unlink()
    (tmp_path / "positions.csv").unlink()
    place_files(tmp_path, FILES)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("after_demo", "name", "message"),
    [
        (False, "varsleuth.toml", "holds another book"),
        (False, "warehouse.duckdb", "holds another book"),
        (False, "positions.csv", "needs this name"),
        (False, "prices/mine.csv", "needs this name"),
        (False, "reports/latest.html", "needs this name"),
        (True, "varsleuth.toml", "was edited"),
        (True, "prices/a.csv", "was edited"),
    ],
)
def test_a_users_file_is_never_lost(tmp_path, after_demo, name, message):
    if after_demo:
        place_files(tmp_path, FILES)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(BadInput, match=message):
        place_files(tmp_path, FILES)
    assert contents(tmp_path) == before


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "book").write_text("mine")
    with pytest.raises(BadInput, match="this is a file"):
        place_files(tmp_path / "book", FILES)
