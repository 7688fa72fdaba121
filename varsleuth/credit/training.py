"""Train a book's model of one target on what was known on one day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varsleuth.core.errors import BadInput
from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.comparison import LEAST_ROWS, Comparison, compare_models
from varsleuth.credit.leaks import find_leaks
from varsleuth.credit.targets import lowest_value


@dataclass(frozen=True)
class Recipe:
    """The `[credit]` settings that bear on training."""

    models: Sequence[str] | None
    cuts: Mapping[str, Sequence[Any]]
    special: Mapping[str, Sequence[float]]
    monotone: Sequence[str]
    weighted: bool
    seed: int


@dataclass(frozen=True, eq=False)
class Trained:
    comparison: Comparison | None
    """None if there are too few defaults."""
    used: pd.DataFrame
    notes: list[str]


def train(target: str, cohorts: pd.DataFrame, predictors: pd.DataFrame, recipe: Recipe) -> Trained:
    """Compare the models on `cohorts`, from `DefaultHistory.outcomes`, in time order where their dates allow it."""
    used = cohorts[cohorts["outcome"].notna() & ((cohorts["size"] > 0) | (not recipe.weighted))]
    if len(used) < LEAST_ROWS:
        return Trained(None, used, [])
    outcomes, inputs = used["outcome"].rename(target), predictors.loc[used.index]
    leaks = find_leaks(inputs, outcomes, used[["size"]].set_axis(["exposure" if target == "lgd" else "limit"], axis=1))
    inputs = inputs.drop(columns=list({column for leak in leaks for column in leak.columns}))
    notes = [f"Left out of the model: {leak.reason}." for leak in leaks]

    bins = WeightOfEvidence(
        cuts={name: cuts for name, cuts in recipe.cuts.items() if name in inputs},
        special={name: values for name, values in recipe.special.items() if name in inputs},
        monotone=[name for name in recipe.monotone if name in inputs],
    )
    options: dict[str, Any] = {
        "borrowers": np.where(used["borrower"].isna(), "facility " + used["facility"], used["borrower"]),
        "weights": used["size"] if recipe.weighted else None,
        "models": recipe.models,
        "bins": bins,
        "lowest": lowest_value(target),
        "seed": recipe.seed,
    }
    for dates in (used["default_date"], None):
        try:
            return Trained(compare_models(inputs, outcomes, dates=dates, **options), used, notes)
        except BadInput as too_few:
            notes.append(f"{too_few} {'There is no new model.' if dates is None else 'Random folds are used.'}")
    return Trained(None, used, notes)
