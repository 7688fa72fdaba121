"""Component VaR and ES for a whole tree: a parent's children, and a leaf's instruments."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import union_categoricals

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.core.tree import parent_of
from varsleuth.core.vectors import Vectors
from varsleuth.valuation.engine.scenarios import VectorTask, revalue_positions

OTHERS = "(others)"
RESIDUAL = "(residual)"

_CODED = pa.dictionary(pa.int32(), pa.string())
_ROUNDING = 1e-10
"""A residual within this share of the components' gross sum is rounding error."""


@dataclass(frozen=True)
class Parts:
    """Components' P&L in the worst scenarios of the vectors that they belong to."""

    whole: IntArray
    """(parts,): the row of the portfolio's vector."""
    names: pa.Array
    pnl: FloatArray
    """(parts, worst scenarios)."""


class Level(NamedTuple):
    """What `largest_components` takes for one confidence, besides the parts."""

    totals: FloatArray
    weights: FloatArray
    limit: int
    official: FloatArray | None


def child_parts(parents: Vectors, worst: IntArray, children: Vectors) -> Parts:
    """Those of `children` whose parent is in `parents`, on the dates of its `worst` (parents, k) scenarios.

    An imported parent's own vector may have a date that a child's lacks. The child adds nothing there.
    """
    codes, names = pd.factorize(children.keys["portfolio"])
    above = pd.Index([parent_of(name) or "" for name in names], dtype=str)[codes]
    whole = pd.MultiIndex.from_frame(parents.keys).get_indexer(
        pd.MultiIndex.from_arrays([children.keys["as_of"], above])
    )
    child = np.flatnonzero(whole >= 0)
    dates = parents.windows[parents.window[whole, None], worst[whole]]
    pnl = np.nan_to_num(np.column_stack([children.entries(column) for column in dates.T]))
    coded = pa.DictionaryArray.from_arrays(codes[child], pa.array(names.tolist(), pa.string()))
    return Parts(whole[child], coded, pnl[child])


def instrument_components(
    task: VectorTask, names: pa.Array, rows: IntArray, worst: IntArray, levels: Sequence[Level]
) -> list[pd.DataFrame]:
    """For each of `levels`, the `largest_components` of the leaves at the task's closes.

    `names` are the positions' instruments. `rows` (closes, leaves) are the leaves' rows among the vectors, whose
    deciding scenarios are `worst` (vectors, k).
    """
    whole = rows.ravel()[task.cell]
    parts = [Parts(whole, names, revalue_positions(task, worst[whole]))]
    return [largest_components(parts, *level) for level in levels]


def largest_components(
    parts: Sequence[Parts], totals: FloatArray, weights: FloatArray, limit: int, official: FloatArray | None = None
) -> pd.DataFrame:
    """Rows of `whole`, `component`, `var` and `es` at one level, which add up to each whole's VaR and ES.

    `totals` (wholes, k) is the P&L of the worst scenarios, and `weights` (k, 2) what they weigh in VaR and ES. Each
    whole has its `limit` largest parts by absolute ES (equal ones by name), then the sum of the others, then what its
    parts leave unexplained. Weighted scenarios have `weights` (wholes, k, 2). `official` (wholes, 2) holds the VaR and
    ES to add up to where those are not the vector's own, and NaN elsewhere.
    """
    whole = np.concatenate([part.whole for part in parts])
    names = _sorted_names([*(part.names for part in parts), pa.array([OTHERS, RESIDUAL])])
    figures = _losses(np.concatenate([part.pnl for part in parts]), weights, whole)
    wholes = _losses(totals, weights, np.arange(len(totals)))
    raised = wholes[:, 0] > wholes[:, 1]  # a negative rank_offset can put VaR above ES, which then follows it
    wholes[raised, 1], figures[raised[whole], 1] = wholes[raised, 0], figures[raised[whole], 0]
    if official is not None:
        wholes = np.where(np.isnan(official), wholes, official)
    order = _by_size(whole, np.abs(figures[:, 1]), names.codes)
    whole, codes, figures = whole[order], names.codes[order], figures[order]
    counts = np.bincount(whole, minlength=len(totals))
    listed = np.arange(len(whole)) < (counts.cumsum() - counts + limit)[whole]

    def sums(values: FloatArray) -> FloatArray:
        return np.column_stack([np.bincount(whole, column, len(totals)) for column in values.T])

    others, residual = sums(figures * ~listed[:, None]), wholes - sums(figures)
    long = np.flatnonzero(counts > limit)
    apart = np.flatnonzero(
        (counts > 0) & (np.abs(residual).sum(axis=1) > _ROUNDING * sums(np.abs(figures)).sum(axis=1))
    )
    codes = np.concatenate([codes[listed], np.repeat(names.codes[-2:], [len(long), len(apart)])])
    var, es = np.concatenate([figures[listed], others[long], residual[apart]]).T
    rows = {
        "whole": np.concatenate([whole[listed], long, apart]),
        "component": pd.Categorical.from_codes(codes, names.categories),
    }
    return pd.DataFrame({**rows, "var": var, "es": es}).sort_values("whole", kind="stable")


def joined_components(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Several results of `largest_components`, for different wholes, as one."""
    rows = pd.concat([frame.drop(columns="component") for frame in frames], ignore_index=True)
    rows["component"] = union_categoricals([frame["component"] for frame in frames])
    return rows.sort_values("whole", kind="stable")


def _sorted_names(texts: Sequence[pa.Array]) -> pd.Categorical:
    """The texts one after another, with codes that ascend with the names."""
    coded = pa.chunked_array([pc.dictionary_encode(some).cast(_CODED) for some in texts]).to_pandas().array
    return coded.reorder_categories(coded.categories.sort_values())


def _losses(pnl: FloatArray, weights: FloatArray, whole: IntArray) -> FloatArray:
    """(rows, 2): each row's part in the VaR and ES of its `whole`."""
    return 0.0 - (pnl @ weights if weights.ndim == 2 else np.einsum("rk,rkf->rf", pnl, weights[whole]))


def _by_size(whole: IntArray, size: FloatArray, name: IntArray) -> IntArray:
    """The order by whole, then by falling size, then by name.

    Sizes are compared in single precision, so that equal and opposite legs tie whatever rounding they met. The bits of
    such a float ascend with it, so one sort of integers does the work of a much slower `lexsort`.
    """
    key = (whole.astype(np.int64) << 32) - size.astype(np.float32).view(np.int32)
    order = np.argsort(key)
    equal = np.diff(key[order]) == 0
    tied = np.flatnonzero(np.append(equal, False) | np.insert(equal, 0, False))
    order[tied] = order[tied][np.lexsort((name[order[tied]], key[order[tied]]))]
    return order
