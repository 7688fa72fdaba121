"""Nothing that a reader is told leaves out the main fact. The figures are those worked out in `troubled_book`."""

import html
import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from benchmarks.books import table
from pipeline.summary import print_summary
from tests.report.pages import news_of, page_of, section, views
from tests.report.small_book import NOTE
from tests.report.troubled_book import CALM, CRASH, DAYS, PAIR, PROP, PROXIED, SLIPS, TRADED
from varsleuth.report import causes, narrative
from varsleuth.report.announcements import announcements
from varsleuth.report.cases import read_cases
from varsleuth.report.explanation import explain_day
from varsleuth.report.profiles import _backtests

COVID = pd.Timestamp("2020-03-16")


@pytest.fixture(scope="module")
def crash(troubled):
    return page_of(troubled.path, CRASH)


@pytest.fixture(scope="module")
def covid(demo_book):
    return page_of(demo_book, COVID)


def view(page, kind, title):
    return section(page, views(page, kind)[title])


def markup(page, kind, title):
    return re.search(rf'id="{views(page, kind)[title]}".*?</article>', page, re.DOTALL)[0]


def explained(path, day):
    with news_of(path, day) as news:
        return " ".join(explain_day(news, day, 110).split())


def test_an_exception_on_actual_pnl_alone_is_told_everywhere(troubled, capsys):
    story = (
        "lost 30.00 USD on actual P&L against a 99% VaR of 10.00 USD (3.0×).",
        "Trading on the day made the loss: with fees it cost 28.00 USD",
    )
    page = (troubled.path / "reports" / "latest.html").read_text()
    for text in (section(page, "summary"), explained(troubled.path, TRADED), *map(html.unescape, troubled.announced)):
        assert all(sentence in text for sentence in story)
        assert "o exceptions" not in text
    assert "Prop broke its 99% VaR on actual P&L" in section(page, "summary")
    assert "Prop 99% −30.00 10.00 3.0× −2.00" in section(page, "on-actual")
    assert "The count: 0 on clean P&L, 1 on actual P&L." in view(page, "portfolio", PROP)
    assert len(troubled.announced) == 1

    print_summary(troubled.session, 1)
    assert "Actual P&L:   1 exception at 99%, 1 of them on actual P&L alone" in capsys.readouterr().out


def test_a_market_move_does_not_hide_what_the_model_missed(troubled, crash):
    case = view(crash, "case", f"{PROXIED}, {CRASH:%Y-%m-%d}")
    for text in (case, explained(troubled.path, CRASH)):
        assert "It was a market move" in text
        assert "But the model missed 70.00 USD of the loss, 7.0 times the VaR." in text
        assert "The main cause of that is proxy basis" in text
        assert "With each instrument on its own prices the VaR would have been 75.00 USD" in text
    assert "the model also missed 70.00 (proxy basis)" in section(crash, "exceptions")
    assert section(crash, "exceptions").index(PROXIED) < section(crash, "exceptions").index(PAIR)
    assert "But the model missed" not in view(crash, "case", f"{PAIR}, {CRASH:%Y-%m-%d}")


def test_too_many_market_moves_are_called_a_sign_of_a_low_var(crash, covid):
    assert "A VaR that is simply too low" in view(covid, "case", "Firm/Equities/Financials, 2020-03-16")
    assert "simply too low" not in view(crash, "case", f"{PAIR}, {CRASH:%Y-%m-%d}")


def test_the_days_loss_comes_first_and_hedges_and_sold_holdings_are_marked(crash):
    title = f"{PAIR}, {CRASH:%Y-%m-%d}"
    text = view(crash, "case", title)
    assert "The largest loss was in INDEX (−20.00 USD). The largest offset was TWIN (+10.00 USD)." in text
    assert "Over 51 days, WILD, which is no longer held, had the largest share" in text
    assert "Lasso ranks" not in text
    [split, *_] = re.findall(r'data-chart="split".*?json">(.*?)</script>', markup(crash, "case", title))
    assert json.loads(split)["layout"]["yaxis"]["ticktext"] == ["INDEX ", "WILD (no longer held) ", "TWIN (hedge) "]


def test_a_component_keeps_its_colour_from_chart_to_chart(covid):
    charts = re.findall(
        r'data-chart="lasso".*?json">(.*?)</script>', markup(covid, "case", "Firm/Equities, 2020-03-16")
    )
    lines = [trace for chart in charts for trace in json.loads(chart)["data"]]
    pairs = {(re.sub(r"^\d+\. |: .*", "", line["name"]), line["line"]["color"]) for line in lines}
    assert len(charts) == 3
    assert len(pairs) == len(dict(pairs)) == len({colour for _, colour in pairs}) < len(lines)


def test_the_headline_gives_a_desks_breach_the_desks_own_figures(demo_book):
    with news_of(demo_book, pd.Timestamp("2019-11-15")) as news:
        top = news.today[0].top
    lead = section(page_of(demo_book, top["date"]), "summary").partition("Exceptions")[0]
    assert "Firm/Macro/Currencies broke its 99% VaR" in lead
    own = f"It lost {-top['clean_pnl']:,.0f} USD against a 99% VaR of {top['var']:,.0f} USD"
    assert lead.index(own) < lead.index("Firm as a whole")


def test_a_day_without_exceptions_does_not_hide_the_red_zone(troubled):
    assert "No exceptions today, but Fund and 1 other portfolio are in the red zone" in page_of(troubled.path, CALM)
    assert f"In the red zone: Fund and {PROXIED}." in explained(troubled.path, CALM)


def test_an_old_overall_pass_does_not_stand_under_a_red_zone(covid):
    text = view(covid, "portfolio", "Firm/Equities/Financials")
    assert "Basel traffic light Red" in text
    assert "Overall Out of date" in text
    assert "Overall Pass" not in text


def test_multipliers_are_shown_for_a_root_alone():
    row = {"test": "traffic_light", "method": "historical", "confidence": 0.99, "days": 250, "exceptions": 5}
    row |= {"result": "amber", "multiplier": 1.7, "plus_factor": 0.4}
    root, desk = (_backtests([row | {"portfolio": name}], None)[0]["reading"] for name in ("Firm", "Firm/Desk"))
    assert "multiplier 1.70" in root
    assert "multiplier" not in desk


def test_the_best_fix_is_on_the_front_page_only_when_it_would_change_something(troubled, crash):
    """On its own prices, the share's first two slips and the crash are the only exceptions of the eight."""
    assert "own prices would have taken Fund from red to amber, with 3 exceptions in 51 days instead of 8" in section(
        crash, "mend"
    )
    assert section(page_of(troubled.path, DAYS[113]), "mend") == ""


def test_a_limit_breach_is_on_the_front_page_and_in_the_webhook(troubled, crash):
    day, breach = (
        DAYS[110],
        f"{PAIR} is over its limit, with a 99% VaR of 35.00 USD, against a limit of 20.00 USD (175% used).",
    )
    page = page_of(troubled.path, day)
    assert f"No exceptions today, but {PAIR} is over its limit" in section(page, "summary")
    assert breach in section(page, "limits")
    with news_of(troubled.path, day) as news:
        assert [item.text for item in announcements(news)] == [breach]
    assert section(crash, "limits") == ""
    assert "25%" in section(crash, "tree")


def test_market_value_and_horizons_are_on_a_portfolios_page(crash):
    """The look-back now holds the crash, but the VaR is the second worst of its 100 days: 1% of 1,000."""
    text = view(crash, "portfolio", PROXIED)
    assert "Market value 1,000 VaR is 1.0% of it" in text
    assert f"Its positions are of {CRASH:%Y-%m-%d}." in text
    assert "10 days 31.62 31.62 One day's, by the square root of time" in view(crash, "portfolio", PROP)


def test_an_exact_verdict_is_shown_without_the_classifiers_guesses(crash, covid):
    assert not re.search("SVM|Reconstruction|Implied", view(crash, "case", f"{PROXIED}, {CRASH:%Y-%m-%d}"))
    assert not re.search(
        r"(Model issue|Market move) ([1-4]?\d|under 1)%",
        section(covid, "exceptions") + " ".join(view(covid, "case", title) for title in views(covid, "case")),
    )


def test_an_imported_desk_names_its_leading_factors_and_suspects_as_inferred(demo_book, covid):
    desk = "Firm/Brokerage/Client Facilitation"
    first = table(demo_book, "leading_factors").query("date == @COVID and portfolio == @desk and rank == 1").iloc[0]
    assert f"Led by {first['factor']}" in section(covid, "exceptions")
    assert (
        f"inferred from its vector, the model's largest losses were {-first['pnl']:,.0f} USD on {first['factor']}"
        in view(covid, "case", f"{desk}, 2020-03-16")
    )
    suspect = table(demo_book, "suspects").query("rank == 1 and date == as_of").iloc[-1]
    with news_of(demo_book, suspect["date"]) as news:
        text = explain_day(replace(news, within=suspect["portfolio"]), suspect["date"], 999)
    assert re.search(f"Inferred from .* seems to miss (curvature in )?{suspect['factor']}", text)


def case_on(path, day, portfolio):
    with news_of(path, day) as news:
        [case] = read_cases(news.book, news.warehouse, [b for b in news.today if b.portfolio == portfolio], day)
    return case


def test_a_parent_of_imported_desks_names_the_causes_that_are_known(troubled):
    case = case_on(troubled.path, SLIPS[0], "Fund")
    unknown = dict.fromkeys(["cause", "model_cause"]) | {"partial": True}
    by_cause = {"proxy_basis": -88.0, "nonlinearity": -0.1, "time_decay": 5.0}
    mixed = replace(case, cause=case.cause | unknown, unexplained_by_cause=by_cause)
    assert causes.cause(mixed) == "Outside the imported parts, proxy basis cost 88.00 USD."


def test_a_fix_is_not_said_to_remove_an_exception_that_stays_on_actual_pnl(troubled):
    case = case_on(troubled.path, SLIPS[3], PROXIED)
    assert causes.mend(case).endswith("the day would not have been an exception.")
    traded = replace(case, pnl=case.pnl | {"actual_pnl": -500.0})
    assert causes.mend(traded).endswith("the day would have been an exception on actual P&L alone.")


def test_a_verdict_against_its_own_odds_is_called_a_weak_guess():
    row = {"basis": "implied", "verdict": "model_issue", "p_model_issue": 0.35, "final": True}
    assert narrative.basis(row) == "a weak guess"


def test_a_correction_announces_the_exception_that_it_adds_and_the_reviewed_one_that_it_withdraws(troubled, capsys):
    withdrawn = (
        "Prop is no longer an exception at 99% on actual P&L, after a correction. Its review had the status reported."
    )
    [message] = troubled.announced_later
    assert f"{CALM:%Y-%m-%d}, restated\n• Prop lost 40.00 USD against a 99% VaR of 10.00 USD" in message
    assert f"{TRADED:%Y-%m-%d}, restated\n• {withdrawn}".replace("&", "&amp;") in message
    assert message.count("•") == 2
    assert withdrawn in section((troubled.corrected / "reports" / "latest.html").read_text(), "corrections")
    print_summary(troubled.corrected_session, 1)
    assert withdrawn in capsys.readouterr().out


def test_the_register_shows_reviews_and_the_count_without_the_disregarded(troubled):
    page = (troubled.corrected / "reports" / "latest.html").read_text()
    register = section(page, "register")
    assert "18 exceptions on clean or actual P&L: 16 open, 1 explained, 1 disregarded." in register
    assert f"{CRASH:%Y-%m-%d} {PROXIED} Clean Market move Explained <i>Ann 14 {NOTE}" in register
    assert f"{SLIPS[0]:%Y-%m-%d} {PROXIED} Clean Model issue Disregarded" in register
    assert "with 7 once the disregarded are left out" in view(page, "portfolio", PROXIED)
    assert "<script>alert" not in page
