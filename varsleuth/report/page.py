"""The morning report: one HTML file that needs no network."""

import os
from base64 import b64encode
from datetime import date
from functools import cache
from hashlib import sha256
from importlib.metadata import distribution, version
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from varsleuth.book import Book
from varsleuth.core.errors import RunFailed
from varsleuth.core.tree import lineage
from varsleuth.report import narrative, wording
from varsleuth.report.announcements import zone_grounds
from varsleuth.report.breaches import Breach, excess, probability
from varsleuth.report.cases import CAUSES, CLASSIFIERS, MEASURES, read_cases
from varsleuth.report.charts import case as case_charts
from varsleuth.report.evidence import read_evidence
from varsleuth.report.news import WINDOW, News
from varsleuth.report.profiles import read_profiles
from varsleuth.report.selection import chosen_day, chosen_portfolio
from varsleuth.report.tree_rows import TREND_DAYS, Standing, read_standings
from varsleuth.warehouse import open_warehouse

RECENT_DAYS = 20
"""Exceptions of so many trading days get a case file, if there is room, even when there is no news on them."""
BOUNDS = {"exceptions": 100, "lists": 10, "tree": 2_500}
"""How many rows a table shows at most."""

_FILTERS = "amount chance iso level long_date multiple number p_value parameters percent sentence_case stored words"


def write_report(book: Book, day: date | None = None, portfolio: str | None = None) -> Path:
    """Write `reports/DATE.html` from what was known at the close of `day`, by default the last, and return its path.

    With `portfolio`, the report holds only it and those below it, and its name ends in a hash of the portfolio's.
    Raises `BadInput` for a day or a portfolio that the warehouse does not have.
    """
    with open_warehouse(book.warehouse) as warehouse:
        chosen = chosen_day(book, warehouse, day)
        within = chosen_portfolio(warehouse, chosen, portfolio)
        page = render(News(book, warehouse, chosen, within))
    suffix = f"-{sha256(within.encode()).hexdigest()[:8]}" if within else ""
    path = book.reports / f"{wording.iso(chosen)}{suffix}.html"
    try:
        save(page, path)
    except OSError as error:
        raise RunFailed(f"{path}: cannot be written ({error.strerror}). Mend that and try again.") from error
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


def render(news: News) -> bytes:
    """The whole file. It holds no time of writing, so the same warehouse gives the same bytes."""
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
    scripts = _scripts()
    context = {
        "news": news,
        "title": news.within or settings.title or (roots[0].portfolio if len(roots) == 1 else book.path.name),
        "currency": book.settings.currency,
        "root": roots[0] if len(roots) == 1 else None,
        "standings": standings,
        "profiles": profiles,
        "today": cases[:listed],
        "cases": filed,
        "cases_left_out": len(wanted) - len(filed),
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


@cache
def environment() -> Environment:
    jinja = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    jinja.filters |= {name: getattr(wording, name) for name in _FILTERS.split()}
    jinja.globals |= {
        "say": narrative,
        "draw": case_charts,
        "count": wording.count,
        "command": wording.command,
        "missing": wording.missing,
        "lineage": lineage,
        "with_top": lambda breaches: [(breach, breach.top) for breach in breaches],
        "with_doubtful": lambda breaches: [(breach, breach.to_review[0]) for breach in breaches],
        "excess": excess,
        "probability": probability,
        "zone_grounds": zone_grounds,
        "version": version("varsleuth"),
        "BOUNDS": BOUNDS,
        "CAUSES": CAUSES,
        "CLASSIFIERS": CLASSIFIERS,
        "MEASURES": MEASURES,
        "RECENT_DAYS": RECENT_DAYS,
        "TREND_DAYS": TREND_DAYS,
        "WINDOW": WINDOW,
    }
    return jinja
