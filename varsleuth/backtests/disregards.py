"""Basel's count without the exceptions that a supervisor has agreed to disregard."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from varsleuth.backtests.rolling import regulatory_counts
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray


class Disregard(NamedTuple):
    """One exception, and the closes at which it stands disregarded. Days are places in the series."""

    series: int
    day: int
    since: int
    until: int
    """The first close at which it counts again."""


def disregards_of(steps: pd.DataFrame, series: Mapping[str, int], days: int) -> tuple[Disregard, ...]:
    """From the steps of reviews, in order: `portfolio`, `status`, and `date` and `as_of` as places among `days`.

    An exception stays disregarded when it is then reported or closed. It counts again if it is reopened.
    """
    steps = steps[steps["status"].isin(["disregarded", "open"]) & steps["portfolio"].isin(list(series))]
    if steps.empty:
        return ()
    steps = steps.assign(until=steps.groupby(["date", "portfolio"])["as_of"].shift(-1, fill_value=days))
    standing = steps[steps["status"] == "disregarded"]
    return tuple(Disregard(series[row.portfolio], row.date, row.as_of, row.until) for row in standing.itertuples())


def net_counts(
    counts: IntArray,
    disregards: Sequence[Disregard],
    clean_pnl: FloatArray,
    actual_pnl: FloatArray,
    var: FloatArray,
    due: BoolArray,
    window: int,
) -> IntArray:
    """`counts`, which are `regulatory_counts` of the same arrays, without the exceptions disregarded at each close.

    The clean and the actual count are both made again, because the larger of them may change.
    """
    by_series = defaultdict(list)
    for disregard in disregards:
        by_series[disregard.series].append(disregard)
    net, days = counts.copy(), var.shape[1]
    last = counts.shape[1]
    first = days - last
    for series, own in by_series.items():
        changes = {min(max(close, first), days) for disregard in own for close in (disregard.since, disregard.until)}
        for start, stop in pairwise(sorted(changes)):
            forgiven = [disregard.day for disregard in own if disregard.since <= start < disregard.until]
            # No loss breaks an infinite VaR, and a VaR that is missing stays so.
            raised = var[[series]]
            raised[0, forgiven] += float("inf")
            again = regulatory_counts(clean_pnl[[series]], actual_pnl[[series]], raised, due[[series]], window, last)
            net[series, start - first : stop - first] = again.exceptions[0, start - first : stop - first]
    return net
