"""What a validator asks of the classifiers."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets.classification.cases import SCORING_DAYS, TRAINING_DAYS, Truth, retraining_days, scored_answers
from assets.classification.models import models
from assets.classification.verdicts import verdicts
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.classification.cases import ON_P_VALUES
from varsleuth.classification.daily import EXCEPTION
from varsleuth.classification.embedding import embed
from varsleuth.classification.rule import verdict_names
from varsleuth.classification.scores import calibration_curve, roc_curve, score_verdicts
from varsleuth.classification.training import FEWEST_OF_A_CLASS, TrainingSample, later_scores, mean_p_values
from varsleuth.classification.tuning import default_parameters
from varsleuth.core.arrays import FloatArray
from varsleuth.core.seeds import seeded
from varsleuth.warehouse.tables.classification import (
    CLASSIFIER_CURVES,
    EMBEDDINGS,
    MEAN_P_VALUES,
    MODELS,
    PERCEPTRONS,
    TUNING_GAINS,
)

MOST_EMBEDDED = 250

Curve = tuple[pd.Timestamp, str, str, dict[str, FloatArray]]
"""`as_of`, `classifier`, `curve` and the points."""


@daily_asset(
    group="classification",
    deps=[models, looking_back(verdicts, SCORING_DAYS)],
    tables=[CLASSIFIER_CURVES, TUNING_GAINS, MEAN_P_VALUES, EMBEDDINGS, PERCEPTRONS],
)
def model_evidence(run: Run) -> DailyMetrics:
    """Can the classifiers be trusted? (Xiong, sections 4.2 to 4.4.)

    At each retraining: ROC and calibration of the verdicts as they were given, and mean forward p-values by verdict. At
    each tuning: tuned against default parameters on later dates, and a t-SNE map of the exceptions with its perceptron.
    """
    days = retraining_days(run)
    if days.empty:
        return None
    samples = {day: sample["svm"] for day, sample in zip(days, Truth(run, days, TRAINING_DAYS).samples(), strict=True)}
    means = [row for day, sample in samples.items() for row in mean_p_values(day, sample)]
    run.warehouse.append(MEAN_P_VALUES, pd.DataFrame(means, columns=MEAN_P_VALUES.names))
    columns = ["classifier", "trained_as_of", "tuned_as_of", "parameters"]
    tuned = run.warehouse.read(MODELS, run.first, run.last, columns, classifier=ON_P_VALUES, source="book")
    tuned = tuned[tuned["trained_as_of"] == tuned["tuned_as_of"]]
    _store_curves(run, [*_live_curves(run, days), *_compare_with_defaults(run, tuned, samples)])
    return _embed(run, {day: samples[day] for day in sorted(set(tuned["trained_as_of"]))})


def _store_curves(run: Run, curves: list[Curve]) -> None:
    if not curves:
        return
    sizes = [len(points["x"]) for *_, points in curves]
    rows = pd.DataFrame([curve[:3] for curve in curves], columns=["as_of", "classifier", "curve"])
    rows = rows.loc[rows.index.repeat(sizes)].assign(point=np.concatenate([np.arange(size) for size in sizes]))
    for name in ("x", "y", "exceptions"):
        rows[name] = np.concatenate([points.get(name, points["x"] * np.nan) for *_, points in curves])
    run.warehouse.append(CLASSIFIER_CURVES, rows)


def _live_curves(run: Run, days: pd.DatetimeIndex) -> Iterator[Curve]:
    for day, answers in scored_answers(run, days):
        for classifier, own in answers.items():
            yield day, classifier, "roc", roc_curve(own.truth, own.probability)
            yield day, classifier, "calibration", calibration_curve(own.truth, own.probability)


def _compare_with_defaults(run: Run, tuned: pd.DataFrame, samples: dict[pd.Timestamp, TrainingSample]) -> list[Curve]:
    """Store the scores of both choices, and give their ROC curves."""
    curves, rows = [], []
    for day, classifier, chosen in zip(tuned["trained_as_of"], tuned["classifier"], tuned["parameters"], strict=True):
        default = default_parameters(classifier, samples[day].features.shape[1])
        for choice, parameters in (("tuned", json.loads(chosen)), ("default", default)):
            truth, score = later_scores(classifier, samples[day], parameters)
            keys = {"as_of": day, "classifier": classifier, "choice": choice, "parameters": json.dumps(parameters)}
            rows.append(keys | {"exceptions": len(truth)} | score_verdicts(truth, score > 0, score))
            curves.append((day, classifier, f"roc_{choice}", roc_curve(truth, score)))
    run.warehouse.append(TUNING_GAINS, pd.DataFrame(rows))
    return curves


def _embed(run: Run, samples: dict[pd.Timestamp, TrainingSample]) -> DailyMetrics:
    chosen, tasks = [], []
    for day, sample in samples.items():
        random = seeded(run.settings.seed, "embedding", day.date())
        order = random.permutation(len(sample.day))
        # The first few of each verdict are taken for certain, so that a rare one is on the map.
        place = pd.Series(order).groupby(sample.model_issue[order]).cumcount().to_numpy()
        rows = np.sort(order[np.argsort(place >= FEWEST_OF_A_CLASS, kind="stable")][:MOST_EMBEDDED])
        chosen.append(rows)
        tasks.append((sample.features[rows], sample.model_issue[rows], int(random.integers(2**31))))
    lines = []
    for (day, sample), rows, embedding in zip(samples.items(), chosen, run.map(embed, tasks), strict=True):
        forward, (x, y) = sample.features[rows, 1:-1], embedding.points.T
        points = sample.cases[EXCEPTION].iloc[rows].assign(as_of=day, verdict=verdict_names(sample.model_issue[rows]))
        run.warehouse.append(EMBEDDINGS, points.assign(x=x, y=y, mean_pv=forward.mean(1), std_pv=forward.std(1)))
        lines.append((day, *embedding.weights, embedding.intercept, embedding.accuracy))
    perceptrons = pd.DataFrame(lines, columns=PERCEPTRONS.names)
    run.warehouse.append(PERCEPTRONS, perceptrons)
    return perceptrons.set_index("as_of")[["accuracy"]].add_prefix("perceptron_") if lines else None
