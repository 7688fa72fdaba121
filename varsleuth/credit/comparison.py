"""Compare the models on loans that they have not seen, and pick one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import clone

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.core.errors import BadInput, did_you_mean
from varsleuth.core.seeds import seeded
from varsleuth.credit.binning import WeightOfEvidence
from varsleuth.credit.folds import Folds, random_folds, time_folds
from varsleuth.credit.models.average import fitted_copy
from varsleuth.credit.models.kinds import AVERAGED, BENCHMARKS, FOR_FLAGS, KINDS
from varsleuth.credit.predictors import as_frame, is_flag, is_text, target_and_weights
from varsleuth.credit.saving import CreditModel
from varsleuth.credit.validation import generalised_auc

LEAST_ROWS = 50
COMPARED_ROWS = 60_000
"""Of a larger file, a sample of this size is compared. The chosen model is fitted on all rows."""
SIGNIFICANCE = 0.025
"""Shared among the challengers, since each of them is one more chance to be lucky."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare_models` found.

    >>> loans = pd.DataFrame({"region": ["N", "N", "S", "S"] * 25})
    >>> compare_models(loans, [0.1, 0.9] * 50, models=["logit"]).verdict
    'Nothing beats the mean on unseen loans by more than luck could, so the model is the mean: 0.500 for every loan.'
    """

    model: CreditModel
    """The chosen one, fitted on all rows."""
    scores: pd.DataFrame
    """By model, on unseen loans: `r2`, `rmse`, `bias`, `auc`, `p_value` and `beats_mean`.

    `r2` is the share of the squared error of the training loans' mean that the model removes. `bias` is the mean
    prediction less the mean outcome. `p_value` is the chance of so large a gain over the mean by luck, times the
    number of models that had that chance (Bonferroni).
    """
    predictions: pd.DataFrame
    """By model, the prediction for each tested loan, indexed by the loan's position."""
    rows: int
    """How many loans were given."""
    clipped: int
    """How many targets lay outside the range, and were clipped for fitting and scoring."""
    mean: float
    """Of the clipped target."""
    in_time_order: bool
    """Whether later loans were predicted from earlier ones, and not in random folds."""
    is_imposed: bool = False
    """Whether the model was named with `pick`, and not chosen by its scores."""

    @property
    def verdict(self) -> str:
        """One sentence on what was chosen, and why."""
        loans = "later loans" if self.in_time_order else "unseen loans"
        if self.is_imposed:
            own = self.scores.loc[self.model.kind]
            gain = f"its squared error is {own['r2']:.1%} below the mean's"
            finding = gain if own["beats_mean"] else "it is not shown to beat the mean"
            asked = f"The model is {KINDS[self.model.kind].title}, as asked"
            return f"{asked}." if self.model.kind == "mean" else f"{asked}: on {loans} {finding}."
        if self.model.kind == "mean":
            how = "steadily enough to rely on" if self.in_time_order else "by more than luck could"
            return f"Nothing beats the mean on {loans} {how}, so the model is the mean: {self.mean:.3f} for every loan."
        gain = self.scores.at[self.model.kind, "r2"]
        return (
            f"The model is {KINDS[self.model.kind].title}: on {loans} its squared error is {gain:.1%} below the mean's."
        )


def compare_models(
    predictors: Any,
    target: ArrayLike,
    *,
    dates: ArrayLike | None = None,
    borrowers: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    models: Sequence[str] | None = None,
    pick: str | None = None,
    bins: WeightOfEvidence | None = None,
    lowest: float = 0.0,
    seed: int = 0,
    progress: Callable[[str, float], None] = lambda step, share: None,
) -> Comparison:
    """Test each model on loans that it was not fitted on, and choose the best of those that beat the mean.

    A model beats the mean if its gain is significant at 2.5%. In time order, periods count and not loans, and it must
    also gain in the last fold. If none does, the mean is chosen.

    Args:
        predictors: A frame of numbers and texts, with one row a loan.
        target: Each loan's outcome. It is clipped to the range from `lowest` to 1.
        dates: Each loan's date, so that later loans are predicted from earlier ones. Without, the four folds are
            random.
        borrowers: Each loan's borrower. One borrower's loans are never on both sides of a fold.
        weights: Each loan's weight in fitting and in scoring, such as its exposure.
        models: Those to try beside the mean and the raw logit: by default all, or the logits for a 0/1 target.
        pick: A model to take whatever the scores.
        bins: The bins of the models that use them.
        lowest: Where the target's range starts.
        seed: Fixes the random folds, the sample taken of a large file, and the models' own draws.
        progress: Called with each step's name and the share that is done.

    Returns:
        A `Comparison`, with the chosen model and every model's scores.

    Raises:
        BadInput: For an unknown model, or too few loans or dates.
        ValueError: For a missing target or date.

    >>> loans = pd.DataFrame({"secured": ["yes", "no"] * 50})
    >>> found = compare_models(loans, [0.1, 0.7, 0.3, 0.9] * 25, models=["logit"])
    >>> found.model.kind, found.scores["r2"].round(1).to_dict()
    ('logit', {'mean': 0.0, 'logit': 0.9})
    """
    frame = as_frame(predictors)
    frame = frame.astype({name: "category" for name, column in frame.items() if is_text(column)})
    if len(frame) < LEAST_ROWS:
        raise BadInput(f"There are {len(frame)} loans with a target, and comparing models takes {LEAST_ROWS}.")
    raw, weight = target_and_weights(len(frame), target, weights)
    counted = np.flatnonzero(weight)
    if len(counted) < LEAST_ROWS:
        raise BadInput(f"There are {len(counted)} loans with a weight, and comparing models takes {LEAST_ROWS}.")
    clipped = np.clip(raw, lowest, 1)
    scaled = (clipped - lowest) / (1 - lowest)
    bins = WeightOfEvidence() if bins is None else bins
    described = clone(bins).fit(frame, clipped, weight)
    names = model_names(models, is_flag(scaled)) if len(frame.columns) else ["mean"]
    if pick:
        names = model_names([*names, pick])

    sample = np.sort(seeded(seed, "credit sample").permutation(counted)[:COMPARED_ROWS])
    folds = _folds(sample, dates, borrowers, seed)
    tested = np.concatenate([test for _, test in folds.splits])
    loans = _Loans(frame.iloc[sample], scaled[sample], weight[sample])
    found: dict[str, FloatArray] = {}
    for number, name in enumerate(names):
        progress(name, number / (len(names) + 1))
        if name == "average" and found.keys() >= set(AVERAGED):
            found[name] = np.mean([found[member] for member in AVERAGED], axis=0)
        else:
            found[name] = loans.predict_unseen(KINDS[name].make(bins, seed), folds)
    predictions = lowest + (1 - lowest) * pd.DataFrame(found, sample[tested])

    last_fold = len(folds.splits[-1][1]) if dates is not None else len(tested)
    scores = _scores(predictions, clipped[sample[tested]], loans.weight[tested], folds.cluster[tested], last_fold)
    chosen = scores.loc[scores["beats_mean"], "r2"].idxmax() if scores["beats_mean"].any() else "mean"
    chosen = pick or chosen
    if chosen == "kmeans_logit":
        described = clone(bins).set_params(method="kmeans").fit(frame, clipped, weight)
    progress(f"{chosen}, on all loans", len(names) / (len(names) + 1))
    estimator = fitted_copy(KINDS[chosen].make(bins, seed), frame.iloc[counted], scaled[counted], weight[counted])
    model = CreditModel(chosen, str(getattr(target, "name", None) or "target"), lowest, estimator, described)
    mean = float(np.average(clipped, weights=weight))
    outside = int((raw != clipped).sum())
    return Comparison(model, scores, predictions, len(frame), outside, mean, dates is not None, bool(pick))


def model_names(asked: Sequence[str] | None, for_flag: bool = False) -> list[str]:
    """The models to compare, in the order of `KINDS`."""
    for name in asked or ():
        if name not in KINDS:
            hint = did_you_mean(name, KINDS) or f" There are {', '.join(KINDS)}."
            raise BadInput(f'There is no model "{name}".{hint}')
    wanted = {*BENCHMARKS, *(asked or (FOR_FLAGS if for_flag else KINDS))}
    return [name for name in KINDS if name in wanted]


@dataclass(frozen=True)
class _Loans:
    frame: pd.DataFrame
    target: FloatArray
    weight: FloatArray

    def predict_unseen(self, model: Any, folds: Folds) -> FloatArray:
        parts = []
        for training, test in folds.splits:
            fitted = fitted_copy(model, self.frame.iloc[training], self.target[training], self.weight[training])
            parts.append(fitted.predict(self.frame.iloc[test]))
        return np.concatenate(parts)


def _folds(sample: IntArray, dates: ArrayLike | None, borrowers: ArrayLike | None, seed: int) -> Folds:
    borrower = np.arange(len(sample))
    if borrowers is not None:
        codes = pd.factorize(np.asarray(borrowers, object)[sample])[0]
        borrower = np.where(codes < 0, codes.max() + 1 + borrower, codes)
    if dates is None:
        folds = random_folds(borrower, seed)
    else:
        days = pd.DatetimeIndex(dates).to_numpy()[sample]
        if np.isnat(days).any():
            raise ValueError("every loan needs a date: leave out the rows that have none")
        folds = time_folds(days, borrower)
    if not folds.splits or len(np.unique(np.concatenate([folds.cluster[test] for _, test in folds.splits]))) < 2:
        what = "borrowers" if dates is None else "dates" if borrowers is None else "dates or borrowers"
        raise BadInput(f"The loans have too few different {what} to fit on some and test on others.")
    return folds


def _scores(
    predictions: pd.DataFrame, outcomes: FloatArray, weight: FloatArray, cluster: IntArray, last_fold: int
) -> pd.DataFrame:
    mean_errors = weight * (predictions["mean"].to_numpy() - outcomes) ** 2
    challengers = len(predictions.columns) - 1
    rows = {}
    for name, column in predictions.items():
        predicted = column.to_numpy()
        errors = weight * (predicted - outcomes) ** 2
        gains = mean_errors - errors
        has_error = mean_errors.sum() > 1e-18 * len(outcomes)
        p_value = np.nan
        if has_error and name != "mean":
            p_value = min(1.0, challengers * _chance_of_gain(gains, cluster))
        rows[name] = {
            "r2": gains.sum() / mean_errors.sum() if has_error else 0.0,
            "rmse": np.sqrt(errors.sum() / weight.sum()),
            "bias": np.average(predicted - outcomes, weights=weight),
            # The mean differs from fold to fold, but ranks nothing.
            "auc": 0.5 if name == "mean" else generalised_auc(outcomes, predicted),
            "p_value": p_value,
            "beats_mean": bool(p_value <= SIGNIFICANCE and gains[-last_fold:].sum() > 0),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _chance_of_gain(gains: FloatArray, cluster: IntArray) -> float:
    """The one-sided t-test that the clusters' total gains average zero."""
    totals = pd.Series(gains).groupby(cluster).sum()
    error = totals.sem()
    if not error > 0:
        return float(totals.mean() <= 0)
    return float(stats.t.sf(totals.mean() / error, len(totals) - 1))
