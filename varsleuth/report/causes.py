"""What made an exception, in sentences: the market's moves, what the model missed, and what would have fixed it."""

from varsleuth.report import inferred
from varsleuth.report.cases import CAUSES, Case
from varsleuth.report.wording import (
    listing,
    money,
    number,
    percent,
)

LEAST_CAUSE = 0.01
"""Among several causes, one is named if it made at least this share of the loss."""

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
        return " ".join(filter(None, [_known_causes(case), _suspects(case)]))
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


def _known_causes(case: Case) -> str:
    """A parent of imported desks has no one leading cause, but those of its other desks are exact."""
    if not (case.cause and case.cause["partial"]) or not (case.top["verdict"] == "model_issue" or case.hides_a_flaw):
        return ""
    costs = [
        f"{_CAUSES[name][0]} cost {money(-pnl, case.currency)}"
        for name, pnl in case.unexplained_by_cause.items()
        if name != "residual" and pnl < LEAST_CAUSE * case.top["clean_pnl"] < 0
    ]
    return f"Outside the imported parts, {listing(costs)}." if costs else ""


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
    if case.actual_pnl is not None:
        trading = case.actual_pnl - case.pnl["clean_pnl"]
        if row["mended_pnl"] + trading < -row["mended_var"]:
            return f"{change} {figure}, and the day would have been an exception on actual P&L alone."
    return f"{change} {figure}, and the day would not have been an exception."
