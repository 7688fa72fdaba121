"""Weight of evidence: each predictor is replaced by what its bin says about the target."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logit
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.credit.cuts import kmeans_cuts, quantile_cuts, readable_cuts
from varsleuth.credit.predictors import (
    as_frame,
    common_levels,
    is_flag,
    is_text,
    levels_of,
    numbers_of,
    target_and_weights,
)

CUTTERS = {"quantiles": quantile_cuts, "kmeans": kmeans_cuts}
MOST_LEVELS = 60
CROSS_FOLDS = 5

Bins = dict[str, Any]
"""One predictor's `cuts` and `special` values, or its `groups` of texts; and each bin's `rows`, `mean` and `woe`."""


class WeightOfEvidence(TransformerMixin, BaseEstimator):
    """Bin each predictor, and replace it by its bin's weight of evidence. `table()` shows every bin.

    For a continuous target the weight is the bin's mean less the overall mean. For a 0/1 target it is the log of the
    bin's share of the zeros over its share of the ones, so a risky bin is negative. Missing values are a bin, and so
    are texts that are rare or were never seen. A bin without rows has the weight 0.

    `method` is `quantiles` or `kmeans`, with at most about `bins` bins of at least `least_share` of the rows. `cuts`
    sets a predictor's bins by hand: cut points for numbers, or lists of texts that belong together. `special` gives
    values, such as −999, a bin each. Bins of the predictors in `monotone`, or of all if it is True, are merged until
    their means only rise or only fall. A bin with fewer than `shrink` rows is topped up with average ones.

    `fit` raises `ValueError` for a setting that names no predictor, and `transform` for a predictor that is absent.

    >>> loans = pd.DataFrame({"ltv": [0.4, 0.5, 0.9, 1.1, None]})
    >>> bins = WeightOfEvidence(cuts={"ltv": [0.8]}, shrink=0).fit(loans, [0.1, 0.1, 0.5, 0.7, 0.6])
    >>> bins.table()[["bin", "rows", "woe"]].round(2).values.tolist()
    [['below 0.8', 2, -0.3], ['0.8 and above', 2, 0.2], ['missing', 1, 0.2]]
    """

    def __init__(
        self,
        method: Literal["quantiles", "kmeans"] = "quantiles",
        bins: int = 8,
        least_share: float = 0.02,
        cuts: Mapping[str, Sequence[Any]] | None = None,
        special: Mapping[str, Sequence[float]] | None = None,
        monotone: bool | Collection[str] = False,
        shrink: int = 30,
    ) -> None:
        self.method = method
        self.bins = bins
        self.least_share = least_share
        self.cuts = cuts
        self.special = special
        self.monotone = monotone
        self.shrink = shrink

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        frame = as_frame(X)
        target, weight = target_and_weights(len(frame), y, sample_weight)
        monotone = list(frame.columns) if self.monotone is True else list(self.monotone or ())
        if unknown := sorted({*(self.cuts or ()), *(self.special or ()), *monotone} - set(frame.columns)):
            raise ValueError(f"bins are set for {', '.join(unknown)}, which is not among the predictors")
        if self.method not in CUTTERS:
            raise ValueError(f'method must be "quantiles" or "kmeans", not {self.method!r}')
        self.is_flag_ = is_flag(target)
        self.bins_: dict[str, Bins] = {}
        for name, column in frame.items():
            bins = self._text_bins(name, column) if is_text(column) else self._number_bins(name, column)
            if name in monotone and "cuts" in bins:
                bins = self._monotone(bins, column, target, weight)
            self.bins_[name] = bins | self._evidence(bins, _bin_numbers(bins, column), target, weight)
        return self

    def transform(self, X: Any) -> FloatArray:
        """(rows, predictors): the `woe` that `table()` shows for each value's bin."""
        return np.column_stack([self.bins_[name]["woe"][own] for name, own in self.bin_numbers(X).items()])

    def bin_numbers(self, X: Any) -> dict[str, IntArray]:
        """For each predictor, each row's place among its bins in `table()`."""
        check_is_fitted(self)
        frame = as_frame(X, list(self.bins_))
        return {name: _bin_numbers(bins, frame[name]) for name, bins in self.bins_.items()}

    def cross_fitted(self, X: Any, y: FloatArray, weight: FloatArray) -> FloatArray:
        """`transform` of the training rows, each by weights that its own target had no part in."""
        fold = np.arange(len(y)) % CROSS_FOLDS
        result = np.zeros((len(y), len(self.bins_)))
        for column, (name, own) in enumerate(self.bin_numbers(X).items()):
            for held in (fold == number for number in range(CROSS_FOLDS)):
                others = self._evidence(self.bins_[name], own[~held], y[~held], weight[~held])
                result[held, column] = others["woe"][own[held]]
        return result

    def get_feature_names_out(self, input_features: object = None) -> np.ndarray:
        return np.array(list(self.bins_), dtype=object)

    def table(self) -> pd.DataFrame:
        """One row a bin: `predictor`, `number`, `bin`, `rows`, the target's `mean`, `woe` and `information`.

        A predictor's `information` sums to its information value; for a continuous target, to its mean absolute weight.
        """
        check_is_fitted(self)
        tables = []
        for name, bins in self.bins_.items():
            figures = {figure: bins[figure] for figure in ("rows", "mean", "woe", "information")}
            labels = _labels(bins)
            tables.append(pd.DataFrame({"predictor": name, "number": range(len(labels)), "bin": labels, **figures}))
        if not tables:
            return pd.DataFrame(columns=["predictor", "number", "bin", "rows", "mean", "woe", "information"])
        table = pd.concat(tables, ignore_index=True)
        return table.assign(mean=table["mean"].where(table["rows"] > 0))

    def _text_bins(self, name: str, column: pd.Series) -> Bins:
        given = (self.cuts or {}).get(name)
        if given is None:
            return {"groups": [[level] for level in common_levels(column, min(5, self.shrink), MOST_LEVELS)]}
        if not all(isinstance(group, list | tuple) for group in given):
            raise ValueError(f'{name} holds text, so its bins are lists of texts, such as [["A", "B"], ["C"]]')
        return {"groups": [[str(level) for level in group] for group in given]}

    def _number_bins(self, name: str, column: pd.Series) -> Bins:
        special = np.unique(np.asarray((self.special or {}).get(name, ()), float))
        if (given := (self.cuts or {}).get(name)) is not None:
            if not all(isinstance(cut, int | float | np.number) and np.isfinite(cut) for cut in given):
                raise ValueError(f"{name} holds numbers, so its bins are cut points, such as [30, 35, 40]")
            return {"cuts": np.unique(np.asarray(given, float)), "special": special}
        values = numbers_of(column)
        ordinary = values[~np.isnan(values) & ~np.isin(values, special)]
        least_rows = max(1, round(self.least_share * len(values)))
        cuts = CUTTERS[self.method](ordinary, self.bins, least_rows)
        return {"cuts": readable_cuts(cuts, ordinary), "special": special}

    def _monotone(self, bins: Bins, column: pd.Series, target: FloatArray, weight: FloatArray) -> Bins:
        """Merge neighbours that break the order, once for each direction, and keep the one that explains more."""
        choices = []
        for direction in (1, -1):
            merged = dict(bins)
            while True:
                evidence = self._evidence(merged, _bin_numbers(merged, column), target, weight)
                steps = direction * np.diff(evidence["woe"][: len(merged["cuts"]) + 1])
                if not (steps < 0).any():
                    break
                merged["cuts"] = np.delete(merged["cuts"], steps.argmin())
            choices.append((evidence["rows"] @ evidence["woe"] ** 2, merged))
        return max(choices, key=lambda choice: choice[0])[1]

    def _evidence(self, bins: Bins, numbers: IntArray, target: FloatArray, weight: FloatArray) -> Bins:
        count = _bin_count(bins)
        rows = np.bincount(numbers, minlength=count)
        mass = np.bincount(numbers, weight, count)
        total = np.bincount(numbers, weight * target, count)
        overall = total.sum() / mass.sum()
        mean = np.divide(total, mass, out=np.full(count, overall), where=mass > 0)
        trust = np.minimum(rows / max(self.shrink, 1), 1)
        shrunk = overall + trust * (mean - overall)
        if not self.is_flag_ or overall in (0, 1):
            woe = shrunk - overall
            return {"rows": rows, "mean": mean, "woe": woe, "information": mass / mass.sum() * np.abs(woe)}
        # A bin without a single one, or without a single zero, counts as having half of one.
        half = 0.5 / (rows + 1)
        shrunk = np.select(
            [shrunk <= 0, shrunk >= 1], [np.minimum(half, overall), np.maximum(1 - half, overall)], shrunk
        )
        woe = logit(overall) - logit(shrunk)
        shares_apart = (mass - total) / (mass - total).sum() - total / total.sum()
        return {"rows": rows, "mean": mean, "woe": woe, "information": shares_apart * woe}


def _bin_count(bins: Bins) -> int:
    return len(bins["groups"]) + 2 if "groups" in bins else len(bins["cuts"]) + len(bins["special"]) + 2


def _bin_numbers(bins: Bins, column: pd.Series) -> IntArray:
    """In the order of `_labels`."""
    missing = _bin_count(bins) - 1
    if "groups" in bins:
        group_of = {level: number for number, group in enumerate(bins["groups"]) for level in group}
        codes, levels = levels_of(column)
        return np.array([*(group_of.get(level, missing - 1) for level in levels), missing])[codes]
    values = numbers_of(column)
    numbers = np.searchsorted(bins["cuts"], values, side="right")
    for number, value in enumerate(bins["special"], len(bins["cuts"]) + 1):
        numbers[values == value] = number
    return np.where(np.isnan(values), missing, numbers)


def _labels(bins: Bins) -> list[str]:
    if "groups" in bins:
        return [*(", ".join(group) for group in bins["groups"]), "other or unseen", "missing"]
    cuts = [f"{cut:,.10g}" for cut in bins["cuts"]]
    ranges = ["any number"]
    if cuts:
        between = (f"{low} to under {high}" for low, high in pairwise(cuts))
        ranges = [f"below {cuts[0]}", *between, f"{cuts[-1]} and above"]
    return [*ranges, *(f"exactly {value:,.10g}" for value in bins["special"]), "missing"]
