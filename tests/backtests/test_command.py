"""`varsleuth backtest`."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from benchmarks.books import varsleuth
from pipeline.cli import app
from varsleuth.core.errors import BadInput


def history(days=1043, exceptions=17):
    pnl = np.where(np.arange(days) % 2, 0.75, -0.75)
    pnl[np.random.default_rng(0).choice(days, exceptions, replace=False)] = -2.5
    return pd.DataFrame({"date": pd.bdate_range("2020-01-01", periods=days), "pnl": pnl, "var": 2.0})


@pytest.fixture
def run(tmp_path):
    def invoke(content, *options):
        path = tmp_path / "history.csv"
        path.write_text(content if isinstance(content, str) else content.to_csv(index=False))
        return CliRunner().invoke(app, ["backtest", str(path), *options], catch_exceptions=False)

    return invoke


def test_json_has_matlabs_kupiec_statistic(tmp_path):
    history().to_csv(tmp_path / "history.csv", index=False)
    done = varsleuth("backtest", tmp_path / "history.csv", "--json")
    printed = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (done.returncode, printed["days"], printed["exceptions"]) == (0, 1043, 17)
    assert printed["tests"]["kupiec"]["statistic"] == approx(3.5118, abs=1e-4)
    assert set(printed["tests"]["kupiec"]) == {"statistic", "p_value", "result"}
    assert "acerbi_szekely_z2" not in printed["tests"]


def test_either_sign_and_any_order_give_one_answer_and_the_sign_is_said(run):
    frame = history(300, 5).assign(es=2.4)
    plain, flipped = run(frame, "--json"), run(frame.assign(var=-2.0, es=-2.4)[::-1], "--json")
    assert plain.stdout == flipped.stdout
    assert "positive" in plain.stderr and "negative" in flipped.stderr
    assert json.loads(plain.stdout)["tests"]["acerbi_szekely_z1"]["statistic"] == approx(1 - 2.5 / 2.4)


def test_the_table_reads_each_test_and_says_what_was_not_run(run):
    text = " ".join(run(history(250, 7)).stdout.split())
    assert "traffic_light amber 7 0.0137 7 exceptions in 250 days, against 2.5 expected" in text
    assert "1.83" in text and "the ES tests (es)" in text


def test_a_header_that_names_its_level_is_taken_at_that_level_only(run):
    frame = history(250, 7).rename(columns={"var": "VaR 95%"}).assign(**{"VaR 99%": 3.0})
    counts = [
        json.loads(run(frame, "--json", "--confidence", level).stdout)["exceptions"] for level in ("0.95", "0.99")
    ]
    assert counts == [7, 0]
    with pytest.raises(BadInput, match=r"Give --confidence 0\.95"):
        run(frame, "--confidence", "0.975")


def test_warm_up_and_tomorrows_var_are_left_out_but_a_hole_counts_for_basel(run):
    frame = history(100, 0)
    frame.loc[:9, "var"], frame.loc[[50, 99], "pnl"] = np.nan, np.nan
    done = run(frame, "--json")
    printed = json.loads(done.stdout)
    assert (printed["days"], printed["exceptions"], printed["tests"]["traffic_light"]["statistic"]) == (88, 0, 1)
    assert all(words in done.stderr for words in ("Earlier days left out: 10", "Later days left out: 1", "line 52"))


def test_last_takes_the_latest_days(run):
    assert json.loads(run(history(), "--json", "--last", "250").stdout)["days"] == 250


def test_one_day_is_too_few(run):
    tests = json.loads(run("date,pnl,var,es\n2024-01-02,-3,2,2.5\n", "--json").stdout)["tests"]
    assert {test["result"] for test in tests.values()} == {"too few days"}


def test_var_in_other_units_is_doubted(run):
    assert "in one unit?" in run(history(100, 0).assign(var=2000.0)).stderr


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("", [], "no row has both"),
        ("2024-01-02,1,2,3\n2024-01-02,1,2,3", [], 'line 3, column "date": line 2 has this date too'),
        ("2024-01-02,1,2,3\n2024-01-03,1,2,3\n2024-01-04,1,-2,3", [], 'line 4, column "var".*--var-sign positive'),
        ("2024-01-02,1,2,3", ["--var-sign", "negative"], "most rows are positive"),
        ("2024-01-02,1,3,2", [], 'line 2, column "es": ES is smaller than VaR'),
        ("2024-01-02,1,2,3\n2024-01-03,oops,2,3", [], 'line 3, column "pnl"'),
        ("01/02/2024,1,2,3", [], "--date-order"),
        ("2024-01-02,1,2,3", ["--confidence", "99"], "such as 0.99"),
    ],
)
def test_bad_input_says_where_and_how_to_mend_it(run, rows, options, message):
    with pytest.raises(BadInput, match=message):
        run(f"date,pnl,var,es\n{rows}\n", *options)
