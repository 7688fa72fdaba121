"""How a book reads another engine's export: the check of that reading, and the lines in which `check` states it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsleuth.book.roll_up import roll_up_pnl, roll_up_vectors
from varsleuth.book.settings.formats import format_for, pattern_matches
from varsleuth.classification.mismatch import MISMATCHED, SOUND, UNPROVEN, check_exports
from varsleuth.classification.mismatch_wording import ExportFiles, Stated, mismatch_warnings
from varsleuth.core.scenario_keys import dates_of, is_dated, is_multi_day, is_numbered
from varsleuth.core.tree import is_within, lineage
from varsleuth.core.vectors import Vectors, packed
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.imported import Imports
from varsleuth.inputs.kinds import listed
from varsleuth.measures.settings import matches

CLOSES_CHECKED = 250
"""How far back `check` looks. A run checks every close."""
_DATE_IN_NAME = re.compile(r"\d{4}[-_./]?\d{2}(?:[-_./]?\d{2})?")


class ExportDescription(NamedTuple):
    warnings: list[str]
    """A paragraph for each mismatch that stands at the last close."""
    lines: list[str]
    """What the export is taken to be, and what the check made of that."""


def holding_imports(inputs: Inputs) -> dict[str, pd.Timestamp]:
    """The portfolios with imported vectors at or below them, each with the close of its first."""
    first: dict[str, pd.Timestamp] = {}
    for portfolio, day in inputs.vector_index.groupby("portfolio")["date"].min().sort_values().items():
        for node in lineage(portfolio):
            first.setdefault(node, day)
    return first


def check_book_exports(
    inputs: Inputs, block: Sequence[Vectors], pnl: pd.DataFrame, since: pd.Timestamp, earlier: pd.DataFrame | None
) -> pd.DataFrame:
    """`check_exports` with the book's official VaR and confirmed portfolios, and advice that names its own files."""
    entries = inputs.book.settings.vectors.confirmed
    return check_exports(
        block,
        pnl,
        inputs.book.calendar.days,
        official=inputs.official_var,
        since=since,
        earlier=earlier,
        confirmed={node for node in inputs.tree.nodes if any(matches(entry, node) for entry in entries)},
        files_of=partial(_files_of, inputs),
    )


def _files_of(inputs: Inputs, portfolio: str, close: pd.Timestamp, faultless: dict[str, bool]) -> ExportFiles:
    """Advice must reach the portfolio's files, but no file of another kind and none of a `faultless` portfolio."""
    settings = inputs.book.settings.vectors
    kinds = {
        "the vectors": (inputs.vector_index, settings.files),
        "the P&L": (inputs.pnl, listed(settings.pnl)),
        "the official VaR": (inputs.official_var, listed(settings.var)),
    }
    latest = {name: _latest_files(rows, close) for name, (rows, _) in kinds.items()}
    stated = []
    for name, (_, patterns) in kinds.items():
        files = latest[name]
        own = [file for holder, file in files.items() if is_within(holder, portfolio)]
        if not own and name == "the official VaR":  # often given only for the whole firm
            own = [file for holder, file in files.items() if is_within(portfolio, holder)]
        if not own:
            stated.append(Stated(name))
            continue
        spared = {file for kind in kinds if kind != name for file in latest[kind].values()}
        spared |= {file for holder, file in files.items() if holder in faultless}
        sound = (holder for holder, file in files.items() if file == own[0] and faultless.get(holder))
        stated.append(replace(_stated(inputs, name, own[0], patterns, spared), sound_portfolio=next(sound, None)))
    vectors, pnl, official = stated
    dating = listed(settings.scenarios)
    every_file = {file for files in latest.values() for file in files.values()}
    scenarios = _stated(inputs, "the scenarios", dating[0], dating, every_file) if dating else None
    return ExportFiles(vectors, pnl, official, scenarios)


def _latest_files(rows: pd.DataFrame, close: pd.Timestamp) -> dict[str, str]:
    """Each portfolio's last file up to `close`, in order of name."""
    recent = rows[rows["date"].between(close - pd.Timedelta(days=31), close)]
    return recent.sort_values("date").groupby("portfolio", observed=True)["file"].last().to_dict()


def _stated(inputs: Inputs, name: str, file: str, patterns: Sequence[str], spared: set[str]) -> Stated:
    """The file's settings, and a pattern under which a new one reaches it and none of the other `spared` files."""
    formats = inputs.book.settings.formats
    fitting = (
        pattern
        for pattern in [*reversed(formats), *patterns, _DATE_IN_NAME.sub("*", file)]
        if pattern_matches(pattern, file) and not any(pattern_matches(pattern, other) for other in spared - {file})
    )
    stated = format_for(formats, file)
    scale = max(stated.scale.values(), default=1) if isinstance(stated.scale, dict) else stated.scale or 1
    return Stated(name, next(fitting, None), stated.sign == "loss_positive", scale, stated.horizon or 1, stated.shift)


def describe_exports(inputs: Inputs, days: pd.DatetimeIndex) -> ExportDescription:
    """Check the export over the last of the book's `days`, from the input files alone."""
    days = days[-CLOSES_CHECKED:]
    block, pnl = imported_figures(inputs, days)
    if not block:
        return ExportDescription([], [])
    checks = check_book_exports(inputs, block, pnl, days[0], None)
    calendar, last = inputs.book.calendar, checks["as_of"].max()
    imported = inputs.vector_index.loc[inputs.vector_index["date"] == last]
    made = [
        v.take(((v.keys["as_of"] == last) & v.keys["portfolio"].isin(imported["portfolio"])).to_numpy()) for v in block
    ]
    lines = [
        "Unless a file says otherwise in a header or a column, the engine's export is taken to be this:",
        *_amounts(inputs, "Vectors", imported["file"]),
        *_amounts(inputs, "P&L", inputs.pnl["file"]),
        *_labelled("Scenarios", {way: name for vectors in made for way, name in _windows(vectors, calendar.days)}),
        _source_of_var(inputs),
        *_outcome(checks),
        *_largest_loss(pnl[pnl["portfolio"].isin(inputs.imported)], inputs.book.settings.currency),
    ]
    return ExportDescription(mismatch_warnings(checks[checks["as_of"] == last]), lines)


def imported_figures(inputs: Inputs, days: pd.DatetimeIndex) -> tuple[list[Vectors], pd.DataFrame]:
    """The vectors and P&L of the portfolios that need no valuation."""
    imports, tree = Imports(inputs, days), inputs.tree
    summed_from_valued = {node for leaf in inputs.valued for node in lineage(leaf)}
    vectors = imports.vectors()
    for day, missing in zip(days, imports.vector_missing.T, strict=True):
        lacking = summed_from_valued | {tree.nodes[node] for node in np.flatnonzero(missing)}
        vectors[day], _ = roll_up_vectors(tree, day, vectors[day], lacking)
    expected = imports.had_risk | np.isin(tree.nodes, inputs.valued)[:, None]
    pnl, _ = roll_up_pnl(imports.grid, imports.pnl, expected, imports.had_vector)
    return packed(vectors), pnl[pnl["date"] > days[0]].astype({"portfolio": "str"})


def _amounts(inputs: Inputs, what: str, files: pd.Series) -> list[str]:
    """A line for each way in which some of the files are read."""
    settings, ways = inputs.book.settings, {}
    for file in files.unique():
        stated = format_for(settings.formats, file)
        parts = [f"a loss is {'positive' if stated.sign == 'loss_positive' else 'negative'}"]
        parts.append(f"amounts are in {stated.currency or settings.currency}")
        if stated.scale not in (None, 1):
            parts.append(f"scale = {stated.scale:g}" if isinstance(stated.scale, float) else "columns are scaled")
        parts += [f"{column} is moved by {by:+} in trading days" for column, by in stated.shift.items() if by]
        ways[", ".join(parts) + "."] = file
    return _labelled(what, ways)


def _labelled(what: str, ways: dict[str, str]) -> list[str]:
    """A line for each way of reading. If there are several, each has its example."""
    return [f"  {what}{f' like those of {example}' if len(ways) > 1 else ''}: {way}" for way, example in ways.items()]


def _windows(vectors: Vectors, trading_days: pd.DatetimeIndex) -> list[tuple[str, str]]:
    """Each window of one close's vectors in words, and a portfolio that has it."""
    lines = []
    for window, row in zip(*np.unique(vectors.window, return_index=True), strict=True):
        keys, example = vectors.windows[window], vectors.keys["portfolio"].iloc[row]
        weights = "equal weights" if vectors.weights is None else "the engine's weights"
        moves = "moves over a longer horizon, divided by its root" if is_multi_day(keys[-1:])[0] else "one-day moves"
        if is_numbered(keys[-1:])[0]:
            dates = "They have no dates."
        else:
            close, (first, latest) = vectors.keys["as_of"].iloc[0], np.sort(dates_of(keys))[[0, -1]]
            lag = trading_days.searchsorted(close, side="right") - trading_days.searchsorted(latest, side="right")
            behind = f"{lag:,} trading day{'s' if lag > 1 else ''} before its close" if lag else "its own close"
            dates = f"The last vector runs from {first} to {latest}, {behind}."
        repeats = np.count_nonzero(~is_dated(keys)) if is_dated(keys[-1:])[0] else 0
        twins = f" ({repeats:,} of them repeat a date)" if repeats else ""
        lines.append((f"{len(keys):,} {moves}{twins}, with {weights}. {dates}", f'"{example}"'))
    return lines


def _source_of_var(inputs: Inputs) -> str:
    used = inputs.official_var[inputs.official_var["confidence"].isin(inputs.book.settings.risk.confidence)]
    if used.empty and len(inputs.official_var):
        return "  VaR: read off the vectors by rank. No level of the official VaR is in [risk] confidence."
    if used.empty:
        return "  VaR: read off the vectors by rank. To test the engine's official figure, give [vectors] var."
    given = used["portfolio"].nunique()
    levels = ", ".join(f"{level:g}" for level in sorted(used["confidence"].unique()))
    return f"  VaR: the engine's official figure at {levels} for {_portfolios(given)}; otherwise read off the vectors."


def _portfolios(count: int) -> str:
    return f"{count:,} portfolio{'s' * (count != 1)}"


def _outcome(checks: pd.DataFrame) -> list[str]:
    latest = checks[checks["as_of"] == checks["as_of"].max()]
    lines = []
    if sound := int((latest["status"] == SOUND).sum()):
        lines.append(f"Read this way, the vectors fit the P&L of {_portfolios(sound)} out of {len(latest):,}.")
    for detail, rows in latest[latest["status"] == UNPROVEN].groupby("detail"):
        which = f'"{rows["portfolio"].iloc[0]}"' + (f" and {len(rows) - 1:,} more" if len(rows) > 1 else "")
        lines.append(f"Unproven for {which}, so no inferred verdict claims more than 0.9. {detail}")
    mismatched = checks[(checks["status"] == MISMATCHED) & (checks["reading"] != "child")]
    ended = mismatched[~mismatched["portfolio"].isin(latest.loc[latest["status"] == MISMATCHED, "portfolio"])]
    if len(ended):
        row = ended.iloc[-1]
        lines.append(
            f'The files of "{row["portfolio"]}" did not fit together from {row["since"]:%Y-%m-%d} to '
            f"{row['as_of']:%Y-%m-%d}. {row['detail']} Apply that to the files of those days only."
        )
    return lines


def _largest_loss(pnl: pd.DataFrame, currency: str) -> list[str]:
    lines = ["No check can see another currency, a sign or unit that is wrong in both files, or unstated weights."]
    if (pnl["clean_pnl"] < 0).any():
        worst = pnl.loc[pnl["clean_pnl"].idxmin()]
        loss = f"{-worst['clean_pnl']:,.0f} {currency} on {worst['date']:%Y-%m-%d}"
        lines.append(f'So see that this is true: "{worst["portfolio"]}" lost {loss}.')
    return lines
