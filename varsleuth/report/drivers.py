"""Which parts of a portfolio made an exception: by their loss on the day, and by their share of the variance."""

from dataclasses import dataclass

from varsleuth.report.cases import Case
from varsleuth.report.wording import count, listing, missing, money, percent

NAMED = 3
LEAST_NAMED = 0.01
"""A loss is named only if it is at least this share of the largest."""
MUCH_MORE = 1.25


@dataclass(frozen=True)
class Component:
    name: str
    pnl: float
    """On the exception's day."""
    share: float | None
    """Its covariance with the total, over the total's variance. None in a fit that an earlier release stored."""
    held: bool
    lasso_rank: int
    r_squared_added: float

    @property
    def mark(self) -> str:
        if not self.held:
            return "no longer held"
        # A share that is shown as 0% is too small to call a hedge.
        return "hedge" if self.share is not None and self.share <= -0.005 else ""


def components(case: Case, measure: str) -> list[Component]:
    """The largest loss of the day first."""
    fit = case.attribution[measure]
    shares, held = fit["covariance_shares"], fit["held"]
    found = [
        Component(
            case.component_name(name),
            float(fit["pnl"][place]),
            None if shares is None or missing(shares[place]) else float(shares[place]),
            held is None or bool(held[place]),
            place + 1,
            float(fit["variance_explained"][place]),
        )
        for place, name in enumerate(fit["components"])
    ]
    return sorted(found, key=lambda component: component.pnl)


def leading(found: list[Component], room: int) -> list[Component]:
    """In their order: the day's worst losses, the largest shares and the Lasso's first, as far as there is `room`."""
    if len(found) <= room + 1:
        return found
    by_share = sorted(found, key=lambda component: -abs(component.share or 0))
    by_size = sorted(found, key=lambda component: -abs(component.pnl))
    first = [component for component in found if component.lasso_rank == 1]
    wanted = list(dict.fromkeys([*found[:NAMED], *by_share[:NAMED], *first, *by_size]))[:room]
    return [component for component in found if component in wanted]


def others(rest: list[Component]) -> Component:
    """Those that are not shown, as one."""
    shares = [component.share for component in rest if component.share is not None]
    added = sum(component.r_squared_added for component in rest)
    return Component(
        f"{len(rest):,} others", sum(part.pnl for part in rest), sum(shares) if shares else None, True, 0, added
    )


def drivers(case: Case) -> str:
    """The day's largest losses, and the component with the largest share of the variance before it."""
    measure = case.telling_measure
    fit = case.attribution.get(measure)
    if fit is None or len(fit["components"]) < 2:
        return ""
    found = components(case, measure)
    is_shared = measure in case.measures
    # Where one instrument had all of the unexplained P&L, the sentence on the cause has said so.
    if measure == "unexplained" and not is_shared and case.flaw and case.flaw["instrument"] == found[0].name:
        return ""
    estimated = "estimated " if fit["estimated"] else ""
    sentences = _losses(found, f"{estimated}unexplained " if measure == "unexplained" else "", case.currency)
    largest = max(found, key=lambda component: component.share or 0)
    if is_shared and largest.share and largest.share > 0:
        name = largest.name if largest.held else f"{largest.name}, which is no longer held,"
        hedged = ", before the parts that offset it" if largest.share >= 1.005 else ""
        sentences.append(
            f"Over {count(fit['days'], 'day')}, {name} had the largest share of the variance of "
            f"{estimated}{measure} P&L: {percent(largest.share)}{hedged}."
        )
    return " ".join(sentences)


def _losses(found: list[Component], kind: str, currency: str) -> list[str]:
    """The largest losses, and the largest gain if they come to much more than the total."""
    losers = [part for part in found[:NAMED] if part.pnl < 0 and part.pnl <= LEAST_NAMED * found[0].pnl]
    if not losers:
        return []
    named = listing([_with_loss(part, currency) for part in losers])
    sentences = [f"The largest {kind}{'loss was' if len(losers) == 1 else 'losses were'} in {named}."]
    best = found[-1]
    if best.pnl > 0 and sum(part.pnl for part in losers) < MUCH_MORE * sum(part.pnl for part in found):
        sentences.append(f"The largest offset was {best.name} (+{money(best.pnl, currency)}).")
    return sentences


def _with_loss(component: Component, currency: str) -> str:
    usually = ", usually a hedge" if component.mark == "hedge" else ""
    return f"{component.name} ({money(component.pnl, currency)}{usually})"
