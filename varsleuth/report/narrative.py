"""An exception in plain words. Each function gives sentences that rest on stored figures only, or nothing."""

from varsleuth.classification.rule import is_model_issue
from varsleuth.report.breaches import EXACT, Breach, excess, probability
from varsleuth.report.cases import CAUSES, CLASSIFIERS, Case
from varsleuth.report.rows import Row
from varsleuth.report.wording import (
    amount,
    chance,
    count,
    level,
    listing,
    long_date,
    money,
    multiple,
    number,
    percent,
    sentence_case,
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


def paragraph(case: Case) -> str:
    """A draft for the file that goes to a supervisor."""
    opening = f"On {long_date(case.date)}, {case.portfolio} {loss(case)}"
    return " ".join(filter(None, [opening, rank(case), *findings(case), warning(case)]))


def findings(case: Case) -> list[str]:
    """The verdict and its grounds, the cause, its mend and the drivers."""
    return list(filter(None, [verdict(case), other_levels(case), cause(case), mend(case), drivers(case)]))


def loss(case: Case) -> str:
    """What follows the portfolio's name."""
    top, ratio = case.top, excess(case.top)
    outcome = f"{'lost' if top['clean_pnl'] < 0 else 'made only'} {money(abs(top['clean_pnl']), case.currency)}"
    times = f" ({multiple(ratio)})" if ratio else ""
    return f"{outcome} against a {level(top['confidence'])} VaR of {money(top['var'], case.currency)}{times}."


def rank(case: Case) -> str:
    worse = int((case.scenarios <= case.top["clean_pnl"]).sum())
    if worse == 0:
        return f"That is worse than all {len(case.scenarios):,} scenarios."
    return f"Of the {len(case.scenarios):,} scenarios, {worse:,} {'was' if worse == 1 else 'were'} as bad or worse."


def verdict_name(verdict: str | None) -> str:
    return sentence_case(words(verdict)) if verdict else "No verdict yet"


def basis(row: Row) -> str:
    """Whose verdict a row of `exception_history` holds, and how sure it is."""
    if row["basis"] in EXACT:
        return "by a person" if row["basis"] == "label" else "exact"
    if row["verdict"] is None:
        return ""
    return f"{chance(probability(row))} sure" + ("" if row["final"] else ", provisional")


def verdict(case: Case) -> str:
    top = case.top
    if top["verdict"] is None:
        return f"No classifier can give a verdict{'' if top['final'] else ' yet'}, so it needs a person's."
    name = words(top["verdict"])
    if top["basis"] == "rule":
        return f"It was a {name}: {_own_pnl(case)}."
    if top["basis"] == "label":
        note = f" (“{' '.join(case.label['note'].split())}”)" if case.label and case.label["note"] else ""
        rule = case.answers.get("rule", {}).get(top["confidence"])
        if rule is None:
            return f"A person judged it a {name}{note}."
        stance = "The rule agrees" if rule["verdict"] == top["verdict"] else f"The rule says {words(rule['verdict'])}"
        return f"A person judged it a {name}{note}. {stance}: {_own_pnl(case)}."
    judge = CLASSIFIERS[top["basis"]]
    sentences = [
        f"The {judge if judge.isupper() else judge.lower()} classifier calls it a {name}, "
        f"with a probability of {chance(probability(top))}."
    ]
    if case.estimate and case.estimate["standard_error"] is not None:
        sentences.append(
            f"The model's own P&L is estimated at {money(case.estimate['var_pnl'], case.currency)} "
            f"(standard error {money(case.estimate['standard_error'], case.currency)})."
        )
    if not top["final"]:
        sentences.append(f"The verdict is provisional until {long_date(case.p_values['forward_due'])}.")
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


def cause(case: Case) -> str:
    row = case.cause
    if row is None:
        return ""
    if row["cause"] in _CAUSES:
        name, meaning = _CAUSES[row["cause"]]
        cost, part = (money(-(row[figure] or 0), case.currency) for figure in ("cause_pnl", "instrument_pnl"))
        where = ""
        if row["instrument"]:
            where = f", all in {row['instrument']}" if part == cost else f", led by {row['instrument']} with {part}"
        return f"The main cause is {name} ({meaning}), which cost {cost}{where}."
    if not (moves := factor_moves(case)):
        return ""
    scope = "Outside the imported parts, the" if row["partial"] else "The"
    return f"{scope} costliest {'move was' if len(moves) == 1 else 'moves were'} {listing([m for m, _ in moves])}."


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


def drivers(case: Case) -> str:
    measure = case.telling_measure
    fit = case.attribution.get(measure)
    if fit is None or len(fit["components"]) < 2:
        return ""
    estimated = "estimated " if fit["estimated"] else ""
    sentences = []
    if losers := [f"{name} ({money(pnl, case.currency)})" for name, pnl in case.losers(measure)[:NAMED]]:
        kind = f"{estimated}unexplained " if measure == "unexplained" else ""
        sentences.append(f"The largest {kind}{'loss was' if len(losers) == 1 else 'losses were'} in {listing(losers)}.")
    if fit["driver"]:
        sentences.append(
            f"Over {count(fit['days'], 'day')} the Lasso ranks {case.component_name(fit['driver'])} first, with "
            f"{percent(fit['variance_explained'][0])} of the variance of {estimated}{measure} P&L."
        )
    return " ".join(sentences)


def warning(case: Case) -> str:
    """Why the exception itself may be false."""
    sentences = []
    if case.doubts:
        more = len(case.doubts) - NAMED
        named = "; ".join(
            f"{name}: {words(kind)}" for name, _, kind in (d.rpartition(": ") for d in case.doubts[:NAMED])
        )
        sentences.append(
            f"This exception rests on {'a doubted price' if len(case.doubts) == 1 else 'doubted prices'} "
            f"({named}{f'; and {more:,} more' if more > 0 else ''}), which should be checked first."
        )
    if kinds := sorted({words(issue["kind"]) for issue in case.issues if issue["subject"] == case.portfolio}):
        sentences.append(f"The portfolio's own data has an issue on the day or the close before: {listing(kinds)}.")
    return " ".join(sentences)


def reason(case: Case) -> str:
    """The why and where in a few words, for a table's cell."""
    row = case.cause
    if row and row["cause"] in CAUSES:
        return CAUSES[row["cause"]] + (f" in {row['instrument']}" if row["instrument"] else "")
    if row and not row["partial"] and (moves := factor_moves(case)):
        return ", ".join(move for move, _ in moves[:2])
    losers = case.losers(case.telling_measure)
    if losers:
        return f"Largest {'unexplained ' * (case.telling_measure == 'unexplained')}loss in {losers[0][0]}"
    if case.estimate:
        return f"Model's P&L about {amount(case.estimate['var_pnl'])}"
    return "" if case.pnl["var_pnl"] is None else f"Model's own P&L {amount(case.pnl['var_pnl'])}"


def headline(breaches: list[Breach], portfolios: int) -> tuple[str, str]:
    """One day's exceptions in a line, and their verdicts in another. `breaches` is in order of urgency."""
    highest = breaches[0].top["confidence"]
    worst = [breach for breach in breaches if breach.top["confidence"] == highest]
    who = worst[0].portfolio if len(worst) == 1 else f"{len(worst):,} of {portfolios:,} portfolios"
    verdicts = [breach.top["verdict"] for breach in worst]
    parts = [count(verdicts.count(name), words(name)) for name in ("market_move", "model_issue") if name in verdicts]
    if None in verdicts:
        parts.append(f"{verdicts.count(None):,} with no verdict yet")
    sentences = [f"{listing(parts)}."]
    if len(set(verdicts)) == 1 and (name := verdicts[0]):
        sentences = [f"It is a {words(name)}." if len(worst) == 1 else f"All are {words(name)}s."]
    if lower := len(breaches) - len(worst):
        sentences.append(f"{lower:,} more broke only a lower level.")
    if doubtful := sum(bool(breach.to_review) for breach in breaches):
        sentences.append(f"{count(doubtful, 'verdict needs', 'verdicts need')} review.")
    return f"{who} broke {'its' if len(worst) == 1 else 'their'} {level(highest)} VaR", " ".join(sentences)
