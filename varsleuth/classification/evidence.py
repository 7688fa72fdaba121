"""What a validator asks of the classifiers (Xiong sections 4.2 to 4.4), as rows of the tables that hold it."""

import json
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.daily import EXCEPTION
from varsleuth.classification.embedding import embed
from varsleuth.classification.precedence import Answers
from varsleuth.classification.retraining import Mapper, Samples
from varsleuth.classification.rule import verdict_names
from varsleuth.classification.scores import calibration_curve, roc_curve, score_verdicts
from varsleuth.classification.training import FEWEST_OF_A_CLASS, TrainingSample, later_scores
from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.core.seeds import seeded

MOST_EMBEDDED = 250
PAPERS_CLASSIFIER = "svm"
"""The one whose sample gives the mean p-values and the map."""

Curve = tuple[pd.Timestamp, str, str, dict[str, FloatArray]]
"""`as_of`, `classifier`, `curve` and the points."""


def mean_p_values(samples: Samples) -> pd.DataFrame:
    """The mean clean and forward p-values by verdict, over the book's own exceptions in each sample."""
    rows = []
    for day, by_classifier in samples.items():
        sample = by_classifier[PAPERS_CLASSIFIER]
        own = slice(len(sample.day) - len(sample.cases), None)
        values, verdict = sample.features[own, :-1], verdict_names(sample.model_issue[own])
        for name, count in zip(*np.unique(verdict, return_counts=True), strict=True):
            means = values[verdict == name].mean(axis=0)
            rows += [(day, str(name), k, mean, count) for k, mean in enumerate(means)]
    return pd.DataFrame(rows, columns=["as_of", "verdict", "k", "pv", "exceptions"])


def live_curves(answers: Iterable[tuple[pd.Timestamp, Mapping[str, Answers]]]) -> Iterator[Curve]:
    """ROC and calibration of the verdicts as they were given."""
    for day, by_classifier in answers:
        for classifier, own in by_classifier.items():
            yield day, classifier, "roc", roc_curve(own.truth, own.probability)
            yield day, classifier, "calibration", calibration_curve(own.truth, own.probability)


def tuning_gains(tuned: pd.DataFrame, samples: Samples) -> tuple[pd.DataFrame, list[Curve]]:
    """For each of the `tuned` rows of `models`: the scores and ROC curves of its parameters and of the defaults."""
    curves, rows = [], []
    for day, classifier, chosen in zip(tuned["trained_as_of"], tuned["classifier"], tuned["parameters"], strict=True):
        kind, sample = KINDS[classifier], samples[day][classifier]
        default = kind.default_parameters(sample.features.shape[1])
        for choice, parameters in (("tuned", json.loads(chosen)), ("default", default)):
            truth, score = later_scores(kind, sample, parameters)
            keys = {"as_of": day, "classifier": classifier, "choice": choice, "parameters": json.dumps(parameters)}
            rows.append(keys | {"exceptions": len(truth)} | score_verdicts(truth, score > 0, score))
            curves.append((day, classifier, f"roc_{choice}", roc_curve(truth, score)))
    return pd.DataFrame(rows), curves


def curve_points(curves: list[Curve]) -> pd.DataFrame:
    """One row a point."""
    rows = pd.DataFrame([curve[:3] for curve in curves], columns=["as_of", "classifier", "curve"])
    if not curves:
        return rows
    sizes = [len(points["x"]) for *_, points in curves]
    rows = rows.loc[rows.index.repeat(sizes)].assign(point=np.concatenate([np.arange(size) for size in sizes]))
    for name in ("x", "y", "exceptions"):
        rows[name] = np.concatenate([points.get(name, points["x"] * np.nan) for *_, points in curves])
    return rows


def embeddings(tuned: pd.DataFrame, samples: Samples, seed: int, mapper: Mapper) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A t-SNE map of the exceptions on each day of tuning, and the perceptron through it."""
    days = tuned.loc[tuned["classifier"] == PAPERS_CLASSIFIER, "trained_as_of"].sort_values()
    chosen, tasks = [], []
    for day in days:
        sample, random = samples[day][PAPERS_CLASSIFIER], seeded(seed, "embedding", day.date())
        rows = _rows_to_map(sample, random)
        chosen.append((day, sample, rows))
        tasks.append((sample.features[rows], sample.model_issue[rows], int(random.integers(2**31))))
    maps, lines = [], []
    for (day, sample, rows), embedding in zip(chosen, mapper(embed, tasks), strict=True):
        forward, (x, y) = sample.features[rows, 1:-1], embedding.points.T
        points = sample.cases[EXCEPTION].iloc[rows].assign(as_of=day, verdict=verdict_names(sample.model_issue[rows]))
        maps.append(points.assign(x=x, y=y, mean_pv=forward.mean(1), std_pv=forward.std(1)))
        lines.append((day, *embedding.weights, embedding.intercept, embedding.accuracy))
    perceptrons = pd.DataFrame(lines, columns=["as_of", "weight_x", "weight_y", "intercept", "accuracy"])
    return pd.concat(maps) if maps else pd.DataFrame(), perceptrons


def _rows_to_map(sample: TrainingSample, random: np.random.Generator) -> IntArray:
    """The first few of each verdict are taken for certain, so that a rare one is on the map."""
    order = random.permutation(len(sample.day))
    place = pd.Series(order).groupby(sample.model_issue[order]).cumcount().to_numpy()
    return np.sort(order[np.argsort(place >= FEWEST_OF_A_CLASS, kind="stable")][:MOST_EMBEDDED])
