"""The morning report: one HTML file that needs no network."""

import os
from base64 import b64encode
from datetime import date
from hashlib import sha256
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

from varsleuth.book import Book
from varsleuth.core.errors import RunFailed
from varsleuth.report import headlines, wording
from varsleuth.report.alerts import notes, read_alerts
from varsleuth.report.breaches import Breach
from varsleuth.report.cases import read_cases
from varsleuth.report.corrections import read_corrections
from varsleuth.report.credit import read_credit
from varsleuth.report.evidence import read_evidence
from varsleuth.report.mends import read_mends, worth_making
from varsleuth.report.news import News
from varsleuth.report.period_page import render_period
from varsleuth.report.period_record import read_period
from varsleuth.report.periods import parse_period
from varsleuth.report.profiles import read_profiles
from varsleuth.report.register import current_register
from varsleuth.report.selection import chosen_day, chosen_portfolio
from varsleuth.report.templating import BOUNDS, RECENT_DAYS, environment
from varsleuth.report.tree_rows import Standing, read_standings
from varsleuth.warehouse import open_warehouse


def write_report(book: Book, day: date | None = None, portfolio: str | None = None, period: str | None = None) -> Path:
    """Write a report into the book's `reports/` folder, as `varsleuth report` does.

    Args:
        book: A book that has been run.
        day: Writes `DATE.html`, from what was known at that close. By default, the last.
        portfolio: Keeps only it and those below it. The file's name then ends in a hash of the portfolio's.
        period: A month, quarter or year, such as `2020-03`, `2020Q1` or `2020`. Writes `PERIOD.html`, the report on it.

    Returns:
        The path of the file.

    Raises:
        BadInput: For a day, a period or a portfolio that the warehouse does not have.
        RunFailed: If the file cannot be written.

    >>> from varsleuth.book import Book
    >>> write_report(Book.open("data"), period="2020-03").name  # after `varsleuth demo`
    '2020-03.html'
    """
    span = None if period is None else parse_period(period)
    with open_warehouse(book.warehouse) as warehouse:
        chosen = chosen_day(book, warehouse, day)
        within = chosen_portfolio(warehouse, chosen, portfolio)
        if span is None:
            name, page = wording.iso(chosen), render(News(book, warehouse, chosen, within))
        else:
            name = span.name if day is None else f"{span.name}-as-of-{wording.iso(chosen)}"
            page = render_period(read_period(book, warehouse, span, chosen, within))
    suffix = f"-{sha256(within.encode()).hexdigest()[:8]}" if within else ""
    path = book.reports / f"{name}{suffix}.html"
    try:
        save(page, path)
    except OSError as error:
        raise RunFailed(f"{path}: cannot be written ({error.strerror}). Fix that and try again.") from error
    return path


def save(page: bytes, path: Path) -> None:
    """A reader sees the old file or the new one, never half of one."""
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(page)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def render(news: News, waiting: str = "") -> bytes:
    """The whole file. It holds no time of writing, so the same warehouse gives the same bytes.

    `waiting` is what the night's run has to say of inputs that are late, which the warehouse does not keep.
    """
    book, settings = news.book, news.book.settings.report
    standings = read_standings(news)
    profiles = read_profiles(news, _with_a_page(news, standings))
    wanted = _worth_a_case_file(news)
    # The top of the report gives a reason for each of the day's exceptions, with or without a case file.
    listed = min(len(news.today), BOUNDS["exceptions"])
    cases = read_cases(book, news.warehouse, wanted[: max(settings.max_cases, listed)], news.day)
    filed = sorted(cases[: settings.max_cases], key=lambda case: (-case.date.value, case.urgency))
    roots = [standing for standing in standings if standing.depth == standings[0].depth]
    numbers = {name: number for number, name in enumerate(news.portfolios)}
    root, alerts, mends = roots[0] if len(roots) == 1 else None, read_alerts(news), read_mends(news)
    has_other_news = any([news.settled, news.zone_changes, news.data_issues, news.restated[0], alerts, waiting])
    scripts = _scripts()
    context = {
        "news": news,
        "title": news.title,
        "alerts": alerts,
        "headline": headlines.front_page(news, cases[:listed], root, has_other_news),
        "notes": notes(news, [standing.portfolio for standing in roots], waiting),
        "currency": book.settings.currency,
        "root": root,
        "corrections": read_corrections(news),
        "mends": mends,
        "best_mends": worth_making(mends),
        "register": current_register(news),
        "standings": standings,
        "profiles": profiles,
        "today": sorted(cases[:listed], key=lambda case: (*case.urgency[:2], not case.hides_a_flaw)),
        "cases": filed,
        "cases_left_out": len(wanted) - len(filed),
        "credit": read_credit(news),
        "evidence": read_evidence(news.warehouse, news.day),
        "page_ids": {p.standing.portfolio: f"portfolio-{numbers[p.standing.portfolio]}" for p in profiles},
        "case_ids": {case.key: f"case-{wording.iso(case.date)}-{numbers[case.portfolio]}" for case in filed},
        "scripts": scripts,
        "script_hashes": [b64encode(sha256(script.encode()).digest()).decode() for script in scripts.values()],
    }
    return environment().get_template("report.html").render(context).encode()


def _with_a_page(news: News, standings: list[Standing]) -> list[Standing]:
    """If not all fit: the roots, those with news, and then the tree from the top down."""
    with_news = {breach.portfolio for breach in news.today} | {change.portfolio for change in news.zone_changes}
    with_news |= {row["portfolio"] for row in (*news.on_actual, *news.limit_breaches)}
    ranked = sorted(standings, key=lambda s: (s.depth > standings[0].depth, s.portfolio not in with_news, s.depth))
    chosen = {standing.portfolio for standing in ranked[: news.book.settings.report.max_portfolios]}
    return [standing for standing in standings if standing.portfolio in chosen]


def _worth_a_case_file(news: News) -> list[Breach]:
    """The most needed first. All of the day's own come before any other."""
    asked = [breach for breach in news.today if breach.portfolio == news.within]
    settled = [breach for breach, _ in news.settled]
    recent = [breach for breach in news.breaches if breach.date >= news.days[-RECENT_DAYS:][0]]
    return list(dict.fromkeys([*asked, *news.today, *settled, *news.to_review, *recent]))


def _scripts() -> dict[str, str]:
    """plotly.js is taken from the plotly package's data, which spares importing that package."""
    plotly = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
    return {
        "flag": "document.documentElement.classList.add('scripted')",
        "views": (files(__package__) / "templates" / "report.js").read_text(encoding="utf-8"),
        "plotly": plotly.read_text(encoding="utf-8"),
    }
