"""A hash of each kind of input for each trading day. A run compares them with the last run's, to see what changed."""

import pandas as pd

from varsleuth.inputs.cache.digests import dated_digests
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.price_digests import ROUNDING, Digests, price_digests

_ISSUES_GO_WITH = {
    **dict.fromkeys(["prices", "overrides", "splits", "sources"], "all prices"),
    **{kind: kind for kind in ("labels", "issuers", "defaults", "recoveries", "facilities")},
    "option_quotes": "option quotes",
    "credit": "issuers",
}
"""The kind of digest that an input's data issues count towards, where that reaches only some stages."""


def input_digests(inputs: Inputs, origin: pd.Timestamp) -> pd.DataFrame:
    """`kind, date, digest`: a hash of the inputs that each trading day from `origin` on is the first to see."""
    parts = [frame[["date", "digest"]].assign(kind=kind) for kind, frame in _by_kind(inputs) if len(frame)]
    digests = pd.concat(parts, ignore_index=True)
    days = inputs.book.calendar.days
    digests["date"] = days[days.searchsorted(digests["date"]).clip(days.searchsorted(origin), len(days) - 1)]
    return digests.groupby(["kind", "date"], as_index=False)["digest"].sum()


def first_changes(old: pd.DataFrame, new: pd.DataFrame, until: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """For each kind whose digests differ on a day up to `until`, the first such day."""
    both = pd.concat([new, old.assign(digest=-old["digest"])])
    gaps = both[both["date"] <= until].groupby(["kind", "date"], as_index=False)["digest"].sum()
    return gaps[~gaps["digest"].between(-ROUNDING, ROUNDING)].groupby("kind")["date"].min().to_dict()


def _by_kind(inputs: Inputs) -> Digests:
    days = inputs.book.calendar.days
    # A later exchange_calendars may know of a closure on what was run as a trading day.
    yield "trading days", dated_digests(days.to_frame(index=False, name="date"))
    yield from price_digests(inputs)
    yield "positions", inputs.position_index
    if inputs.trading:
        yield "trades", inputs.trading.digests()
    yield "vectors", inputs.vector_index
    yield "imported P&L", dated_digests(inputs.pnl)
    yield "official VaR", dated_digests(inputs.official_var)
    if moves := inputs.summaries["moves"]:
        # Moves take the place of prices from the first close on, whatever their dates.
        yield "scenario moves", dated_digests(pd.DataFrame({"date": days[:1], "used": True}))
        yield "scenario moves", dated_digests(moves["rows"][["scenario_date", "factor", "move"]], "scenario_date")
    yield "option quotes", inputs.quote_index
    yield "labels", dated_digests(inputs.labels, "as_of")
    yield "reviews", dated_digests(inputs.reviews, "as_of")
    held = inputs.first_held.drop_duplicates("instrument")[["date", "instrument"]]
    terms = [repr(inputs.instruments.get(name)) for name in held["instrument"]]
    yield "instruments", dated_digests(held.assign(terms=terms))
    if inputs.credit:
        yield from inputs.credit.digests()
    for kind, issues in inputs.issues.items():
        yield _ISSUES_GO_WITH.get(kind, "data issues"), dated_digests(issues, "as_of")
