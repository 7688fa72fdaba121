"""Mark the exceptions whose VaR and P&L rest on a holding with a wrong value."""

import pandas as pd

from varsleuth.core.tree import lineage

VALUE_MISMATCH = "value_mismatch"


def with_value_mismatches(exceptions: pd.DataFrame, mismatches: pd.DataFrame) -> pd.DataFrame:
    """Add `AQB: value_mismatch` to the `doubts` of each exception in or above a portfolio that held it.

    `exceptions` has `as_of` (the close before the loss), `portfolio` and `doubts`. `mismatches` has `as_of`,
    `portfolio` and `instrument`.
    """
    if mismatches.empty:
        return exceptions
    notes: dict[tuple[pd.Timestamp, str], set[str]] = {}
    for close, leaf, instrument in mismatches[["as_of", "portfolio", "instrument"]].itertuples(index=False):
        for portfolio in lineage(leaf):
            notes.setdefault((close, portfolio), set()).add(f"{instrument}: {VALUE_MISMATCH}")
    doubts = [
        [*sorted(notes.get((close, portfolio), ())), *others]
        for close, portfolio, others in exceptions[["as_of", "portfolio", "doubts"]].itertuples(index=False)
    ]
    return exceptions.assign(doubts=pd.Series(doubts, exceptions.index, dtype=object))


def first_mismatches(mismatches: pd.DataFrame, closes: pd.DatetimeIndex) -> pd.DataFrame:
    """A data issue for each instrument, on each of some consecutive closes at which it begins to be misvalued."""
    rows = mismatches.sort_values(["as_of", "portfolio"]).drop_duplicates(["as_of", "instrument"])
    day = pd.Series(closes.searchsorted(rows["as_of"]), dtype=float)
    first = rows[(day.groupby(rows["instrument"].to_numpy()).diff() != 1).to_numpy()]
    issues = {"date": first["as_of"], "subject": first["instrument"], "detail": first["detail"]}
    return pd.DataFrame({name: column.to_numpy() for name, column in issues.items()}).assign(kind=VALUE_MISMATCH)
