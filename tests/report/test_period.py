"""The report on a period. The figures are those worked out in `troubled_book`."""

import re
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

from benchmarks.books import table
from pipeline.cli import app
from tests.report.pages import page_of, section
from tests.report.small_book import NOTE
from tests.report.troubled_book import CALM, CRASH, PROP, PROXIED, SLIPS, TRADED
from varsleuth.core.errors import BadInput
from varsleuth.report.periods import parse_period


@pytest.fixture(scope="module")
def quarter(troubled):
    return page_of(troubled.corrected, period="2021Q1")


@pytest.mark.parametrize(
    ("text", "name", "first", "last"),
    [
        ("2020-02", "2020-02", "2020-02-01", "2020-02-29"),
        ("2020q4", "2020Q4", "2020-10-01", "2020-12-31"),
        ("2020-Q1", "2020Q1", "2020-01-01", "2020-03-31"),
        ("2020", "2020", "2020-01-01", "2020-12-31"),
    ],
)
def test_a_period_is_a_month_a_quarter_or_a_year(text, name, first, last):
    period = parse_period(text)
    assert (period.name, period.first, period.last) == (name, pd.Timestamp(first), pd.Timestamp(last))


@pytest.mark.parametrize("text", ["2020Q5", "2020-13", "2020-03-16", "March", "", "../2020"])
def test_anything_else_is_refused_with_examples(text):
    with pytest.raises(BadInput, match="a quarter as 2020Q1"):
        parse_period(text)


def test_a_period_outside_the_book_is_refused(troubled):
    with pytest.raises(BadInput, match="2019 is outside the days to report on, 2020-12-22 to 2021-03-15"):
        page_of(troubled.path, period="2019")


def test_the_command_writes_a_month_with_its_own_exceptions_alone(troubled):
    result = CliRunner().invoke(app, ["report", "--period", "2021-02", "--book", str(troubled.corrected)])
    path = troubled.corrected.resolve() / "reports" / "2021-02.html"
    assert result.stdout.strip() == str(path)
    page = path.read_text()
    assert "3 exceptions on clean P&L at 99% in 20 days, against 0.2 expected: 3 model issues." in section(
        page, "findings"
    )
    assert re.findall(rf"On (\d+) February 2021, {PROXIED} lost", page) == ["1", "5", "11"]
    assert section(page, "partial") == ""


def test_an_approval_after_the_periods_end_is_in_its_count_without_the_disregarded(troubled):
    """January has four slips. The first was disregarded in March."""
    zones = section(page_of(troubled.corrected, period="2021-01"), "zones")
    assert re.search(r"Proxied 4 0 4 .*? 4 in 29 days \D+ 3 ", zones)


def test_every_exception_has_its_explanation_and_its_sign_off(quarter):
    text = section(quarter, "exceptions")
    assert text.count(" against a 99% VaR of ") == 2 * len(SLIPS) + 3 + 1
    assert "Disregarded by <i>Ann on 2021-03-16, reference PRA-17: “Approved”" in text
    assert f"Explained by <i>Ann on 2021-03-16: “{NOTE}”" in text
    assert "16 open, 1 explained and 1 disregarded" in section(quarter, "findings")
    assert "only part of the first quarter of 2021" in section(quarter, "partial")


def test_the_findings_give_the_overall_tests_result(demo_book):
    overall = table(demo_book, "backtests").query(
        "test == 'overall' and method == 'historical' and confidence == 0.99 and '2020-03-31' <= as_of"
    )
    rejected = f"The overall test rejected the model in {(overall['result'] == 'fail').sum()} of 18 portfolios."
    assert rejected in section(page_of(demo_book, period="2020Q1"), "findings")


def test_causes_count_each_loss_once(quarter):
    """Seven slips that average 65, less the index's moves on those days, and the 70 that the crash hid."""
    [cost] = re.findall(rf"Proxy basis 7 1 −([\d.]+) {PROXIED}", section(quarter, "causes"))
    index_moves = sum(9 - 0.01 * day for day in range(114, 139, 4))
    assert float(cost) == pytest.approx(7 * 65 + index_moves + 70, abs=0.01)


def test_a_withdrawn_exception_keeps_its_review_on_the_record(quarter):
    text = section(quarter, "restated")
    assert f"{TRADED:%Y-%m-%d} of Prop is no longer an exception at 99% on actual P&L" in text
    assert "“A late block trade”" in text
    assert f"{CALM:%Y-%m-%d} of Prop is now an exception at 99%" in text


def test_an_exception_on_actual_pnl_alone_is_counted_apart_and_explained(troubled):
    page = page_of(troubled.path, portfolio=PROP, period="2021")
    assert "0 exceptions on clean P&L" in section(page, "findings")
    assert "On actual P&L it had 1, 1 of them on actual P&L alone." in section(page, "findings")
    assert "Trading on the day made the loss" in section(page, "exceptions")
    assert "Fund" not in page


def test_with_a_date_it_holds_only_what_was_known_then(troubled):
    page = page_of(troubled.corrected, CRASH, period="2021Q1")
    assert "No exception in the register has been reviewed yet." in section(page, "findings")
    assert "No published figure of the period was restated." in section(page, "restated")
    assert page == page_of(troubled.path, CRASH, period="2021Q1").replace(troubled.path.name, "book")


def test_a_step_that_no_run_has_read_is_said_to_be_missing(troubled, quarter, tmp_path):
    path = shutil.copytree(troubled.path, tmp_path / "book", ignore=shutil.ignore_patterns(".varsleuth", "reports"))
    shutil.copy(troubled.corrected / "reviews.csv", path)
    assert "This leaves out 3 steps of review recorded since the last run." in page_of(path, period="2021Q1")
    assert "This leaves out" not in quarter


def test_a_chart_marks_each_exception_below_the_var_line(quarter):
    [chart] = re.findall(rf'<figure data-portfolio="{PROXIED}">.*?</figure>', quarter, re.DOTALL)
    line = [float(y) for y in re.findall(r" ([\d.]+)h", re.search(r'class="var" d="([^"]+)"', chart)[1])]
    issues = [float(y) for y in re.findall(r'class="model_issue" d="M[\d.]+ ([\d.]+)', chart)]
    [crash] = re.findall(r'class="market_move" cx="[\d.]+" cy="([\d.]+)"', chart)
    assert len(issues) == len(SLIPS)
    assert max(line) < min(issues) < max(issues) < float(crash)
