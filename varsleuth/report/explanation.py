"""A day's exceptions as text for a terminal."""

import textwrap
import unicodedata
from collections.abc import Sequence

import pandas as pd
from rich.cells import cell_len

from varsleuth.report import narrative
from varsleuth.report.breaches import breaches, excess, probability
from varsleuth.report.cases import CAUSES, CLASSIFIERS, MEASURES, Case, read_cases
from varsleuth.report.news import News
from varsleuth.report.rows import Row
from varsleuth.report.wording import DASH, amount, chance, iso, level, long_date, multiple, p_value, percent, words
from varsleuth.warehouse.report import standing_exceptions

ENTRIES = 25
COMPONENTS = 8


def explain_day(news: News, as_of: pd.Timestamp, width: int) -> str:
    """An overview, then one entry a portfolio, from what was known at `as_of`.

    If the news is of one portfolio and those below it, all the evidence on that one's own exception is given too.
    """
    book, day, portfolio, tested, untested = news.book, news.day, news.within, news.tested, news.untested
    exceptions = standing_exceptions(news.warehouse, day, day, as_of)
    found = breaches(news.ours(exceptions[exceptions["date"] == day]))
    cases = read_cases(book, news.warehouse, found, as_of)
    title = f"{day.day_name()} {long_date(day)}"
    blocks = []
    if cases:
        head, verdicts = narrative.headline(found, len(tested))
        known = f"Amounts are in {book.settings.currency}, verdicts as known on {long_date(as_of)}."
        blocks += [_wrap([f"{title}: {head}.", f"{verdicts} {known}"], width), _overview(cases)]
    elif tested:
        blocks.append(_wrap([f"{title}: no exceptions{f' in {portfolio}' if portfolio else ''}."], width))
    else:
        blocks.append([f"{title}: nothing could be tested."])
    if untested:
        names = ", ".join(untested[:5]) + (f" and {len(untested) - 5:,} more" if len(untested) > 5 else "")
        blocks.append(_wrap([f"Not tested, for lack of a VaR or a P&L: {names}."], width))
    cases.sort(key=lambda case: case.portfolio != portfolio)
    for case in cases[:ENTRIES]:
        blocks.append(_entry(case, width))
        if case.portfolio == portfolio:
            blocks += [[f"  {line}" for line in table] for table in _evidence(case)]
    if len(cases) > ENTRIES:
        blocks.append([f"The last {len(cases) - ENTRIES:,} in the overview have no entry here."])
    if cases and cases[0].portfolio != portfolio:
        blocks.append([f"For all the evidence on one: varsleuth explain {iso(day)} --portfolio NAME"])
    return "\n\n".join("\n".join(block) for block in blocks)


def _overview(cases: list[Case]) -> list[str]:
    body = []
    for case in cases:
        top = case.top
        marks = [narrative.basis(top), *["review"] * bool(case.to_review), *["doubted price"] * bool(case.doubts)]
        cause = case.cause["cause"] if case.cause else None
        verdict = narrative.verdict_name(top["verdict"])
        if top["verdict"] == "model_issue" and cause in CAUSES:
            verdict += f": {words(cause)}"
        body.append(
            [
                case.portfolio,
                level(top["confidence"]),
                amount(top["clean_pnl"]),
                amount(top["var"]),
                multiple(excess(top)),
                f"{verdict} ({', '.join(filter(None, marks))})",
            ]
        )
    return _table(["Portfolio", "Level", "Clean P&L", "VaR", "Loss/VaR", "Verdict"], "<>>>><", body)


def _entry(case: Case, width: int) -> list[str]:
    warning = narrative.warning(case)
    lines = [
        *([f"Warning: {warning}"] if warning else []),
        f"It {narrative.loss(case)} {narrative.rank(case)}",
        f"{narrative.verdict(case)} {narrative.other_levels(case)}",
        f"{narrative.cause(case)} {narrative.mend(case)}",
        narrative.drivers(case),
    ]
    title = f"{case.portfolio}: {narrative.verdict_name(case.top['verdict']).lower()}"
    return [_safe(title), *_wrap(lines, width, "  - ")]


def _evidence(case: Case) -> list[list[str]]:
    levels = [row["confidence"] for row in case.levels]
    answers = [
        ["VaR", *(amount(row["var"]) for row in case.levels)],
        *([CLASSIFIERS[name], *(_answer(given.get(at)) for at in levels)] for name, given in case.answers.items()),
    ]
    forward = {row["k"]: row["pv"] for row in case.forward}
    steps = range(1, case.forward_days + 1)
    p_values = [case.p_values["clean_pv"], case.p_values["var_pv"], *map(forward.get, steps)]
    tables = [
        _table(["Level", *map(level, levels)], "<" * (1 + len(levels)), answers),
        _table(
            ["", "Clean", "Model's", *(f"Forward {k}" for k in steps)],
            "<" + ">" * len(p_values),
            [["p-value", *map(p_value, p_values)]],
        ),
    ]
    if case.unexplained_by_cause:
        parts = case.unexplained_by_cause.items()
        tables.append(_table(["Cause", "Unexplained P&L"], "<>", [[CAUSES[name], amount(pnl)] for name, pnl in parts]))
    tables += [_components(case, measure) for measure in case.measures]
    if case.issues:
        body = [[iso(row["date"]), row["subject"], row["detail"]] for row in case.issues]
        tables.append(_table(["Date", "Data", "Issue"], "<<<", body))
    return tables


def _components(case: Case, measure: str) -> list[str]:
    fit = case.attribution[measure]
    names, shares, pnl = fit["components"], fit["variance_explained"], fit["pnl"]
    body = [
        [str(place + 1), case.component_name(name), percent(shares[place], 1), amount(pnl[place])]
        for place, name in enumerate(names[:COMPONENTS])
    ]
    if rest := len(names) - len(body):
        body.append(["", f"({rest:,} more)", percent(shares[COMPONENTS:].sum(), 1), amount(pnl[COMPONENTS:].sum())])
    title = MEASURES[measure] + (" (estimated)" if fit["estimated"] else "")
    return _table(["Rank", "Component", "Variance", title], "><>>", body)


def _answer(row: Row | None) -> str:
    if row is None:
        return DASH
    return words(row["verdict"]) + ("" if row["classifier"] == "rule" else f", {chance(probability(row))}")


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
