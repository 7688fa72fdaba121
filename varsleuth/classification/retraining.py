"""A new model of each classifier at each retraining, with parameters that are chosen anew now and then."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.model import Parameters
from varsleuth.classification.training import Trained, TrainingSample, best_of, is_tuned, train_all, tune

Mapper: TypeAlias = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]
"""Gives `function(*task)` for each task, in order, as `itertools.starmap` does."""
Samples: TypeAlias = dict[pd.Timestamp, dict[str, TrainingSample]]
"""By retraining day and classifier."""


@dataclass(frozen=True)
class Tuning:
    as_of: pd.Timestamp
    parameters: Parameters


def retrain(
    samples: Samples, period_ends: pd.DatetimeIndex, before: pd.DataFrame | None, mapper: Mapper
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows of `models` and of `tuning_grids`.

    Parameters are chosen anew on `period_ends`, and when a sample's source changes. `before` has the rows of `models`
    from the last retraining, if there was one.
    """
    earlier = [] if before is None else list(before.itertuples())
    due = _due_for_tuning(samples, period_ends, {row.classifier: row.source for row in earlier})
    grids = dict(zip(due, mapper(tune, ((KINDS[name], samples[day][name]) for day, name in due)), strict=True))

    current = {
        row.classifier: Tuning(row.tuned_as_of, json.loads(row.parameters))
        for row in earlier
        if pd.notna(row.tuned_as_of)
    }
    tunings = {}
    for day in samples:
        current = current | {name: Tuning(day, best_of(grids[day, name])) for name in KINDS if (day, name) in grids}
        tunings[day] = current
    tasks = ((samples[day], {name: own.parameters for name, own in tunings[day].items()}) for day in samples)
    rows = [
        _model_row(day, tunings[day].get(name), samples[day][name], trained[name])
        for day, trained in zip(samples, mapper(train_all, tasks), strict=True)
        for name in trained
    ]
    points = [row for (day, name), grid in grids.items() for row in _grid_rows(day, name, grid)]
    return pd.DataFrame(rows), pd.DataFrame(points)


def _due_for_tuning(
    samples: Samples, period_ends: pd.DatetimeIndex, sources: dict[str, str]
) -> list[tuple[pd.Timestamp, str]]:
    due = []
    for day, own in samples.items():
        for name, sample in own.items():
            if is_tuned(KINDS[name], sample) and (day in period_ends or sample.source != sources.get(name)):
                due.append((day, name))
        sources = {name: sample.source for name, sample in own.items()}
    return due


def _grid_rows(day: pd.Timestamp, classifier: str, grid: list[tuple[Parameters, float]]) -> Iterator[dict[str, Any]]:
    best = best_of(grid)
    for point, (parameters, accuracy) in enumerate(grid):
        keys = {"as_of": day, "classifier": classifier, "point": point, "parameters": json.dumps(parameters)}
        columns = {name.lower(): value for name, value in parameters.items()}
        yield columns | keys | {"accuracy": accuracy, "chosen": parameters == best}


def _model_row(day: pd.Timestamp, tuning: Tuning | None, sample: TrainingSample, trained: Trained) -> dict[str, Any]:
    return {
        "model_id": f"{trained.model.kind.name}-{day:%Y-%m-%d}",
        "trained_as_of": day,
        "source": sample.source,
        "tuned_as_of": tuning.as_of if tuning else pd.NaT,
        "first_date": sample.cases["date"].min(),
        "last_date": sample.cases["date"].max(),
        "exceptions": len(sample.day),
        "labelled_exceptions": int(sample.cases["labelled"].sum()),
        "scored_exceptions": trained.scored,
        **trained.scores,
        **trained.model.columns(),
    }
