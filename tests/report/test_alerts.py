"""What puts the figures in doubt leads whatever is read. The findings are put straight into a copy of a warehouse."""

import shutil
from dataclasses import replace

import duckdb
import pytest

from pipeline.summary import print_summary
from tests.report.listener import listening
from tests.report.pages import news_of, page_of, section
from tests.report.troubled_book import CRASH, DAYS, PAIR, PROP, PROXIED, TRADED
from varsleuth.book import Book
from varsleuth.report.announcements import warnings
from varsleuth.report.explanation import explain_day
from varsleuth.report.webhook import Announcement, announce

FLIPPED = 'The signs are opposite. To fix it, set sign = "loss_positive" for the vectors.'
MISVALUED = "SHARE is valued at 20 times its stated worth."
FINDINGS = f"""
    DELETE FROM engine_checks WHERE as_of = '{TRADED}';
    INSERT INTO engine_checks BY NAME SELECT '{TRADED}'::DATE AS as_of, '{PROP}' AS portfolio, 'mismatched' AS status,
        '2021-03-01'::DATE AS since, 'sign' AS reading, '{FLIPPED}' AS detail;
    INSERT INTO value_mismatches BY NAME SELECT '{TRADED}'::DATE AS as_of, '{PROXIED}' AS portfolio,
        'SHARE' AS instrument, 1000 AS value, 50 AS stated_value, 20 AS ratio, '{MISVALUED}' AS detail;
    UPDATE exception_history SET verdict = NULL, basis = NULL, p_model_issue = NULL, final = false, needs_review = true,
        caution = 'engine_mismatch' WHERE date = '{CRASH}' AND portfolio = '{PAIR}';
    DELETE FROM scenario_vectors WHERE portfolio = 'Fund';
    DELETE FROM p_values WHERE portfolio = 'Fund';
    INSERT INTO official_risk BY NAME SELECT '{DAYS[150]}'::DATE AS as_of, '{PROXIED}' AS portfolio, 0.99 AS confidence,
        10 AS var, 95 AS vector_var, -85 AS gap;
    UPDATE exposures SET stale = true, positions_date = '2021-02-01', left_out = 2, covered_share = 0.87
    WHERE as_of = '{TRADED}' AND portfolio IN ('Fund', '{PAIR}');
"""
STALE = f"The last positions of {PAIR} are from 1 February 2021."
COVERED = "The VaR covers 87.0% of Fund by value: 2 holdings with no prices are left out."


@pytest.fixture(scope="module")
def doubted(troubled, tmp_path_factory):
    path = shutil.copytree(
        troubled.path,
        tmp_path_factory.mktemp("doubted") / "book",
        ignore=shutil.ignore_patterns(".varsleuth", "reports"),
    )
    with duckdb.connect(path / "warehouse.duckdb") as connection:
        connection.execute(FINDINGS)
    return path


def in_order(text, *pieces):
    places = [" ".join(text.split()).index(piece) for piece in pieces]
    return places == sorted(places)


def test_alerts_stand_above_the_headline_of_the_page_and_of_explain(doubted):
    assert in_order(section(page_of(doubted), "summary"), FLIPPED, MISVALUED, STALE, "Prop broke", COVERED)
    with news_of(doubted, TRADED) as news:
        assert in_order(explain_day(news, TRADED, 110), FLIPPED, MISVALUED, STALE, "Prop broke")


def test_explain_warns_of_a_mismatch_that_was_found_after_the_day(doubted):
    with news_of(doubted, CRASH) as news:
        assert "signs are opposite" in explain_day(news, TRADED, 999)
        assert "signs are opposite" not in explain_day(news, CRASH, 999)


def test_a_withheld_verdict_is_counted_apart_and_waits_for_no_label(doubted):
    page = page_of(doubted, CRASH)
    assert "2 market moves and 1 with the verdict withheld." in section(page, "summary")
    assert f"{PAIR} 99% −10.00 5.00 2.0× Verdict withheld" in section(page, "exceptions")
    assert section(page, "review") == ""


def test_an_official_var_is_told_with_its_gap_or_its_lack_of_scenarios(doubted):
    with news_of(doubted, CRASH) as news:
        text = explain_day(replace(news, within="Fund"), CRASH, 999)
    assert "its scenarios give 95.00 USD, which the loss did not break." in text
    assert "came without its scenarios" in text


def test_a_report_on_one_branch_has_only_its_own_alerts(doubted):
    text = section(page_of(doubted, portfolio=PROXIED), "summary")
    assert MISVALUED in text
    assert FLIPPED not in text
    assert STALE not in text


def test_a_period_report_counts_the_closes_that_were_in_doubt(doubted):
    page = page_of(doubted, period="2021-03")
    assert FLIPPED in section(page, "engine_mismatch")
    assert "At 1 close, a holding was not valued as the positions say." in section(page, "findings")


def test_alerts_lead_the_runs_summary(troubled, doubted, capsys):
    session = troubled.session
    print_summary(replace(session, run=replace(session.run, book=Book.open(doubted))), 1)
    assert in_order(capsys.readouterr().out, FLIPPED, MISVALUED, STALE, "Ran 2020", COVERED)


def test_a_standing_alert_is_news_once_and_then_heads_any_other_news(doubted, monkeypatch):
    with news_of(doubted, TRADED) as news, listening(monkeypatch) as listener:
        standing = warnings(news, waiting="The imported vectors end on 2021-03-15.")
        announce(news.book, [], warnings=standing)
        announce(news.book, [], warnings=standing)
        announce(news.book, [Announcement("later", "2021-03-16", "Fund lost a lot")], warnings=standing)
    first, second = listener.texts
    assert in_order(first, "WARNING", FLIPPED, MISVALUED, STALE, "The imported vectors end")
    assert second == f"{first}\nvarsleuth, book: 2021-03-16\n• Fund lost a lot"
