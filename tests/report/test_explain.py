"""`varsleuth explain` and the case file's paragraph. The figures are those worked out in `small_book`."""

import shutil

import pytest
from typer.testing import CliRunner

from benchmarks.books import table, varsleuth
from pipeline.cli import app
from tests.report.small_book import BASIS, CRASH, DAYS, NOTE, PLAIN, PLAIN_DESK, PROXIED, PROXY_DESK, QUIET, SPIKE
from varsleuth.core.errors import BadInput


def explain(path, day, *options):
    result = CliRunner().invoke(app, ["explain", str(day)[:10], "--book", str(path), *options], catch_exceptions=False)
    return " ".join(result.stdout.split())


def test_a_market_move_names_the_moves(nights):
    text = explain(nights.path, CRASH)
    assert text.startswith("Thursday 3 June 2021: 3 of 3 portfolios broke their 99% VaR. All are market moves.")
    assert text.split()[-4:] == ["--portfolio", "NAME", "--book", str(nights.path)]
    assert f"{PLAIN_DESK} 99% -50.00 10.00 5.0× Market move (exact)" in text
    assert "the model's own P&L, -50.00 USD, broke the VaR too" in text
    assert f"The costliest move was {PLAIN} -5.0%." in text
    assert "Warning" not in text


def test_a_model_issue_names_its_cause_and_what_the_mend_would_have_done(nights):
    text = explain(nights.path, BASIS, "--portfolio", PROXY_DESK, "--as-of", f"{BASIS:%Y-%m-%d}")
    assert "the model's own P&L, 11.00 USD, stayed within the VaR, which leaves -90.00 USD unexplained" in text
    assert "The main cause is proxy basis" in text
    assert f"which cost 90.00 USD, all in {PROXIED}." in text
    assert "on its own prices the VaR would have been 11.00 USD, and the day would still have been an exception" in text
    assert PLAIN_DESK not in text


def test_a_label_outranks_the_rule_and_the_rule_is_still_told(nights):
    text = explain(nights.path, BASIS, "--portfolio", "O'Neil & <b>Co")
    assert f"A person judged it a market move (“{NOTE}”). The rule says model issue" in text


def test_a_spike_is_warned_of_from_the_day_that_shows_it(nights):
    assert f"This exception rests on a suspect price ({PLAIN}: spike)" in explain(nights.path, SPIKE)
    assert "suspect" not in explain(nights.path, SPIKE, "--as-of", f"{SPIKE:%Y-%m-%d}")


def test_a_quiet_day_takes_a_line(nights):
    assert explain(nights.path, QUIET) == "Tuesday 1 June 2021: no exceptions."


@pytest.mark.parametrize(
    ("day", "options", "message"),
    [
        ("2021-06-05", [], "not a trading day. The nearest are 2021-06-04 and 2021-06-07"),
        ("2021-01-05", [], "before the book's first P&L day, 2021-05-31"),
        ("2999-01-01", [], f"after the last day in the warehouse, {DAYS[119]:%Y-%m-%d}"),
        (CRASH, ["--portfolio", "=Bnak"], 'Did you mean "=Bank"'),
        (CRASH, ["--as-of", "2021-06-01"], "before the day to explain"),
    ],
)
def test_what_the_warehouse_lacks_is_refused(nights, day, options, message):
    with pytest.raises(BadInput, match=message):
        explain(nights.path, day, *options)


def test_figures_are_not_given_in_a_currency_that_was_not_run(nights, tmp_path):
    shutil.copy(nights.path / "warehouse.duckdb", tmp_path)
    (tmp_path / "varsleuth.toml").write_text('currency = "EUR"\n' + (nights.path / "varsleuth.toml").read_text())
    with pytest.raises(BadInput, match="currency was USD in the last run"):
        explain(tmp_path, CRASH)


def test_the_crash_of_march_2020_has_one_line_and_one_entry_a_portfolio(demo_book):
    result = varsleuth("explain", "2020-03-16", "--book", demo_book)
    assert result.returncode == 0, result.stderr
    exceptions = (
        table(demo_book, "exceptions")
        .query("'2020-03-16' <= date < '2020-03-17'")
        .drop_duplicates("portfolio", keep="last")
    )
    lines = result.stdout.splitlines()
    assert len(exceptions) > 10
    for row in exceptions.itertuples():
        [line] = [line for line in lines[: len(exceptions) + 8] if line.startswith(f"{row.portfolio}  ")]
        assert f"{row.clean_pnl:,.0f}" in line
        assert f"{row.var:,.0f}" in line
        assert lines.count(f"{row.portfolio}: {row.verdict.replace('_', ' ')}") == 1
