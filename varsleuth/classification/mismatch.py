"""Do another engine's vectors and P&L belong together, as the book reads them?

Each close is judged on what was known by then. The reading is `sound` once it clearly beats the others that engines
use, `mismatched` if one of those fits much better, and `unproven` until then.
"""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from varsleuth.classification import mismatch_wording as wording
from varsleuth.classification.mismatch_evidence import gather_evidence
from varsleuth.classification.mismatch_faults import FaultTests, FilesOf, Finding
from varsleuth.classification.mismatch_wording import MISMATCHED as MISMATCHED
from varsleuth.classification.mismatch_wording import SOUND as SOUND
from varsleuth.classification.mismatch_wording import UNPROVEN as UNPROVEN
from varsleuth.classification.mismatch_wording import ExportFiles
from varsleuth.core.tree import lineage
from varsleuth.core.vectors import Vectors

COLUMNS = ["as_of", "portfolio", "status", "since", "reading", "detail", "days", "correlation", "size_ratio"]


def check_exports(
    block: Sequence[Vectors],
    pnl: pd.DataFrame,
    trading_days: pd.DatetimeIndex,
    *,
    official: pd.DataFrame | None = None,
    since: pd.Timestamp | None = None,
    earlier: pd.DataFrame | None = None,
    confirmed: Collection[str] = (),
    files_of: FilesOf = lambda portfolio, close, others: ExportFiles(),
) -> pd.DataFrame:
    """One row of `COLUMNS` for each vector of `block`, sorted by `as_of` and portfolio.

    `pnl` has `date`, `portfolio` and `clean_pnl`, and `official` has `date`, `portfolio`, `confidence` and `var`. To
    carry on from the close `since`, pass the vectors and P&L from `REACH` closes before it, and as `earlier` the rows
    of the close before it. `confirmed` portfolios are sound whatever the figures say. `files_of` gives a portfolio's
    files and their settings, so that the advice can name them.
    """
    block = [vectors for vectors in block if len(vectors)]
    closes = [close for vectors in block for close in (vectors.keys["as_of"].min(), vectors.keys["as_of"].max())]
    if not closes or (since is not None and since > max(closes)):
        empty = {"as_of": trading_days.dtype, "since": trading_days.dtype, "portfolio": "str", "status": "str"}
        return pd.DataFrame(columns=COLUMNS).astype(empty)
    days = trading_days[trading_days.searchsorted(min(closes)) : trading_days.searchsorted(max(closes), side="right")]
    evidence = gather_evidence(block, pnl, days, official)
    first = 0 if since is None else int(days.searchsorted(since))
    tests = FaultTests(evidence, first, files_of)

    standing = {}
    if earlier is not None:
        standing = {row.portfolio: _finding_of(row) for row in earlier.itertuples()}
    rows = []
    for close, day in enumerate(days[first:]):
        standing = _findings(tests, close, standing, confirmed)
        rows += [(day, portfolio, *finding) for portfolio, finding in standing.items()]
    has_vector = ~np.isnan(evidence.size[first:])
    return (
        pd.DataFrame(rows, columns=COLUMNS[:6])
        .astype({"reading": "str"})
        .assign(
            days=tests.comparison.days[has_vector],
            correlation=tests.comparison.correlation[has_vector],
            size_ratio=tests.size_ratio[has_vector],
        )
    )


def _finding_of(row: pd.Series) -> Finding:
    return Finding(row.status, row.since, None if pd.isna(row.reading) else row.reading, row.detail)


def _findings(
    tests: FaultTests, close: int, before: dict[str, Finding], confirmed: Collection[str]
) -> dict[str, Finding]:
    """One close's findings, in order of name. A finding keeps its first words for as long as it stands."""
    day = tests.evidence.days[tests.first + close]
    findings: dict[str, Finding] = {}
    inherited: dict[str, list[str]] = {}
    # In reverse order of name, children come before their parents.
    for column in np.flatnonzero(~np.isnan(tests.evidence.size[tests.first + close]))[::-1].tolist():
        portfolio, cell = tests.names[column], (close, column)
        previous = before.get(portfolio)
        if portfolio in confirmed:
            status, reading = SOUND, None
        elif portfolio in inherited:
            status, reading = MISMATCHED, "child"
        else:
            status, reading = tests.verdict(cell, previous)

        goes_on = previous is not None and (previous.status, previous.reading) == (status, reading)
        if reading == "child":
            reasons = inherited[portfolio]
            detail = previous.detail if previous and previous.detail in reasons else reasons[-1]
        elif status == MISMATCHED:
            detail = previous.detail if previous and goes_on else tests.advice(cell)
        elif status == SOUND:
            detail = wording.CONFIRMED if portfolio in confirmed else wording.FITS
        else:
            detail = tests.why_unproven(cell)
        findings[portfolio] = Finding(status, previous.since if previous and goes_on else day, reading, detail)
        if status == MISMATCHED and reading != "child":
            for parent in lineage(portfolio)[:-1]:
                inherited.setdefault(parent, []).append(wording.inherited(portfolio))
    return dict(reversed(findings.items()))
