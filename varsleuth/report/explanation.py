"""A day's exceptions as text for a terminal."""

import textwrap
import unicodedata
from collections.abc import Sequence

import pandas as pd
from rich.cells import cell_len

from varsleuth.report import headlines, narrative, trading
from varsleuth.report.alerts import read_alerts
from varsleuth.report.breaches import breaches, excess
from varsleuth.report.cases import CAUSES, CLASSIFIERS, MEASURES, Case, read_cases
from varsleuth.report.drivers import components, leading, others
from varsleuth.report.news import News
from varsleuth.report.register import review_step
from varsleuth.report.rows import Row
from varsleuth.report.wording import (
    DASH,
    amount,
    chance,
    iso,
    level,
    long_date,
    multiple,
    p_value,
    percent,
    some,
    words,
)
from varsleuth.warehouse.report import standing_exceptions

ENTRIES = 25
COMPONENTS = 8


def explain_day(news: News, as_of: pd.Timestamp, width: int, options: str = "") -> str:
    """An overview, then one entry a portfolio, from what was known at `as_of`.

    If the news is of one portfolio and those below it, all the evidence on that one's own exception is given too.
    `options` end the command that the text suggests.
    """
    book, day, portfolio, tested, untested = news.book, news.day, news.within, news.tested, news.untested
    exceptions = standing_exceptions(news.warehouse, day, day, as_of)
    found = breaches(news.ours(exceptions[exceptions["date"] == day]))
    cases = read_cases(book, news.warehouse, found, as_of)
    title = f"{day.day_name()} {long_date(day)}"
    currency, on_actual = book.settings.currency, news.on_actual
    blocks = [_wrap([f"Warning: {alert.title}.", *alert.paragraphs], width) for alert in read_alerts(news, as_of)]
    if cases or on_actual:
        head, verdicts = headlines.headline(found, on_actual, len(tested)), headlines.verdicts(cases, found, on_actual)
        known = f"Amounts are in {currency}, verdicts as known on {long_date(as_of)}."
        blocks.append(_wrap([f"{title}: {head}.", f"{verdicts} {known}"], width))
        blocks += filter(None, [_overview(cases), _actual_overview(on_actual)])
    elif tested:
        blocks.append(_wrap([f"{title}: no exceptions{f' in {portfolio}' if portfolio else ''}."], width))
        if news.in_the_red:
            blocks.append(_wrap([f"In the red zone: {some(news.in_the_red, 5)}."], width))
    else:
        blocks.append([f"{title}: nothing could be tested."])
    if untested:
        blocks.append(_wrap([f"Not tested, for lack of a VaR or a P&L: {some(untested, 5)}."], width))
    cases.sort(key=lambda case: case.portfolio != portfolio)
    for case in cases[:ENTRIES]:
        blocks.append(_entry(case, width))
        if case.portfolio == portfolio:
            blocks += [[f"  {line}" for line in table] for table in _evidence(case)]
    if len(cases) > ENTRIES:
        blocks.append([f"The last {len(cases) - ENTRIES:,} in the overview have no entry here."])
    for row in on_actual[:ENTRIES]:
        sentences = [f"It {trading.loss(row, currency)}", trading.cause(row, currency)]
        blocks.append([_safe(f"{row['portfolio']}: on actual P&L alone"), *_wrap(sentences, width, "  - ")])
    if cases and cases[0].portfolio != portfolio:
        blocks.append([f"For all the evidence on one: varsleuth explain {iso(day)} --portfolio NAME{options}"])
    return "\n\n".join("\n".join(block) for block in blocks)


def _overview(cases: list[Case]) -> list[str]:
    body = [
        [
            case.portfolio,
            level(case.top["confidence"]),
            amount(case.top["clean_pnl"]),
            amount(case.top["var"]),
            multiple(excess(case.top)),
            _verdict(case),
        ]
        for case in cases
    ]
    return _table(["Portfolio", "Level", "Clean P&L", "VaR", "Loss/VaR", "Verdict"], "<>>>><", body) if body else []


def _verdict(case: Case) -> str:
    verdict, flaw = narrative.verdict_of(case.top), case.flaw
    if case.hides_a_flaw:
        verdict += f", plus {words(flaw['cause']) if flaw else 'an unexplained loss'}"
    elif flaw and case.top["verdict"] == "model_issue":
        verdict += f": {words(flaw['cause'])}"
    flags = {"review": case.to_review, "suspect price": case.doubts, "value mismatch": case.misvalued}
    marks = ", ".join(filter(None, [narrative.basis(case.top), *(flag for flag, raised in flags.items() if raised)]))
    return f"{verdict} ({marks})" if marks else verdict


def _actual_overview(on_actual: list[Row]) -> list[str]:
    body = [
        [
            row["portfolio"],
            level(row["confidence"]),
            amount(row["actual_pnl"]),
            amount(row["var"]),
            multiple(trading.excess(row)),
            amount(row["clean_pnl"]),
        ]
        for row in on_actual
    ]
    header = ["On actual P&L alone", "Level", "Actual P&L", "VaR", "Loss/VaR", "Clean P&L"]
    return _table(header, "<>>>>>", body) if body else []


def _entry(case: Case, width: int) -> list[str]:
    warning = narrative.warning(case)
    lines = [
        *([f"Warning: {warning}"] if warning else []),
        " ".join([f"It {narrative.loss(case)}", *narrative.setting(case)]),
        *narrative.findings(case),
        narrative.too_many_market_moves(case),
        *(f"Review: {review_step(step)}" for step in case.reviews[-1:]),
    ]
    title = f"{case.portfolio}: {narrative.verdict_of(case.top).lower()}"
    return [_safe(title), *_wrap(lines, width, "  - ")]


def _evidence(case: Case) -> list[list[str]]:
    levels = [
        [level(row["confidence"]), amount(row["var"]), narrative.verdict_of(row), narrative.basis(row)]
        for row in case.levels
    ]
    tables = [_table(["Level", "VaR", "Verdict", "Basis"], "<><<", levels)]
    if guesses := [[CLASSIFIERS[name], chance(p)] for name, p in case.guesses.items()]:
        tables.append(_table(["Classifier", "Probability of a model issue"], "<>", guesses))
    if case.p_values:
        forward = {row["k"]: row["pv"] for row in case.forward}
        steps = range(1, case.forward_days + 1)
        p_values = [case.p_values["clean_pv"], case.p_values["var_pv"], *map(forward.get, steps)]
        header = ["", "Clean", "Model's", *(f"Forward {k}" for k in steps)]
        tables.append(_table(header, "<" + ">" * len(p_values), [["p-value", *map(p_value, p_values)]]))
    if case.unexplained_by_cause:
        parts = case.unexplained_by_cause.items()
        tables.append(_table(["Cause", "Unexplained P&L"], "<>", [[CAUSES[name], amount(pnl)] for name, pnl in parts]))
    tables += [_components(case, measure) for measure in case.measures]
    if case.issues:
        body = [[iso(row["date"]), row["subject"], row["detail"]] for row in case.issues]
        tables.append(_table(["Date", "Data", "Issue"], "<<<", body))
    return tables


def _components(case: Case, measure: str) -> list[str]:
    found = components(case, measure)
    shown = leading(found, COMPONENTS)
    body = [
        [c.name, amount(c.pnl), percent(c.share, 1), str(c.lasso_rank), percent(c.r_squared_added, 1), c.mark]
        for c in shown
    ]
    if rest := [component for component in found if component not in shown]:
        total = others(rest)
        body.append(
            [total.name, amount(total.pnl), percent(total.share, 1), DASH, percent(total.r_squared_added, 1), ""]
        )
    title = MEASURES[measure] + (" (estimated)" if case.attribution[measure]["estimated"] else "")
    return _table(["Component", title, "Share of variance", "Lasso rank", "R² added", ""], "<>>>><", body)


def _table(header: Sequence[str], alignment: str, body: Sequence[Sequence[str]]) -> list[str]:
    """Never wrapped or cut, so that names and figures can be searched for and copied."""
    cells = [[_safe(cell) for cell in row] for row in (header, *body)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return [
        "  ".join(
            format(cell, f"{side}{width + len(cell) - cell_len(cell)}")
            for cell, side, width in zip(row, alignment, widths, strict=True)
        ).rstrip()
        for row in cells
    ]


def _wrap(paragraphs: Sequence[str], width: int, bullet: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(width, bullet, " " * len(bullet), break_long_words=False, break_on_hyphens=False)
    return [line for text in paragraphs for line in wrapper.wrap(_safe(text).strip())]


def _safe(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return "".join(" " if unicodedata.category(character) == "Cc" else character for character in text)
