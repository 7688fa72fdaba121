"""The portfolio tree, which the slashes in portfolios' names define."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varsleuth.core.arrays import FloatArray, IntArray


def parent_of(portfolio: str) -> str | None:
    return portfolio.rpartition("/")[0] or None


def lineage(portfolio: str) -> list[str]:
    """The portfolio's ancestors from the root down, then itself."""
    parts = portfolio.split("/")
    return ["/".join(parts[: depth + 1]) for depth in range(len(parts))]


def is_within(portfolio: str, ancestor: str) -> bool:
    return portfolio == ancestor or portfolio.startswith(ancestor + "/")


@dataclass(frozen=True)
class Tree:
    """Some portfolios and all their ancestors. There may be several roots."""

    nodes: tuple[str, ...]
    """Sorted by name, so a parent comes before its children."""

    @classmethod
    def of(cls, portfolios: Iterable[str]) -> "Tree":
        return cls(tuple(sorted({node for portfolio in set(portfolios) for node in lineage(portfolio)})))

    @cached_property
    def children(self) -> dict[str, list[str]]:
        children: dict[str, list[str]] = {node: [] for node in self.nodes}
        for node in self.nodes:
            if parent := parent_of(node):
                children[parent].append(node)
        return children

    @property
    def leaves(self) -> list[str]:
        return [node for node in self.nodes if not self.children[node]]

    def roll_up(self, leaves: list[str], values: FloatArray) -> FloatArray:
        """Sum (leaves, ...) into (nodes, ...). Children are added in name order, so the sums are reproducible."""
        row = {node: number for number, node in enumerate(self.nodes)}
        sums = np.zeros((len(self.nodes), *values.shape[1:]))
        sums[[row[leaf] for leaf in leaves]] = values
        for node in reversed(self.nodes):
            for child in self.children[node]:
                sums[row[node]] += sums[row[child]]
        return sums


def leaves_below(leaves: Iterable[str]) -> dict[str, IntArray]:
    """For each portfolio at or above these leaves, the places in `leaves` of those that belong to it."""
    below: dict[str, list[int]] = {}
    for number, leaf in enumerate(leaves):
        for portfolio in lineage(leaf):
            below.setdefault(portfolio, []).append(number)
    return {portfolio: np.array(numbers) for portfolio, numbers in below.items()}
