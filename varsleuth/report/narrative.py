"""An exception in plain words. Each function gives sentences that rest on stored figures only, or nothing."""

from varsleuth.backtests.basel import traffic_light
from varsleuth.classification.rule import is_model_issue
from varsleuth.report import inferred
from varsleuth.report.breaches import EXACT, Breach, excess, is_withheld, probability
from varsleuth.report.cases import CAUSES, CLASSIFIERS, Case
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
    number,
    percent,
    sentence_case,
    some,
    words,
)

NAMED = 3

_CAUSES = {
    "proxy_basis": ("proxy basis", "prices moved away from their proxies in the model"),
    "nonlinearity": ("nonlinearity", "the move was too large for the model's approximation"),
    "omitted_factor": ("an omitted factor", "the model leaves out a price that moved"),
    "time_decay": ("time decay", "the model does not age positions"),
    "stale_data": ("stale data", "a price caught up with several days' moves at once"),
    "residual": ("the residual", "what no position accounts for, as it is imported"),
}
_MENDS = {
    "delta_gamma": "Under delta-gamma revaluation",
    "full": "Under full revaluation",
    "no_proxy": "With each instrument on its own prices",
    "no_omission": "With no factor omitted",
    "time_decay": "With time decay in the scenarios",
    "fresh_prices": "With fresh prices",
}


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
        [missed(case), cause(case), mend(case)],
        [moves(case)],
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


def missed(case: Case) -> str:
    """A market move says only that the model's own P&L broke the VaR. The model may have missed much more."""
    if (loss := case.missed_loss) is None:
        return ""
    about = "an estimated " if case.pnl["var_pnl"] is None else ""
    var = case.top["var"]
    size = ""
    if var > 0:
        size = (
            f", {number(loss / var, 1)} times the VaR" if loss >= 1.05 * var else f", {percent(loss / var)} of the VaR"
        )
    return f"But the model missed {about}{money(loss, case.currency)} of the loss{size}."


def cause(case: Case) -> str:
    """The leading cause of the unexplained loss: exact where the positions are known, and else inferred."""
    flaw = case.flaw
    if flaw is None:
        return _suspects(case)
    name, meaning = _CAUSES[flaw["cause"]]
    cost, part = (money(-(flaw[figure] or 0), case.currency) for figure in ("pnl", "instrument_pnl"))
    where = ""
    if flaw["instrument"]:
        where = f", all in {flaw['instrument']}" if part == cost else f", led by {flaw['instrument']} with {part}"
        if part != cost and (flaw["instrument_pnl"] or 0) < (flaw["pnl"] or 0):
            where = f": {part} in {flaw['instrument']}, less net gains in the other instruments"
    of_what = " of that" if case.hides_a_flaw else ""
    return f"The main cause{of_what} is {name} ({meaning}), which cost {cost}{where}.{_offset(case, flaw['pnl'])}"


def _offset(case: Case, cause_pnl: float | None) -> str:
    """Where the main cause cost more than all that is unexplained, the reader needs the rest to make it add up."""
    total = case.pnl["unexplained_pnl"]
    if total is None or cause_pnl is None or total - cause_pnl <= 0.01 * abs(total):
        return ""
    return f" Other causes offset {money(total - cause_pnl, case.currency)} of that."


def _suspects(case: Case) -> str:
    if case.top["verdict"] != "model_issue" or not case.suspects:
        return ""
    text = inferred.suspects(case.suspects, case.currency)
    unexplained = case.top["clean_pnl"] - case.estimate["var_pnl"] if case.estimate else None
    if unexplained is not None and sum(row["pnl"] for row in case.suspects) < 1.1 * unexplained:
        text += " That is more than the total, so other moves offset part of it, or the estimate is too high."
    return text


def moves(case: Case) -> str:
    """The market's part, unless the model was to blame."""
    row = case.cause
    if case.top["verdict"] == "market_move" and case.leading_factors and (row is None or row["partial"]):
        return inferred.leading_factors(case.leading_factors, case.currency)
    found = [move for move, _ in factor_moves(case)]
    if row is None or not found or row["cause"] in CAUSES or case.top["verdict"] == "model_issue":
        return ""
    scope = "Outside the imported parts, the" if row["partial"] else "The"
    return f"{scope} costliest {'move was' if len(found) == 1 else 'moves were'} {listing(found)}."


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


def factor_moves(case: Case) -> list[tuple[str, float]]:
    """Such as `AAPL −12.9%`, each with the P&L of that move alone."""
    row = case.cause
    if row is None or row["factors"] is None:
        return []
    moves = zip(row["factors"], row["factor_moves"], row["factor_units"], row["factor_pnl"], strict=True)
    return [(f"{factor} {_move(move, unit)}", float(pnl)) for factor, move, unit, pnl in moves]


def _move(move: float, unit: str) -> str:
    size = abs(move)
    text = percent(move, 1 if size >= 0.01 else 2) if unit == "return" else number(move, 2 if size >= 0.1 else 4)
    return f"+{text}" if move > 0 else text


def mend(case: Case) -> str:
    row = case.cause
    if row is None or row["mend"] is None:
        return ""
    change = _MENDS[row["mend"]]
    if row["still_exception"] is None:
        return f"{change} this cause would go, but there is too little history to say what the VaR would have been."
    if row["mend"] == "fresh_prices":
        figure = f"the P&L would have been {money(row['mended_pnl'], case.currency)}"
    else:
        figure = f"the VaR would have been {money(row['mended_var'], case.currency)}"
    if row["still_exception"]:
        return f"{change} {figure}, and the day would still have been an exception."
    return f"{change} {figure}, and the day would not have been an exception."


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
