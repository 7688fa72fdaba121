"""Another engine's vectors: each irregularity gives the right answer or a named data issue."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table, write_book
from benchmarks.mixed_book import SETTINGS, mixed_inputs
from varsleuth.core.errors import BadInput
from varsleuth.inputs.kinds import KINDS

N = 10
DAYS = pd.bdate_range("2021-01-04", periods=N + 6)
D = DAYS[N:]
SCALE = {"F/A": 1, "F/B": 100, "F": 10_000}


def vector(portfolio, t, lag=0, length=N):
    """The P&L of scenario number s is -s times the portfolio's scale, so a sum shows which dates were added."""
    numbers = np.arange(N + t + 1 - lag - length, N + t + 1 - lag)
    rows = {"as_of": D[t], "portfolio": portfolio, "scenario_date": DAYS[numbers], "pnl": -SCALE[portfolio] * numbers}
    return pd.DataFrame(rows)


def run(path, vectors=None, pnl=None, only=("forward_p_values",)):
    """Two desks on six days, with some vectors and P&L replaced, or removed by None."""
    vectors = {(p, t): vector(p, t) for p in ("F/A", "F/B") for t in range(6)} | (vectors or {})
    pnl = {(p, t): SCALE[p] for p in ("F/A", "F/B") for t in range(1, 6)} | (pnl or {})
    rows = [(D[t], p, value) for (p, t), value in pnl.items() if value is not None]
    write_book(
        path,
        f"[risk]\nlookback = {N}\nconfidence = [0.9]\nforward_days = 2",
        vectors=pd.concat(vectors.values()).sample(frac=1, random_state=0),
        pnl=pd.DataFrame(rows, columns=["date", "portfolio", "clean_pnl"]),
    )
    run_book(path, only=only)
    issues = table(path, "data_issues").query("stage in ('pnl', 'scenario_vectors')")
    return (
        {(p, D.get_loc(day)): list(values) for day, p, values, _ in table(path, "scenario_vectors").to_numpy()},
        {(row.portfolio, D.get_loc(row.date)): row.clean_pnl for row in table(path, "pnl").itertuples()},
        {(row.subject, D.get_loc(row.date), row.kind) for row in issues.itertuples()},
    )


def test_a_parent_is_its_childrens_sum_whatever_the_order_of_rows(tmp_path):
    vectors, pnl, issues = run(tmp_path, pnl={("F/A", 0): 7})
    assert (vectors["F", 2], pnl["F", 2]) == ([-101 * s for s in range(3, 13)], 101)
    assert issues == {("F/A", 0, "before_start")}


def test_a_window_that_rolls_late_is_aligned_by_date(tmp_path):
    vectors, _, issues = run(tmp_path, {("F/B", 2): vector("F/B", 2, lag=1)}, only=None)
    assert vectors["F", 2] == [-101 * s for s in range(3, 12)]
    assert issues == {("F/B", 2, "late_window"), ("F", 2, "partial_window")}
    forward = table(tmp_path, "forward_p_values").set_index(["portfolio", "date", "k"])["pv"]
    assert ("F/B", D[2], 1) not in forward
    assert forward["F/B", D[1], 2] == approx(1 / N)


def test_a_vector_of_another_length_is_used_as_it_is(tmp_path):
    vectors, _, issues = run(tmp_path, {("F/A", 3): vector("F/A", 3, length=8)}, only=None)
    assert (len(vectors["F/A", 3]), vectors["F", 3]) == (8, [-101 * s for s in range(6, 14)])
    assert issues == {("F/A", 3, "vector_length"), ("F", 3, "partial_window")}
    var = table(tmp_path, "risk").set_index(["portfolio", "as_of"])["var"]
    assert (var["F/A", D[3]], var["F/B", D[3]]) == (13, 1200)


def test_a_missing_day_is_not_summed_as_zero(tmp_path):
    vectors, pnl, issues = run(tmp_path, {("F/B", 2): None}, {("F/B", 2): None}, only=None)
    assert ("F", 2) not in vectors
    assert ("F", 2) not in pnl
    assert (pnl["F", 3], len(vectors["F", 3])) == (101, N)
    assert issues == {
        ("F/B", 2, "missing_vector"),
        ("F/B", 2, "missing_pnl"),
        ("F", 2, "incomplete_parent"),
        ("F/B", 3, "pnl_without_vector"),
    }


def test_a_portfolio_that_starts_joins_its_parent(tmp_path):
    vectors, pnl, issues = run(tmp_path, {("F/B", t): None for t in (0, 1)}, {("F/B", t): None for t in (1, 2)})
    assert ([vectors["F", t][0] for t in (1, 2)], [pnl["F", t] for t in (2, 3)], issues) == (
        [-2, -303],
        [1, 101],
        set(),
    )


@pytest.mark.parametrize("closed_with_zeros", [True, False])
def test_a_portfolio_that_ends_leaves_its_parent(tmp_path, closed_with_zeros):
    last = vector("F/B", 3).assign(pnl=0) if closed_with_zeros else None
    gone = {("F/B", t): None for t in (4, 5)}
    vectors, pnl, issues = run(tmp_path, gone | {("F/B", 3): last}, gone)
    assert (vectors["F", 4][0], pnl["F", 3], pnl["F", 4]) == (-5, 101, 1)
    unannounced = {("F/B", 3, "missing_vector"), ("F", 3, "incomplete_parent"), ("F/B", 4, "left_book")}
    assert issues == (set() if closed_with_zeros else unannounced)


def test_a_parents_own_rows_stand_and_the_gap_is_its_residual(tmp_path):
    vectors, pnl, issues = run(
        tmp_path, {("F", t): vector("F", t) for t in range(6)}, {("F", t): 150 for t in range(1, 6)}
    )
    assert (vectors["F", 0][0], pnl["F", 1], issues) == (-10_000, 150, set())
    assert set(table(tmp_path, "pnl").query("portfolio == 'F'")["residual_pnl"]) == {49}


def test_only_new_and_changed_files_are_read(tmp_path, monkeypatch):
    inputs, names, read = mixed_inputs(), [], KINDS["vectors"].read
    counted = replace(KINDS["vectors"], read=lambda *file: names.append(file[2]) or read(*file))
    monkeypatch.setitem(KINDS, "vectors", counted)
    write_book(tmp_path, f'{SETTINGS}[vectors]\nfiles = ["v*.csv"]\npnl = "pnl.csv"', pnl=inputs["pnl"])
    days = [rows for _, rows in inputs["vectors"].groupby("as_of")][-5:]
    for number in range(4):
        days[number].to_csv(tmp_path / f"v{number}.csv", index=False)
    run_book(tmp_path, only=["scenario_vectors"])
    days[4].to_csv(tmp_path / "v4.csv", index=False)
    days[1].assign(pnl=days[1]["pnl"] * 2).to_csv(tmp_path / "v1.csv", index=False)
    (tmp_path / "v0.csv").touch()
    assert run_book(tmp_path, only=["scenario_vectors"]).run.first == days[1]["as_of"].iloc[0]
    assert names == ["v0.csv", "v1.csv", "v2.csv", "v3.csv", "v1.csv", "v4.csv"]
    days[4].to_csv(tmp_path / "v5.csv", index=False)
    with pytest.raises(BadInput, match=r"v5.csv, line 2: gives a vector .* and so does v4.csv, line 2"):
        run_book(tmp_path)
