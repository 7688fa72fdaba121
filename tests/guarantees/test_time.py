"""No look-ahead, and a backfill equals the nightly runs: on every table."""

import shutil

import numpy as np
import pandas as pd

from benchmarks.books import run_book, table
from benchmarks.mixed_book import DAYS, LOOKBACK, contents, differences, mixed_inputs, write_mixed_book
from varsleuth.warehouse import tables


def test_the_comparison_sees_a_small_difference(mixed_book):
    expected = contents(mixed_book)
    risk = expected["risk"]
    nudged = risk.set_column(risk.column_names.index("var"), "var", [risk["var"].to_numpy() * (1 + 1e-8)])
    assert differences(expected | {"risk": nudged}, expected) == ["risk.var"]


def test_nights_from_the_first_day_and_across_a_year_end_equal_one_backfill(tmp_path, mixed_book):
    write_mixed_book(tmp_path)
    for day in [*DAYS[LOOKBACK : LOOKBACK + 2], *DAYS[-7:-3], DAYS[-2], DAYS[-1]]:
        session = run_book(tmp_path, until=day)
    assert list(session.run.days) == [DAYS[-1]]
    assert differences(contents(tmp_path), contents(mixed_book)) == []
    assert table(tmp_path, "restatements").empty


def test_files_that_grow_each_night_equal_one_backfill(tmp_path, mixed_book):
    inputs = mixed_inputs()
    for day in (DAYS[-8], DAYS[-6], DAYS[-1]):
        so_far = {name: rows[rows.iloc[:, 0] <= day] for name, rows in inputs.items() if name != "instruments"}
        session = run_book(write_mixed_book(tmp_path, **so_far))
    assert list(session.run.days) == list(DAYS[-5:])
    assert differences(contents(tmp_path), contents(mixed_book)) == []


def test_the_demos_nights_across_a_quarter_end_equal_its_backfill(tmp_path, demo_book):
    path = shutil.copytree(demo_book, tmp_path / "demo")
    settings = (path / "varsleuth.toml").read_text()
    (path / "varsleuth.toml").write_text(settings.replace("end = 2020-03-31", "end = 2020-03-27"))
    assert run_book(path).run.last == pd.Timestamp("2020-03-27")
    (path / "varsleuth.toml").write_text(settings)
    for day in ("2020-03-30", "2020-03-31"):
        assert len(run_book(path, until=day).run.days) == 1
    assert differences(contents(path), contents(demo_book)) == []


def test_a_rerun_from_the_middle_changes_nothing(tmp_path, mixed_book):
    path = shutil.copytree(mixed_book, tmp_path / "book")
    session = run_book(path, since="2021-11-15", until="2021-11-17")
    assert (session.run.first, session.run.last, session.restated) == (pd.Timestamp("2021-11-15"), DAYS[-1], 0)
    assert differences(contents(path), contents(mixed_book)) == []


def test_changing_later_inputs_changes_no_earlier_row(tmp_path, mixed_book):
    cut, inputs, rng = pd.Timestamp("2021-11-30"), mixed_inputs(), np.random.default_rng(1)
    for name, column in (("prices", "close"), ("positions", "quantity"), ("vectors", "pnl"), ("pnl", "clean_pnl")):
        rows = inputs[name]
        rows[column] = rows[column] * np.where(rows.iloc[:, 0] > cut, rng.uniform(0.9, 1.1, len(rows)), 1)
    inputs["positions"].loc[-1] = [pd.Timestamp("2021-12-01"), "Firm/Cash/Added", "INDEX", 100]
    run_book(write_mixed_book(tmp_path, **inputs))
    assert differences(contents(tmp_path, until=cut), contents(mixed_book, until=cut)) == []
    assert differences(contents(tmp_path), contents(mixed_book))


def test_every_key_is_unique_and_no_number_is_nan(demo_book):
    stored = contents(demo_book)
    for declared in tables.TABLES:
        rows = stored[declared.name]
        assert len(rows.group_by(list(declared.key)).aggregate([])) == len(rows), declared.name
        for column in (column.name for column in declared.columns if column.type == "DOUBLE"):
            assert np.isfinite(rows[column].drop_null().to_numpy()).all(), (declared.name, column)
