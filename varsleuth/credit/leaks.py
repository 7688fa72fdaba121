"""Finds outcomes among the predictors. A model that is given one scores well, and is useless before a default."""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.predictors import is_flag, is_text, levels_of, numbers_of
from varsleuth.credit.validation import generalised_auc

_OUTCOMES = re.compile(
    r"(net|total|reali[sz]ed|actual|final)?"
    r"(lgd|loss|lossamount|lossrate|lossgivendefault|recovered|amountrecovered|recover(y|ies)(rate|amount|cost)?"
    r"|costs?|workoutcosts?|collectionrecoveryfee|writeoff|writtenoff|cured?|resolveddate)"
)
_DRAWINGS = re.compile(r"(drawn|balance|exposure)atdefault|ead|ccf|(signed)?eadfactor|utili[sz]ationchange")
SAMPLE = 1_000
LEAST_ROWS = 30
TOO_GOOD = 0.98
"""A generalised AUC that no honest predictor of a loss reaches. For a 0/1 target the bar is `TOO_GOOD_FOR_FLAGS`."""
TOO_GOOD_FOR_FLAGS = 0.998


@dataclass(frozen=True)
class Leak:
    columns: tuple[str, ...]
    reason: str
    """A sentence without its full stop."""


def is_outcome(name: str, target: str) -> bool:
    """Whether the name alone marks an outcome. The balance at default is one, except to a model of the loss."""
    letters, wanted = (re.sub(r"[\W_]", "", text.casefold()) for text in (name, target))
    if letters == wanted or _OUTCOMES.fullmatch(letters):
        return True
    return bool(_DRAWINGS.fullmatch(letters)) and not _OUTCOMES.fullmatch(wanted)


def find_leaks(predictors: pd.DataFrame, target: pd.Series, sizes: pd.DataFrame | None = None) -> list[Leak]:
    """The predictors that are named like outcomes, or that give the target away: alone, or as a ratio of two.

    `sizes` holds further amounts, such as the exposure, by which a predictor may have to be divided to show it.
    """
    name = str(target.name)
    named = [column for column in predictors if is_outcome(column, name)]
    leaks = [Leak((column,), f'"{column}" is an outcome, known only after the default') for column in named]

    rows = np.flatnonzero(target.notna())
    rows = rows[:: max(1, len(rows) // SAMPLE)]
    outcomes, others = target.to_numpy(float)[rows], predictors.drop(columns=named).iloc[rows]
    numbers = {}
    for column, values in others.items():
        if _gives_away(_level_means(values, outcomes) if is_text(values) else numbers_of(values), outcomes):
            leaks.append(Leak((column,), f'"{column}" alone gives "{name}" almost exactly, so it must be an outcome'))
        elif not is_text(values):
            numbers[column] = numbers_of(values)

    if sizes is not None:
        numbers |= {size: numbers_of(sizes[size])[rows] for size in sizes if size not in predictors}
    for above, below in combinations(numbers, 2):
        ratio = numbers[above] / np.where(numbers[below] == 0, np.nan, numbers[below])
        offered = tuple(column for column in (above, below) if column in predictors)
        if offered and _gives_away(ratio, outcomes):
            reason = f'the ratio of "{above}" and "{below}" gives "{name}" almost exactly, so one must be an outcome'
            leaks.append(Leak(offered, reason))
    return leaks


def _level_means(column: pd.Series, outcomes: FloatArray) -> FloatArray:
    """NaN for a rare text, which would fit its few rows whatever it meant."""
    by_level = pd.Series(outcomes).groupby(levels_of(column)[0])
    return by_level.transform("mean").where(by_level.transform("size") >= 10).to_numpy()


def _gives_away(values: FloatArray, outcomes: FloatArray) -> bool:
    known = ~np.isnan(values)
    if known.sum() < max(LEAST_ROWS, len(values) / 2):
        return False
    # A handful of unusual outcomes can be ranked perfectly by luck.
    if known.sum() - np.unique(outcomes[known], return_counts=True)[1].max() < 10:
        return False
    auc = generalised_auc(outcomes[known], values[known])
    return max(auc, 1 - auc) >= (TOO_GOOD_FOR_FLAGS if is_flag(outcomes) else TOO_GOOD)
