"""An exception's reason in a few words, for a table's cell or the webhook."""

from varsleuth.report.cases import CAUSES, Case
from varsleuth.report.causes import factor_moves
from varsleuth.report.drivers import components
from varsleuth.report.wording import amount, listing, words


def reason(case: Case) -> str:
    """The cause of a model issue; or the leading moves, and any material loss that the model missed."""
    if case.withheld:
        return "The engine's files do not fit together"
    flaw = case.flaw
    if flaw and not case.hides_a_flaw:
        return CAUSES[flaw["cause"]] + (f" in {flaw['instrument']}" if flaw["instrument"] else "")
    if case.missed_loss is None:
        return _where(case)
    about = "about " if case.pnl["var_pnl"] is None else ""
    why = f" ({words(flaw['cause'])})" if flaw else ""
    return f"{_where(case)}; the model also missed {about}{amount(case.missed_loss)}{why}"


def _where(case: Case) -> str:
    row, verdict = case.cause, case.top["verdict"]
    if row and not row["partial"] and (found := factor_moves(case)):
        return ", ".join(move for move, _ in found[:2])
    if verdict == "model_issue" and case.suspects:
        return f"Suspect: {case.suspects[0]['factor']} (inferred)"
    measure = case.telling_measure
    if measure in case.attribution and (worst := components(case, measure)[0]).pnl < 0:
        basis = " (estimated)" if case.attribution[measure]["estimated"] else ""
        return f"Largest {'unexplained ' * (measure == 'unexplained')}loss in {worst.name}{basis}"
    if verdict == "market_move" and case.leading_factors:
        return f"Led by {listing([row['factor'] for row in case.leading_factors[:2]])} (inferred)"
    if case.estimate:
        return f"Model's P&L about {amount(case.estimate['var_pnl'])}"
    return "" if case.pnl["var_pnl"] is None else f"Model's own P&L {amount(case.pnl['var_pnl'])}"
