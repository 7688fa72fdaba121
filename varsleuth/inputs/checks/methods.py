"""Faults in `[methods]` that show only beside the rest of the book."""

from collections.abc import Collection

from varsleuth.book.folder import SETTINGS_FILE
from varsleuth.book.settings import Settings
from varsleuth.core.errors import did_you_mean
from varsleuth.core.tree import Tree
from varsleuth.measures.forecast import CannotForecast, tail_probabilities
from varsleuth.measures.historical import official_method, var_positions
from varsleuth.measures.monte_carlo import MonteCarlo
from varsleuth.measures.settings import matches
from varsleuth.measures.stressed import YEAR


def method_problems(settings: Settings, portfolios: Collection[str], valued: Collection[str]) -> list[str]:
    """One message for each method that asks for what the book cannot give. `valued` are the leaves with positions."""
    problems = []
    with_positions = Tree.of(valued).nodes
    for name, method in settings.methods.items():
        where = f"{SETTINGS_FILE}: in [methods.{name}],"
        for entry in method.portfolios or ():
            found = {portfolio for portfolio in portfolios if matches(entry, portfolio)}
            if not found:
                problems.append(f'{where} no portfolio matches "{entry}".{_suggestion(entry, portfolios)}')
            elif isinstance(method, MonteCarlo) and found.isdisjoint(with_positions):
                problems.append(f'{where} "{entry}" has no positions to revalue. Remove it, or choose another kind.')
    return problems + _official_problems(settings, bool(valued))


def _suggestion(entry: str, portfolios: Collection[str]) -> str:
    same_end = [portfolio for portfolio in portfolios if portfolio.casefold().endswith("/" + entry.casefold())]
    if same_end:
        return f' Did you mean "{same_end[0]}"?'
    return did_you_mean(entry, portfolios) or ' Give a whole path, such as "Firm/Equities", or use * for any text.'


def _official_problems(settings: Settings, valued: bool) -> list[str]:
    method, risk = official_method(settings.methods), settings.risk
    where = f"{SETTINGS_FILE}: in [methods.historical],"
    problems = [
        f"{where} component_confidence {level} is not among [risk] confidence. Add it there, or remove it here."
        for level in method.component_confidence or ()
        if level not in risk.confidence
    ]
    if valued:  # an imported vector has a length of its own
        try:
            shortest = min(risk.lookback, YEAR) if method.stressed_years else risk.lookback
            var_positions(shortest, tail_probabilities(risk.confidence), method.rank_offset)
        except CannotForecast as refusal:
            problems.append(f"{where} {refusal}. Change rank_offset, or the look-back.")
    return problems
