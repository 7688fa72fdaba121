"""An exception in plain words. Each function gives sentences that rest on stored figures only, or nothing."""

from varsleuth.backtests.basel import traffic_light
from varsleuth.classification.rule import is_model_issue
from varsleuth.report import causes, inferred
from varsleuth.report.breaches import EXACT, Breach, excess, is_withheld, probability
from varsleuth.report.cases import CLASSIFIERS, Case
from varsleuth.report.drivers import drivers
from varsleuth.report.news import WINDOW
from varsleuth.report.rows import Row
from varsleuth.report.wording import (
    chance,
    level,
    listing,
    long_date,
    money,
    multiple,
    percent,
    sentence_case,
    some,
    words,
)

NAMED = 3


def paragraph(case: Case, alone: bool = True) -> str:
    """A draft for the file that goes to a supervisor. One that is `alone` also tells of the portfolio's year."""
    opening = f"On {long_date(case.date)}, {case.portfolio} {loss(case)}"
    return " ".join(
        filter(
            None,
            [opening, *setting(case), *findings(case), too_many_market_moves(case) if alone else "", warning(case)],
        )
    )


def setting(case: Case) -> list[str]:
    """How the loss stands to the scenarios, to their own VaR and to the actual P&L."""
    return list(filter(None, [rank(case), official_gap(case), actual(case)]))


def findings(case: Case) -> list[str]:
    """The verdict and its grounds, what the model missed, the moves and the drivers. Each item is a few sentences."""
    groups = [
        [verdict(case), other_levels(case)],
        [causes.missed(case), causes.cause(case), causes.mend(case)],
        [causes.moves(case)],
        [drivers(case)],
    ]
    return [" ".join(filter(None, group)) for group in groups if any(group)]


def loss(case: Case) -> str:
    """What follows the portfolio's name."""
    return clean_loss(case.top, case.currency)


def clean_loss(row: Row, currency: str) -> str:
    """As `loss`, for a row of `exception_history`."""
    ratio = excess(row)
    outcome = f"{'lost' if row['clean_pnl'] < 0 else 'made only'} {money(abs(row['clean_pnl']), currency)}"
    times = f" ({multiple(ratio)})" if ratio else ""
    return f"{outcome} against a {level(row['confidence'])} VaR of {money(row['var'], currency)}{times}."


def rank(case: Case) -> str:
    if case.scenarios is None:
        return "The VaR is the engine's official figure, and came without its scenarios."
    as_bad = case.scenarios <= case.top["clean_pnl"]
    worse = int(as_bad.sum())
    if worse == 0:
        return f"That is worse than all {len(case.scenarios):,} scenarios."
    weight = "" if case.weights is None else f", with {percent(case.weights[as_bad].sum(), 2)} of the weight"
    were = "was" if worse == 1 else "were"
    return f"Of the {len(case.scenarios):,} scenarios, {worse:,} {were} as bad or worse{weight}."


def official_gap(case: Case) -> str:
    if case.vector_var is None:
        return ""
    within = ", which the loss did not break" if case.top["clean_pnl"] >= -case.vector_var else ""
    return (
        f"The VaR is the engine's official figure; its scenarios give {money(case.vector_var, case.currency)}{within}."
    )


def actual(case: Case) -> str:
    pnl = case.actual_pnl
    if pnl is None:
        return ""
    outcome = "broke the VaR too" if pnl < -case.top["var"] else "stayed within the VaR"
    return f"The actual P&L, {money(pnl, case.currency)}, {outcome}."


def verdict_name(verdict: str | None) -> str:
    return sentence_case(words(verdict)) if verdict else "No verdict yet"


def verdict_of(row: Row) -> str:
    """As `verdict_name`, for a row of `exception_history`."""
    return "Verdict withheld" if is_withheld(row) else verdict_name(row["verdict"])


def basis(row: Row) -> str:
    """Whose verdict a row of `exception_history` holds, and how sure it is."""
    if row["basis"] in EXACT:
        return "by a person" if row["basis"] == "label" else "exact"
    if row["verdict"] is None:
        return ""
    sure = f"{chance(probability(row))} sure" if _is_likely(row) else "a weak guess"
    return sure + ("" if row["final"] else ", provisional")


def _is_likely(row: Row) -> bool:
    """The implied p-value keeps to its rule even where the odds are against its verdict."""
    return (probability(row) or 0) >= 0.5


def verdict(case: Case) -> str:
    top = case.top
    if is_withheld(top):
        return "The verdict is withheld, because the engine's files do not fit together."
    if top["verdict"] is None:
        return f"No classifier can give a verdict{'' if top['final'] else ' yet'}, so it needs a person's."
    name = words(top["verdict"])
    if top["basis"] == "rule":
        return f"It was a {name}: {_own_pnl(case)}."
    if top["basis"] == "label":
        note = f" (“{' '.join(case.label['note'].split())}”)" if case.label and case.label["note"] else ""
        who = case.label["author"] if case.label and case.label["author"] else "A person"
        rule = case.answers.get("rule", {}).get(top["confidence"])
        if rule is None:
            return f"{who} judged it a {name}{note}."
        stance = "The rule agrees" if rule["verdict"] == top["verdict"] else f"The rule says {words(rule['verdict'])}"
        return f"{who} judged it a {name}{note}. {stance}: {_own_pnl(case)}."
    return _inferred_verdict(case)


def _inferred_verdict(case: Case) -> str:
    top, judge = case.top, CLASSIFIERS[case.top["basis"]]
    sure = f"with a probability of {chance(probability(top))}" if _is_likely(top) else "but that is a weak guess"
    sentences = [
        f"The {judge if judge.isupper() else judge.lower()} classifier calls it a {words(top['verdict'])}, {sure}."
    ]
    if case.estimate and case.estimate["standard_error"] is not None:
        own, error = case.estimate["var_pnl"], case.estimate["standard_error"]
        rest = ""
        if top["verdict"] == "model_issue" and is_model_issue(own, top["var"]):
            rest = f", within the VaR, which leaves about {money(top['clean_pnl'] - own, case.currency)} unexplained"
        sentences.append(
            f"The model's own P&L is estimated at {money(own, case.currency)} "
            f"(standard error {money(error, case.currency)}){rest}."
        )
    if top["caution"]:
        sentences.append(inferred.caution(top))
    elif not top["final"] and case.p_values and case.as_of < case.p_values["forward_due"]:
        sentences.append(f"The verdict is provisional until {long_date(case.p_values['forward_due'])}.")
    elif not top["final"]:
        sentences.append("The verdict is provisional.")
    if top["needs_review"]:
        sentences.append("It is doubtful and needs a person's review.")
    return " ".join(sentences)


def _own_pnl(case: Case) -> str:
    own, unexplained = case.pnl["var_pnl"], case.pnl["unexplained_pnl"]
    start = f"the model's own P&L, {money(own, case.currency)},"
    if not is_model_issue(own, case.top["var"]):
        return f"{start} broke the VaR too"
    return f"{start} stayed within the VaR, which leaves {money(unexplained, case.currency)} unexplained"


def other_levels(breach: Breach) -> str:
    """Only where a lower level tells another story."""
    others = breach.levels[1:]
    sentences = []
    for other in ("market_move", "model_issue"):
        at = [level(row["confidence"]) for row in others if row["verdict"] == other != breach.top["verdict"]]
        if at:
            sentences.append(f"Against the smaller {listing(at)} VaR it counts as a {words(other)}.")
    if breach.to_review and not breach.top["needs_review"]:
        sentences.append(f"At {listing([level(row['confidence']) for row in breach.to_review])} it needs review.")
    return " ".join(sentences)


def too_many_market_moves(case: Case) -> str:
    """Only where the market moves alone would turn the zone amber."""
    confidence = case.top["confidence"]
    if case.top["verdict"] != "market_move" or not are_too_many(case.market_moves, confidence):
        return ""
    return (
        f"It is one of {case.market_moves:,} market moves at {level(confidence)} within a year, when a sound VaR has "
        f"about {WINDOW * (1 - confidence):.3g} exceptions. "
        "A VaR that is simply too low shows as too many market moves."
    )


def are_too_many(exceptions: int, confidence: float) -> bool:
    """Whether that many in a year would leave the green zone."""
    return traffic_light(exceptions, WINDOW, confidence).result in ("amber", "red")


def warning(case: Case) -> str:
    """Why the exception itself may be false."""
    sentences = []
    if case.misvalued:
        which = "a holding that is" if len(case.misvalued) == 1 else "holdings that are"
        sentences.append(
            f"This exception rests on {which} not valued as the positions file says ({some(case.misvalued)}), "
            "so both the loss and the VaR may be wrong."
        )
    if case.engine_check and case.engine_check["status"] == "mismatched" and not case.withheld:
        sentences.append("The engine's files do not fit together, so the exception itself may be false.")
    if case.doubts:
        more = len(case.doubts) - NAMED
        named = "; ".join(
            f"{name}: {words(kind)}" for name, _, kind in (d.rpartition(": ") for d in case.doubts[:NAMED])
        )
        sentences.append(
            f"This exception rests on {'a suspect price' if len(case.doubts) == 1 else 'suspect prices'} "
            f"({named}{f'; and {more:,} more' if more > 0 else ''}), which should be checked first."
        )
    if kinds := sorted(
        {words(issue["kind"]) for issue in case.issues if issue["subject"] == case.portfolio} - {"engine mismatch"}
    ):
        sentences.append(f"The portfolio's own data has an issue on the day or the close before: {listing(kinds)}.")
    return " ".join(sentences)
