"""Training the classifiers."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from assets.classification.cases import (
    TRAINING_DAYS,
    Truth,
    retraining_days,
)
from assets.inputs.labels import labels
from assets.p_values.forward_p_values import forward_p_values
from assets.p_values.p_values import p_values
from assets.p_values.var_pnl_estimates import var_pnl_estimates
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.classification.cases import ON_P_VALUES
from varsleuth.classification.model import Parameters
from varsleuth.classification.training import Trained, TrainingSample, best_of, train_all, tune
from varsleuth.warehouse.classification import model_columns
from varsleuth.warehouse.tables.classification import (
    MODELS,
    TUNING_GRIDS,
)

Tuned = tuple[pd.Timestamp, Mapping[str, Parameters]]
"""When the parameters of `svm` and `knn` were chosen, and what they are."""


@daily_asset(
    group="classification",
    deps=[labels, *(looking_back(stage, TRAINING_DAYS) for stage in (p_values, forward_p_values, var_pnl_estimates))],
    tables=[MODELS, TUNING_GRIDS],
)
def models(run: Run) -> DailyMetrics:
    """Retrains the classifiers at month end, on exceptions that a person or the rule had decided by then.

    The SVM's C and γ and the number of neighbours come from 10-fold cross-validation once a year. While the book has
    too few such exceptions, those two also learn from simulated portfolios.
    """
    days = retraining_days(run)
    if days.empty:
        return None
    samples = list(Truth(run, days, TRAINING_DAYS).samples())
    tuned = list(_tune(run, days, samples))
    tasks = ((sample, parameters) for sample, (_, parameters) in zip(samples, tuned, strict=True))
    rows = []
    for number, trained in enumerate(run.map(train_all, tasks)):
        rows += [_model_row(days[number], tuned[number][0], samples[number][name], trained[name]) for name in trained]
        run.advance((number + 1) / len(days))
    frame = pd.DataFrame(rows)[MODELS.names]
    run.warehouse.append(MODELS, frame)
    return frame.pivot(index="trained_as_of", columns="classifier", values="accuracy").add_suffix("_accuracy")


def _tune(run: Run, days: pd.DatetimeIndex, samples: list[dict[str, TrainingSample]]) -> Iterator[Tuned]:
    """The parameters for each day. They are chosen anew when a period ends or the sample's source changes."""
    source = None
    tuned: Tuned = days[0], {}
    if before := run.warehouse.last_known(MODELS, run.first):
        columns = ["classifier", "source", "tuned_as_of", "parameters"]
        last = run.warehouse.read(MODELS, before, before, columns, classifier=ON_P_VALUES).set_index("classifier")
        source = last.at["svm", "source"]
        tuned = last.at["svm", "tuned_as_of"], last["parameters"].map(json.loads).to_dict()
    sources = np.array([source, *(sample["svm"].source for sample in samples)])
    due = days.isin(run.calendar.period_ends(days, run.settings.classifier.tune)) | (sources[1:] != sources[:-1])
    tasks = ((name, samples[number][name]) for number in np.flatnonzero(due) for name in ON_P_VALUES)
    grids = iter(list(run.map(tune, tasks)))
    for day, is_due in zip(days, due, strict=True):
        if is_due:
            tuned = day, {name: _store_grid(run, day, name, next(grids)) for name in ON_P_VALUES}
        yield tuned


def _store_grid(run: Run, day: pd.Timestamp, classifier: str, grid: list[tuple[Parameters, float]]) -> Parameters:
    best = best_of(grid)
    rows = pd.DataFrame([{**point, "accuracy": accuracy, "chosen": point == best} for point, accuracy in grid])
    rows = rows.rename(columns={"C": "c"}).assign(as_of=day, classifier=classifier, point=rows.index)
    run.warehouse.append(TUNING_GRIDS, rows.reindex(columns=TUNING_GRIDS.names))
    return best


def _model_row(
    day: pd.Timestamp, tuned_as_of: pd.Timestamp, sample: TrainingSample, trained: Trained
) -> dict[str, Any]:
    return {
        "model_id": f"{trained.model.classifier}-{day:%Y-%m-%d}",
        "trained_as_of": day,
        "source": sample.source,
        "tuned_as_of": tuned_as_of if trained.model.parameters else pd.NaT,
        "first_date": sample.cases["date"].min(),
        "last_date": sample.cases["date"].max(),
        "exceptions": len(sample.day),
        "labelled_exceptions": int(sample.cases["labelled"].sum()),
        "scored_exceptions": trained.scored,
        **trained.scores,
        **model_columns(trained.model),
    }
