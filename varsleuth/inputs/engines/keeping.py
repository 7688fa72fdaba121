"""What the cache keeps of an engine's files. It depends on no other file, so a new mapping or rate rereads none."""

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.inputs.cache.digests import row_digests
from varsleuth.inputs.cache.store import Summaries
from varsleuth.inputs.cache.summaries import plain_text

PART_DEFAULTS = {"trade": "", "currency": "", "total": False, "ore": False, "horizon": 1}
"""The columns that describe a part, and what they are where a reader leaves them out."""


def keep_parts(frame: pd.DataFrame) -> tuple[pa.Table, Summaries]:
    """For P&L and official VaR."""
    rows = plain_text(frame).rename(columns={"as_of": "date"})
    return pa.table({}), {"rows": rows.assign(**{c: value for c, value in PART_DEFAULTS.items() if c not in rows})}


def keep_vectors(frame: pd.DataFrame) -> tuple[pa.Table, Summaries]:
    """A row of lists for each part's vector, and an index of them.

    In the index, `given` counts the scenarios and `rows` those with a P&L. Parts with the same `window` have the same
    scenarios and weights. `entry` is the vector's row among the lists.
    """
    key = ["as_of", "portfolio", *(column for column in ("trade", "currency") if column in frame)]
    entry = frame.groupby(key, observed=True, dropna=False).ngroup().to_numpy()
    order = np.argsort(entry, kind="stable")
    frame, entry = frame.take(order), entry[order]
    starts = np.flatnonzero(np.diff(entry, prepend=-1))
    known = frame["pnl"].notna().to_numpy()

    def summed(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * known, starts, dtype=values.dtype) if len(starts) else values

    scenarios = frame[[column for column in ("scenario_date", "scenario", "weight") if column in frame]]
    described = [column for column in (*PART_DEFAULTS, "positional") if column in frame]
    index = plain_text(frame.iloc[starts][["as_of", "portfolio", *described]]).rename(columns={"as_of": "date"})
    index = index.reset_index(drop=True).assign(
        **{column: value for column, value in (PART_DEFAULTS | {"positional": False}).items() if column not in frame},
        line=frame["line"].groupby(entry).min().to_numpy(),
        digest=summed(row_digests(frame)),
        rows=summed(np.ones(len(frame), np.int64)),
        given=np.diff(starts, append=len(frame)),
        flat=summed((frame["pnl"] != 0).to_numpy(np.int64)) == 0,
        window=summed(row_digests(scenarios)),
        numbered=frame["scenario_date"].isna().to_numpy()[starts],
        entry=np.arange(len(starts)),
    )
    offsets = np.concatenate([[0], np.cumsum(index["rows"])])
    kept = frame[known]
    items = {
        "scenario_dates": pa.array(kept["scenario_date"].to_numpy().astype("datetime64[D]")),
        "pnl": pa.array(kept["pnl"].to_numpy(float)),
        "scenarios": pa.array(kept["scenario"].to_numpy(np.int64) if "scenario" in kept else [], pa.int64()),
        "weights": pa.array(kept["weight"].to_numpy(float) if "weight" in kept else [], pa.float64()),
    }
    # A file without numbers or weights has empty lists of them.
    lists = {name: pa.LargeListArray.from_arrays(offsets * bool(len(v)), v) for name, v in items.items()}
    return pa.table({"date": pa.array(index["date"]), "entry": pa.array(index["entry"]), **lists}), {"index": index}
