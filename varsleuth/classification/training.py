"""From exceptions of known verdict to calibrated models, each scored on dates later than those it was fitted to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.model import Classifier, FittedClassifier, Parameters, fit_logistic
from varsleuth.classification.scores import score_verdicts
from varsleuth.classification.tuning import FOLDS, cross_validate, folds_by_date
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

EARLIER_SHARE = 0.7
"""The share of a sample that is fitted in order to score and calibrate on the rest."""
MOST_TUNED = 700
FEWEST_OF_A_CLASS = 10
SIMULATED = 500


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
    cases: pd.DataFrame, day: pd.Timestamp, fewest: int, simulate: Callable[[], pd.DataFrame]
) -> dict[str, TrainingSample]:
    """What each classifier learns from on `day`. `cases` are in date order and have `model_issue`.

    With fewer than `fewest` cases, or too few dates or too few of one verdict, those that can get simulated ones too.
    """
    samples = {}
    for name, kind in KINDS.items():
        samples[name] = _book_sample(kind, cases, day)
        if kind.learns_from_simulation and not _is_enough(samples[name], fewest):
            samples[name] = _topped_up(kind, samples[name], simulate())
    return samples


def _book_sample(kind: Classifier, cases: pd.DataFrame, known_by: pd.Timestamp) -> TrainingSample:
    """The cases whose features were all known by then."""
    values = kind.features(cases)
    whole = ~np.isnan(values).any(axis=1) & (kind.answers_on(cases) <= known_by).to_numpy()
    cases = cases if whole.all() else cases[whole]
    day = cases["date"].to_numpy().astype("datetime64[D]").astype(np.intp)
    return TrainingSample(
        "book" if len(cases) else "prior", values[whole], cases["model_issue"].to_numpy(bool), day, cases
    )


def _is_enough(sample: TrainingSample, fewest: int) -> bool:
    issues = int(sample.model_issue.sum())
    rarer = min(issues, len(sample.day) - issues)
    return len(sample.day) >= fewest and rarer >= FEWEST_OF_A_CLASS and len(np.unique(sample.day)) >= FOLDS


def _topped_up(kind: Classifier, sample: TrainingSample, simulated: pd.DataFrame) -> TrainingSample:
    """The sample after `simulated_exceptions`. Of a book with plenty of one class, as many of its latest are kept."""
    kept = slice(-len(simulated), None)
    return TrainingSample(
        "simulated",
        np.vstack([kind.features(simulated), sample.features[kept]]),
        np.append(simulated["model_issue"].to_numpy(bool), sample.model_issue[kept]),
        np.append(simulated["day"] - simulated["day"].max() - 1, sample.day[kept]),
        sample.cases.iloc[kept],
    )


def tune(kind: Classifier, sample: TrainingSample) -> list[tuple[Parameters, float]]:
    """Each candidate with its cross-validated accuracy. The dates on which models are scored take no part."""
    rows = np.flatnonzero(sample.earlier)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_TUNED)).round().astype(np.intp)]
    accuracy = cross_validate(kind, sample.features[rows], sample.model_issue[rows], folds_by_date(sample.day[rows]))
    return list(zip(kind.candidates(sample.features.shape[1]), accuracy.tolist(), strict=True))


def is_tuned(kind: Classifier, sample: TrainingSample) -> bool:
    """Whether it has parameters to choose, and dates enough to make folds of."""
    return bool(kind.candidates(sample.features.shape[1])) and len(np.unique(sample.day)) >= FOLDS


def best_of(grid: list[tuple[Parameters, float]]) -> Parameters:
    return max(grid, key=lambda point: point[1])[0]


def later_scores(kind: Classifier, sample: TrainingSample, parameters: Parameters) -> tuple[BoolArray, FloatArray]:
    """The true verdicts of the sample's later dates, and the scores that a fit to its earlier dates gives them."""
    earlier = sample.earlier
    trial = kind.fit(sample.features[earlier], sample.model_issue[earlier], parameters)
    return sample.model_issue[~earlier], trial.score(sample.features[~earlier])


def train(kind: Classifier, sample: TrainingSample, parameters: Parameters) -> Trained:
    """Fit the earlier dates, score and calibrate on the later ones (Platt's method), then fit all."""
    truth, score = later_scores(kind, sample, parameters)
    model = kind.fit(sample.features, sample.model_issue, parameters)
    if kind.calibration_prior:
        intercept, slope = fit_logistic(kind.tempered(score)[:, None], truth, *kind.calibration_prior)
        model = replace(model, calibration=(float(intercept), float(slope)))
    return Trained(model, len(truth), score_verdicts(truth, score > 0, score))


def train_all(samples: Mapping[str, TrainingSample], parameters: Mapping[str, Parameters]) -> dict[str, Trained]:
    """Every kind, with its tuned `parameters` or else its defaults."""
    trained = {}
    for name, kind in KINDS.items():
        default = kind.default_parameters(samples[name].features.shape[1])
        trained[name] = train(kind, samples[name], parameters.get(name, default))
    return trained
