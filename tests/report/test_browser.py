"""The report in headless Chromium, opened from a file."""

import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import table
from benchmarks.report import CHROMIUM, chromium
from tests.report.small_book import BASIS, NOTE, OTHER, PLAIN_DESK, PROXIED, PROXY_DESK
from varsleuth.book import Book
from varsleuth.report import write_report

pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="Chromium is not on PATH; install it to test the report in a browser"
)

DAY, EVE = pd.Timestamp("2020-03-16"), pd.Timestamp("2020-03-13")
DESK = "Firm/Equities/Financials"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Fails the test on any console error, dialog, or request for anything but the file."""
    trouble = []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(120_000)
        page = context.new_page()
        page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.endswith(".html") or trouble.append(request.url))
        yield page
    assert trouble == []


@pytest.fixture(scope="module")
def crash(demo_book):
    return write_report(Book.open(demo_book), DAY)


def follow(page, link):
    target = link.get_attribute("href")
    link.click()
    page.wait_for_selector(f"{target}.open")
    return page.locator(target)


def drawn(view):
    """The traces of each chart that has marks on the screen, by the chart's name. The first of a name is kept."""
    charts = view.locator("figure").evaluate_all(
        """figures => figures.map(figure => {
            const chart = figure.querySelector(".chart");
            return [figure.dataset.chart, chart.querySelector(".point, .js-line, .hm image") && chart.data];
        })"""
    )
    assert [name for name, traces in charts if not traces] == []
    return {name: {trace.get("name"): trace for trace in traces} for name, traces in reversed(charts)}


def figure(text):
    return float(text.replace(",", "").replace("−", "-"))


def test_from_the_summary_to_a_portfolio_and_on_to_a_case_file(page, crash, demo_book):
    pnl = table(demo_book, "pnl").query("date <= @DAY").set_index(["portfolio", "date"])
    risk = (
        table(demo_book, "risk")
        .query("method == 'historical' and confidence == 0.99")
        .set_index(["portfolio", "as_of"])
    )
    history = table(demo_book, "exception_history").query("as_of <= @DAY and confidence == 0.99")
    known = history.sort_values("as_of").drop_duplicates(["date", "portfolio"], keep="last")
    assert crash.stat().st_size < 10_000_000

    page.goto(crash.as_uri())
    assert (
        page.locator("#summary h1").inner_text()
        == f"{(known['date'] == DAY).sum()} of 18 portfolios broke their 99% VaR"
    )
    tree = page.locator("#tree tr[data-portfolio]").evaluate_all(
        "rows => rows.map(row => [row.dataset.portfolio, [...row.cells].slice(1, 7).map(cell => cell.innerText)])"
    )
    assert len(tree) == 18
    for name, cells in tree:
        verdicts = list(known.loc[known["portfolio"] == name, "verdict"])
        expected = [
            pnl.at[(name, DAY), "clean_pnl"],
            risk.at[(name, EVE), "var"],
            *risk.loc[(name, DAY), ["var", "es"]],
        ]
        expected += [verdicts.count("market_move"), verdicts.count("model_issue")]
        assert list(map(figure, cells)) == approx(expected, abs=0.5)
    assert page.locator(".chart svg").count() == 0

    view = follow(page, page.locator(f"#tree tr[data-portfolio='{DESK}'] a"))
    assert view.locator("h1").inner_text() == DESK
    assert not page.locator("#summary").is_visible()
    charts = drawn(view)
    assert set(charts) == {"pnl", "histogram", "cdf", "components"}
    days = pnl.loc[DESK]
    assert charts["pnl"]["Clean P&L"]["x"] == list(days.index.strftime("%Y-%m-%d"))
    assert charts["pnl"]["Clean P&L"]["y"] == approx(list(days["clean_pnl"]), abs=10)
    assert charts["pnl"]["99% VaR"]["y"] == approx(list(-risk.loc[DESK].loc[:EVE, "var"]), abs=10)
    assert sum(charts["histogram"][None]["y"]) == len(days)
    assert sum(charts["components"]["ES"]["x"]) == approx(risk.at[(DESK, DAY), "es"], rel=1e-5)
    assert "Basel traffic light" in view.locator("[data-section=backtests]").inner_text()

    view = follow(page, view.get_by_role("link", name="Case file").first)
    loss, var = -days.at[DAY, "clean_pnl"], risk.at[(DESK, EVE), "var"]
    assert f"On 16 March 2020, {DESK} lost {loss:,.0f} USD against a 99% VaR of {var:,.0f} USD" in view.inner_text()
    charts = drawn(view)
    assert set(charts) == {"scenarios", "lasso", "split"}
    assert sum(charts["scenarios"][None]["y"]) == 250
    assert sum(charts["split"]["P&L on the day"]["x"]) == approx(-loss, rel=1e-5)

    page.go_back()
    page.wait_for_selector(f"[data-title='{DESK}'].open")
    charts = drawn(follow(page, page.get_by_role("link", name="Classifiers")))
    assert set(charts) >= {"roc", "calibration", "accuracy", "means", "grid-svm", "grid-knn"}


def test_on_a_phone_the_verdict_and_the_zone_are_on_the_screen(browser, crash):
    with browser.new_context(viewport={"width": 375, "height": 750}, java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(crash.as_uri(), timeout=120_000)
        verdict, zone = (page.locator(name).first.bounding_box() for name in ("#exceptions .verdict", "#tree .result"))
    assert verdict["x"] + verdict["width"] <= 375
    assert verdict["y"] + verdict["height"] <= 750
    assert zone["x"] + zone["width"] <= 375


def test_the_period_report_fits_the_width_of_a4_and_its_notes_stay_text(page, troubled):
    page.set_viewport_size({"width": 680, "height": 1000})
    page.emulate_media(media="print")
    page.goto(write_report(Book.open(troubled.corrected), period="2021Q1").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    assert page.locator("figure svg:visible").count() == 4
    assert NOTE in page.locator("#exceptions").inner_text()
    assert page.locator("script, main i").count() == 0


def test_the_summary_needs_no_javascript(browser, crash):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(crash.as_uri(), timeout=120_000)
        assert page.locator("#exceptions").is_visible()
        assert page.locator("[data-section=draft]").first.is_visible()
        assert not page.locator("figure").first.is_visible()


def test_users_text_stays_text_in_the_page_and_its_charts(page, nights):
    page.goto((nights.path / "reports" / "latest.html").as_uri())
    assert PLAIN_DESK.partition("/")[2] in page.locator("#tree").inner_text()
    view = follow(page, page.locator("#settled").get_by_role("link", name="Case file"))
    assert page.title().startswith(f"{PROXY_DESK}, {BASIS:%Y-%m-%d}")
    assert view.locator("blockquote").inner_text() == NOTE
    labels = {text.strip() for text in view.locator(".chart text").all_text_contents()}
    assert labels >= {PROXIED, OTHER}
    assert any(text.startswith(f"1. {PROXIED}: ") for text in labels)
    assert page.locator("main img, main i, .chart a").count() == 0


def test_print_all_draws_every_chart_at_the_papers_width(page, nights):
    page.goto(write_report(Book.open(nights.path), BASIS, PROXY_DESK).as_uri())
    page.evaluate(
        """addEventListener("beforeprint", () => {
            window.printed = [...document.querySelectorAll(".chart")].map(
                chart => chart.querySelector(".point, .js-line, .hm image") && chart.layout.width);
        })"""
    )
    page.evaluate("window.print = () => {}")
    page.get_by_role("button", name="Print all").click()
    assert page.pdf().startswith(b"%PDF")
    widths = page.evaluate("printed")
    assert len(widths) > 8
    assert all(width and width < 960 for width in widths)
    assert page.locator(".view.open").count() == 1
