"""Regression trees as plain arrays, so that a saved one needs nothing of scikit-learn's insides to be scored."""

from typing import Any

import numpy as np

from varsleuth.core.arrays import FloatArray

PlainTree = dict[str, Any]
"""By node: `column`, `threshold`, the children `left` and `right`, and `value`. A leaf is its own child."""


def plain_tree(
    is_leaf: np.ndarray,
    column: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    value: np.ndarray,
) -> PlainTree:
    own = np.arange(len(is_leaf))
    return {
        "column": np.where(is_leaf, 0, column).astype(np.intp),
        "threshold": np.where(is_leaf, 0.0, threshold),
        "left": np.where(is_leaf, own, left).astype(np.intp),
        "right": np.where(is_leaf, own, right).astype(np.intp),
        "value": np.where(is_leaf, value, 0.0),
    }


def tree_values(tree: PlainTree, inputs: FloatArray, depth: int) -> FloatArray:
    """The value of the leaf that each row reaches. A row at or below a threshold goes left."""
    rows, node = np.arange(len(inputs)), np.zeros(len(inputs), np.intp)
    for _ in range(depth):
        goes_left = inputs[rows, tree["column"][node]] <= tree["threshold"][node]
        node = np.where(goes_left, tree["left"][node], tree["right"][node])
    return tree["value"][node]
