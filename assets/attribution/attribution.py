"""What drove each exception."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets.p_values.p_values import p_values
from assets.p_values.var_pnl_estimates import var_pnl_estimates
from assets.pnl.pnl import pnl
from assets.pnl.position_pnl import position_pnl
from assets.running.run import BLOCK_CELLS, Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.attribution.component_pnl import ComponentPnl, Estimates, attribute_exceptions
from varsleuth.book.settings import Settings
from varsleuth.warehouse.attribution import estimate_history, instrument_histories, portfolio_history
from varsleuth.warehouse.tables.attribution import ATTRIBUTION_HISTORY
from varsleuth.warehouse.tables.classification import EXCEPTION_DAYS

EXCEPTIONS_A_TASK = 400
"""A task's fits are solved together, which is faster the more there are."""
CELLS_A_TASK = 1_000_000
BLOCK_DAYS = 640
"""Each block also reads a window before its first day, so short ones would mostly reread."""


def _reach(settings: Settings) -> int:
    return settings.attribution.window + settings.risk.forward_days - 2


@daily_asset(
    group="attribution",
    deps=[
        looking_back(p_values, lambda settings: settings.risk.forward_days - 1),
        *(looking_back(stage, _reach) for stage in (pnl, position_pnl, var_pnl_estimates)),
    ],
    tables=[ATTRIBUTION_HISTORY],
    reads=["attribution"],
)
def attribution(run: Run) -> DailyMetrics:
    """Which children or instruments drove each exception, on clean, VaR and unexplained P&L (Xiong, section 6).

    A Lasso regression over the trailing window ranks the components by how long they survive a growing penalty. Each
    gets the share of variance that it adds, beside its P&L on the day. Where the VaR P&L has to be estimated, the fit
    is made on the evening, and again when the forward days are complete.
    """
    counts = pd.Series(0, run.days)
    for rows in run.map(attribute_exceptions, _tasks(run)):
        if run.warehouse.append(ATTRIBUTION_HISTORY, rows):
            counts = counts.add(rows["as_of"].value_counts(), fill_value=0)
    return counts.astype(int).to_frame("fits")


def _tasks(run: Run) -> Iterator[tuple[object, ...]]:
    chosen = run.settings.attribution
    for block in run.blocks(BLOCK_CELLS // BLOCK_DAYS):
        days = run.calendar.between(run.calendar.shift(block[0], -_reach(run.settings)), block[-1])
        for group in _grouped(_component_pnl(run, days, block[0])):
            yield group, days, chosen.window, chosen.path_components, chosen.path_knots


def _grouped(histories: Iterator[ComponentPnl]) -> Iterator[list[ComponentPnl]]:
    group, exceptions, cells = [], 0, 0
    for history in histories:
        group.append(history)
        exceptions, cells = exceptions + len(history.wanted), cells + history.clean.size
        if exceptions >= EXCEPTIONS_A_TASK or cells >= CELLS_A_TASK:
            yield group
            group, exceptions, cells = [], 0, 0
    if group:
        yield group


def _component_pnl(run: Run, days: pd.DatetimeIndex, first: pd.Timestamp) -> Iterator[ComponentPnl]:
    """The portfolios with an attribution to make from `first` to the last of `days`."""
    start, wait = days.get_loc(first), run.settings.risk.forward_days - 1
    found = run.warehouse.read(EXCEPTION_DAYS, days[max(start - wait, 0)], days[-1], ["portfolio", "date"])
    exceptions = {name: days.get_indexer(dates.unique()) for name, dates in found.groupby("portfolio")["date"]}
    if not exceptions:
        return

    def wanted(portfolio: str, waits: set[int]) -> list[tuple[int, int]]:
        pairs = ((day, day + later) for day in exceptions[portfolio].tolist() for later in sorted(waits))
        return [(day, as_of) for day, as_of in pairs if start <= as_of < len(days)]

    children = run.inputs.tree.children
    names = sorted({name for portfolio in exceptions for name in (portfolio, *children[portfolio])})
    number = {name: place for place, name in enumerate(names)}
    history = portfolio_history(run.warehouse, names, days)
    inexact = (np.isnan(history[1]) & ~np.isnan(history[0])).any(axis=1)
    estimates = _estimates(run, names, days) if inexact.any() else None

    for parent in filter(children.get, exceptions):
        series = np.array([number[name] for name in (parent, *children[parent])])
        own = estimates.take(series) if estimates and inexact[series].any() else None
        clean, var = history[:, series]
        yield ComponentPnl(parent, children[parent], clean, var, own, wanted(parent, {0, wait} if own else {0}))

    leaves = [leaf for leaf in run.inputs.valued if leaf in exceptions and wanted(leaf, {0})]
    for leaf, instruments, parts in instrument_histories(run.warehouse, leaves, days):
        clean, var = np.concatenate([history[:, [number[leaf]]], parts], axis=1)
        yield ComponentPnl(leaf, instruments, clean, var, None, wanted(leaf, {0}))


def _estimates(run: Run, portfolios: list[str], days: pd.DatetimeIndex) -> Estimates:
    same_day, _ = estimate_history(run.warehouse, portfolios, days, "same_day")
    return Estimates(same_day, *estimate_history(run.warehouse, portfolios, days, "reconstruction"))
