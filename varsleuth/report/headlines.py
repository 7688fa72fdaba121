"""A day in a line, and the few sentences under it."""

from collections.abc import Sequence

from varsleuth.report import narrative, trading
from varsleuth.report.breaches import Breach, is_withheld, probability
from varsleuth.report.cases import Case
from varsleuth.report.news import News
from varsleuth.report.rows import Row
from varsleuth.report.tree_rows import Standing
from varsleuth.report.wording import amount, count, level, listing, missing, money, percent, words

SURE = 0.9
"""A verdict that claims no more than this is not stated as a fact."""


def headline(breaches: Sequence[Breach], on_actual: Sequence[Row], portfolios: int) -> str:
    """Who broke the highest level that was broken. `on_actual` holds the exceptions on actual P&L alone."""
    clean, actual = _worst(breaches, on_actual)
    names = [row["portfolio"] for row in (*clean, *actual)]
    at = level([*clean, *actual][0]["confidence"])
    which = "" if clean else " on actual P&L"
    if len(names) == 1:
        return f"{names[0]} broke its {at} VaR{which}"
    return f"{len(names):,} of {max(portfolios, len(names)):,} portfolios broke their {at} VaR{which}"


def verdicts(cases: Sequence[Case], breaches: Sequence[Breach], on_actual: Sequence[Row], figures: str = "") -> str:
    """The verdicts on those of the headline, any `figures` of theirs, and a count of the rest.

    `cases` are some or all of `breaches`.
    """
    clean, actual = _worst(breaches, on_actual)
    sentences = [_tally(clean, len(actual))]
    at_the_top = {row["portfolio"] for row in (*clean, *actual)}
    if flawed := sum(case.hides_a_flaw for case in cases if case.portfolio in at_the_top):
        who = "The model also" if len(at_the_top) == 1 else f"In {count(flawed, 'market move')} the model also"
        sentences.append(f"{who} missed a material loss.")
    sentences.append(figures)
    everyone = {breach.portfolio for breach in breaches} | {row["portfolio"] for row in on_actual}
    if lower := len(everyone - at_the_top):
        sentences.append(f"{lower:,} more broke only a VaR of lower confidence.")
    if doubtful := sum(bool(breach.to_review) for breach in breaches):
        sentences.append(f"{count(doubtful, 'verdict needs', 'verdicts need')} review.")
    return " ".join(filter(None, sentences))


def front_page(news: News, cases: Sequence[Case], root: Standing | None, has_other_news: bool) -> tuple[str, str]:
    """The report's title and the paragraph under it. `root` is the book's only root, if it has just one."""
    currency = news.book.settings.currency
    standing = [_red_zone(news), _over_limit(news)]
    if news.today or news.on_actual:
        title = headline(news.today, news.on_actual, len(news.tested))
        sentences = [verdicts(cases, news.today, news.on_actual, _own_figures(news)), _root_figures(news, root)]
    else:
        sentences = [_within_var(root, currency)]
        if not news.tested:
            title = "No portfolio had both a VaR and a P&L to test"
        elif any(standing):
            title = f"No exceptions today, but {' and '.join(filter(None, standing))}"
            standing = []
        elif has_other_news or news.untested:
            title = "No exceptions today"
        else:
            title = "A quiet day: no exceptions, no changes and no data issues"
        if news.week_before:
            sentences.append(
                f"The five trading days before had {count(news.week_before, 'exception')} at {level(news.level)}."
            )
    sentences += [f"{clause}." for clause in standing if clause]
    if root and root.backtests and root.backtests["traffic_light"] == "amber":
        sentences.append(f"{root.portfolio} is in the amber zone.")
    if news.tested and news.untested:
        untested = count(len(news.untested), "portfolio was", "portfolios were")
        sentences.append(f"{untested} not tested, for lack of a VaR or a P&L.")
    return title, " ".join(filter(None, sentences))


def limit_breach(row: Row, currency: str) -> str:
    """What follows the portfolio's name, for a row of `limit_use`."""
    measure, at = row["measure"], level(row["confidence"])
    used, limit = row[measure], row[f"{measure}_limit"]
    if measure == "var_share":
        figures = f"a {at} VaR of {percent(used, 2)} of its market value, against a limit of {percent(limit, 2)}"
    else:
        name = {"var": "VaR", "es": "ES"}[measure]
        figures = f"a {at} {name} of {money(used, currency)}, against a limit of {money(limit, currency)}"
    return f"is over its limit, with {figures} ({limit_used(row['used'])} used)."


def limit_used(share: float | None) -> str:
    """A share near 1 keeps the digits that show on which side of the limit it is."""
    return percent(share, 2 if share is not None and 0 < abs(share - 1) < 0.005 else 0)


def _worst(breaches: Sequence[Breach], on_actual: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """The exceptions at the highest level broken: those on clean P&L, and those on actual P&L alone."""
    clean = [breach.top for breach in breaches]
    highest = max(row["confidence"] for row in (*clean, *on_actual))
    return [row for row in clean if row["confidence"] == highest], [r for r in on_actual if r["confidence"] == highest]


def _tally(clean: list[Row], on_actual: int) -> str:
    if not clean:
        return f"{'Its' if on_actual == 1 else 'Their'} clean P&L did not break it."
    given = [row["verdict"] for row in clean]
    if len(set(given)) == 1 and given[0] and not on_actual:
        is_sure = all((probability(row) or 0) > SURE for row in clean)
        if len(given) == 1:
            return f"It {'is' if is_sure else 'seems to be'} a {words(given[0])}."
        return f"{'Both' if len(given) == 2 else 'All'} {'are' if is_sure else 'seem to be'} {words(given[0])}s."
    withheld = sum(is_withheld(row) for row in clean)
    pending = given.count(None) - withheld
    if len(clean) == 1 and not on_actual:
        return "Its verdict is withheld." if withheld else "It has no verdict yet."
    parts = [count(given.count(name), words(name)) for name in ("market_move", "model_issue") if name in given]
    others = {"with no verdict yet": pending, "with the verdict withheld": withheld, "on actual P&L alone": on_actual}
    parts += [f"{number:,} {what}" for what, number in others.items() if number]
    return f"{listing(parts)}."


def _losses(news: News) -> dict[str, str]:
    """For each portfolio of the headline, what follows its name."""
    currency = news.book.settings.currency
    clean, actual = _worst(news.today, news.on_actual)
    on_clean = {row["portfolio"]: narrative.clean_loss(row, currency) for row in clean}
    return on_clean | {
        row["portfolio"]: f"{trading.loss(row, currency)} {trading.cause(row, currency)}" for row in actual
    }


def _own_figures(news: News) -> str:
    """Only where the headline names one portfolio."""
    first, *others = _losses(news).values()
    return "" if others else f"It {first}"


def _root_figures(news: News, root: Standing | None) -> str:
    if root is None:
        return ""
    losses = _losses(news)
    if root.portfolio in losses:
        return f"{root.portfolio} {losses[root.portfolio]}" if len(losses) > 1 else ""
    today = [*(breach.top for breach in news.today), *news.on_actual]
    lower = next((row for row in today if row["portfolio"] == root.portfolio), None)
    return _within_var(root, news.book.settings.currency, lower)


def _within_var(root: Standing | None, currency: str, lower: Row | None = None) -> str:
    """`lower` is the root's own exception, if it had one at a level below the headline's."""
    if root is None or missing(root.day_pnl + root.day_var):
        return ""
    name = f"{root.portfolio} as a whole" if root.is_parent else root.portfolio
    outcome = f"{'lost' if root.day_pnl < 0 else 'made'} {amount(abs(root.day_pnl))} {currency}"
    relation = "within" if 0 < -root.day_pnl <= root.day_var else "against"
    but = ""
    if lower and lower["confidence"] < root.level:
        but = f", but broke its {level(lower['confidence'])} VaR{' on actual P&L' if lower.get('on_actual') else ''}"
    return f"{name} {outcome}, {relation} its {level(root.level)} VaR of {money(root.day_var, currency)}{but}."


def _red_zone(news: News) -> str:
    return f"{_subject(news.in_the_red)} in the red zone" if news.in_the_red else ""


def _over_limit(news: News) -> str:
    names = [row["portfolio"] for row in news.limit_breaches]
    return f"{_subject(names)} over {'its' if len(names) == 1 else 'a'} limit" if names else ""


def _subject(names: Sequence[str]) -> str:
    """`Firm is`, `Firm and 4 other portfolios are` or `5 portfolios are`. A root is always named."""
    if len(names) == 1:
        return f"{names[0]} is"
    if roots := [name for name in names if "/" not in name]:
        others = len(names) - 1
        return f"{roots[0]} and {count(others, 'other portfolio')} are"
    return f"{len(names):,} portfolios are"
