"""From exceptions of known verdict to calibrated models, each scored on dates later than those it was fitted to."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from varsleuth.classification.cases import CLASSIFIERS, ON_P_VALUES, features
from varsleuth.classification.model import FittedClassifier, Parameters, fit_knn, fit_logistic, fit_svm
from varsleuth.classification.rule import verdict_names
from varsleuth.classification.scores import score_verdicts
from varsleuth.classification.tuning import FOLDS, candidates, cross_validate, folds_by_date
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

EARLIER_SHARE = 0.7
"""The share of a sample that is fitted in order to score and calibrate on the rest."""
MOST_TUNED = 700
FEWEST_OF_A_CLASS = 10
SIMULATED = 500

# Intercept first. Untrained, a model believes the estimate's own standard error; labels move it from there.
ESTIMATE_PRIOR = np.array([0.0, 1.0, 0.0, 0.0]), np.array([5.0, 10.0, 10.0, 2.0])
# The mix of verdicts swings from one market spell to the next, so a few later dates may not move the boundary far.
CALIBRATION_PRIORS = {
    "svm": (np.array([0.0, 2.0]), np.array([50.0, 2.0])),
    "knn": (np.array([0.0, 2.0]), np.array([50.0, 2.0])),
    "implied": (np.array([0.0, 0.5]), np.array([1.0, 1.0])),
}


@dataclass(frozen=True)
class TrainingSample:
    """What one classifier learns from, oldest first."""

    source: str
    """`book`, `simulated` (which is followed by the book's few exceptions) or `prior` (no rows)."""
    features: FloatArray
    model_issue: BoolArray
    day: IntArray
    """Equal for the rows of one date."""
    cases: pd.DataFrame
    """The book's own rows."""

    @property
    def earlier(self) -> BoolArray:
        """The rows of the first dates, about EARLIER_SHARE of all. The rest are all of later dates."""
        if not len(self.day):
            return np.zeros(0, bool)
        days = np.unique(self.day)
        # Two dates at least are kept before the cut, or one crash that hit every portfolio could leave no folds.
        return self.day < max(self.day[int(EARLIER_SHARE * len(self.day))], days[min(2, len(days) - 1)])


@dataclass(frozen=True)
class Trained:
    model: FittedClassifier
    scored: int
    """How many rows of later dates `scores` are from."""
    scores: Mapping[str, float]


def choose_sample(known: pd.DataFrame, size: int, random: np.random.Generator) -> pd.DataFrame:
    """At most `size` rows, in their order: the latest of those `labelled` by people, then others at random."""
    priority = np.where(known["labelled"], -1.0 - np.arange(len(known)), random.random(len(known)))
    return known.iloc[np.sort(np.argsort(priority)[:size])]


def training_samples(
    cases: pd.DataFrame, fewest: int, simulate: Callable[[], pd.DataFrame]
) -> dict[str, TrainingSample]:
    """What each classifier learns from. `cases` are in date order and have `model_issue`.

    With fewer than `fewest` cases, or too few dates or too few of one verdict, `svm` and `knn` get simulated ones too.
    """
    samples = {name: _book_sample(name, cases) for name in CLASSIFIERS}
    if not _is_enough(samples["svm"], fewest):
        samples |= dict.fromkeys(ON_P_VALUES, _topped_up(samples["svm"], simulate()))
    return samples


def _book_sample(classifier: str, cases: pd.DataFrame) -> TrainingSample:
    """The cases whose features are all known."""
    values = features(classifier, cases)
    whole = ~np.isnan(values).any(axis=1)
    cases = cases if whole.all() else cases[whole]
    day = cases["date"].to_numpy().astype("datetime64[D]").astype(np.intp)
    return TrainingSample(
        "book" if len(cases) else "prior", values[whole], cases["model_issue"].to_numpy(bool), day, cases
    )


def _is_enough(sample: TrainingSample, fewest: int) -> bool:
    issues = int(sample.model_issue.sum())
    rarer = min(issues, len(sample.day) - issues)
    return len(sample.day) >= fewest and rarer >= FEWEST_OF_A_CLASS and len(np.unique(sample.day)) >= FOLDS


def _topped_up(sample: TrainingSample, simulated: pd.DataFrame) -> TrainingSample:
    """The sample after `simulated_exceptions`. Of a book with plenty of one class, as many of its latest are kept."""
    kept = slice(-len(simulated), None)
    return TrainingSample(
        "simulated",
        np.vstack([features("svm", simulated), sample.features[kept]]),
        np.append(simulated["model_issue"].to_numpy(bool), sample.model_issue[kept]),
        np.append(simulated["day"] - simulated["day"].max() - 1, sample.day[kept]),
        sample.cases.iloc[kept],
    )


def tune(classifier: str, sample: TrainingSample) -> list[tuple[Parameters, float]]:
    """Each candidate with its cross-validated accuracy. The dates on which models are scored take no part."""
    rows = np.flatnonzero(sample.earlier)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_TUNED)).round().astype(np.intp)]
    accuracy = cross_validate(
        classifier, sample.features[rows], sample.model_issue[rows], folds_by_date(sample.day[rows])
    )
    return list(zip(candidates(classifier, sample.features.shape[1]), accuracy.tolist(), strict=True))


def best_of(grid: list[tuple[Parameters, float]]) -> Parameters:
    return max(grid, key=lambda point: point[1])[0]


def fit(classifier: str, values: FloatArray, model_issue: BoolArray, parameters: Parameters) -> FittedClassifier:
    """One fit. `svm` and `knn` come back uncalibrated, because their scores on their own rows flatter them."""
    if classifier in ON_P_VALUES:
        return (fit_svm if classifier == "svm" else fit_knn)(values, model_issue, parameters)
    if classifier == "implied":
        return _calibrated(FittedClassifier(classifier, np.ones(1)), values[:, 0], model_issue)
    weights = fit_logistic(values, model_issue, *ESTIMATE_PRIOR)
    return FittedClassifier(classifier, weights[1:], float(weights[0]))


def later_scores(classifier: str, sample: TrainingSample, parameters: Parameters) -> tuple[BoolArray, FloatArray]:
    """The true verdicts of the sample's later dates, and the scores that a fit to its earlier dates gives them."""
    earlier = sample.earlier
    trial = fit(classifier, sample.features[earlier], sample.model_issue[earlier], parameters)
    return sample.model_issue[~earlier], trial.score(sample.features[~earlier])


def train(classifier: str, sample: TrainingSample, parameters: Parameters) -> Trained:
    """Fit the earlier dates, score and calibrate on the later ones (Platt's method), then fit all."""
    truth, score = later_scores(classifier, sample, parameters)
    model = fit(classifier, sample.features, sample.model_issue, parameters)
    if classifier in ON_P_VALUES:
        model = _calibrated(model, score, truth)
    return Trained(model, len(truth), score_verdicts(truth, score > 0, score))


def train_all(samples: Mapping[str, TrainingSample], parameters: Mapping[str, Parameters]) -> dict[str, Trained]:
    return {name: train(name, samples[name], parameters.get(name, {})) for name in CLASSIFIERS}


def _calibrated(model: FittedClassifier, score: FloatArray, model_issue: BoolArray) -> FittedClassifier:
    intercept, slope = fit_logistic(model.tempered(score)[:, None], model_issue, *CALIBRATION_PRIORS[model.classifier])
    return replace(model, calibration=(float(intercept), float(slope)))


def mean_p_values(day: pd.Timestamp, sample: TrainingSample) -> Iterator[tuple[object, ...]]:
    """The day, verdict, k, mean p-value and count, over the book's own exceptions in a sample."""
    own = slice(len(sample.day) - len(sample.cases), None)
    values, verdict = sample.features[own, :-1], verdict_names(sample.model_issue[own])
    for name, count in zip(*np.unique(verdict, return_counts=True), strict=True):
        for k, mean in enumerate(values[verdict == name].mean(axis=0)):
            yield day, str(name), k, mean, count
