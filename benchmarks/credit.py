"""The credit models on three real sets, beside optbinning: `python -m benchmarks.credit FOLDER [PART ...]`.

FOLDER is the reference data's `credit` folder. The parts are `folds`, `later` and `shuffled`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold

from benchmarks.credit_sets import SETS
from varsleuth.credit import WeightOfEvidence, compare_models
from varsleuth.credit.models.kinds import KINDS

LATER_SHARES = (0.5, 0.6, 0.7, 0.8, 0.9)
SHUFFLES = range(100, 103)


def optbinning_scorecard(training, target, test):
    from optbinning import BinningProcess, Scorecard

    texts = [name for name in training if not pd.api.types.is_numeric_dtype(training[name])]
    training, test = (frame.astype(dict.fromkeys(texts, object)) for frame in (training, test))
    scorecard = Scorecard(BinningProcess(list(training), categorical_variables=texts), LinearRegression())
    # Its default scores a missing value as a loss of 0.
    scorecard.fit(training, target.to_numpy(), metric_missing="empirical")
    return np.clip(scorecard.predict(test), 0, 1)


def folds(folder):
    """R² and bias over five folds, with everything, the choice of a model included, done inside the training fold."""
    for name, read in SETS.items():
        predictors, target, _ = read(folder)
        found = pd.DataFrame(np.nan, predictors.index, [*KINDS, "optbinning", "picked"])
        picks = []
        for training, test in KFold(5, shuffle=True, random_state=0).split(predictors):
            known, outcomes, unseen = predictors.iloc[training], target.iloc[training], predictors.iloc[test]
            for kind in KINDS:
                found.loc[test, kind] = KINDS[kind].make(WeightOfEvidence(), 0).fit(known, outcomes).predict(unseen)
            found.loc[test, "optbinning"] = optbinning_scorecard(known, outcomes, unseen)
            model = compare_models(known, outcomes).model
            found.loc[test, "picked"] = model.predict(unseen)
            picks.append(model.kind)
        scores = {"r2": found.apply(lambda p, y=target: r2_score(y, p)), "bias": found.mean() - target.mean()}
        print(f"{name}: picked {', '.join(picks)}\n{pd.DataFrame(scores).round(4)}\n", flush=True)


def later(folder):
    """Choose and fit on the earlier defaults, and set the squared error on all later ones against the mean's."""
    for name, read in SETS.items():
        predictors, target, dates = read(folder)
        for share in LATER_SHARES if dates is not None else ():
            early = dates < dates.quantile(share)
            found = compare_models(predictors[early], target[early], dates=dates[early])
            error = np.mean((found.model.predict(predictors[~early]) - target[~early]) ** 2)
            ratio = error / np.mean((target[early].mean() - target[~early]) ** 2)
            print(
                f"{name}, first {share:.0%}: picked {found.model.kind}, squared error {ratio:.4f} of the mean's",
                flush=True,
            )


def shuffled(folder):
    """With the target shuffled there is nothing to find."""
    for name, read in SETS.items():
        predictors, target, dates = read(folder)
        for in_order in (None,) if dates is None else (None, dates):
            picks = [
                compare_models(predictors, np.random.default_rng(seed).permutation(target), dates=in_order).model.kind
                for seed in SHUFFLES
            ]
            print(
                f"{name}, {'random folds' if in_order is None else 'time order'}: picked {', '.join(picks)}", flush=True
            )


if __name__ == "__main__":
    for part in (folds, later, shuffled):
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            part(Path(sys.argv[1]))
