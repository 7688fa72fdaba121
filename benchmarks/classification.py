"""How often each classifier is right on imported vectors, beside the paper's SVM and the majority class.

    python -m benchmarks.classification [--seeds 0 1 2 3 4] [--only narrow wide ...]

Prints Markdown. The London shares are used if VARSLEUTH_REFERENCE_DATA holds market/ftse_64_stocks.csv.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import classification_paper
from benchmarks.classification_books import (
    CONFIDENCE,
    LOOKBACK,
    SimulatedBook,
    ftse_file,
    inference_of,
    simulate_book,
)
from varsleuth.book.settings.classifier import ClassifierSettings
from varsleuth.classification import is_model_issue
from varsleuth.classification.cases import p_value_features
from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.daily import DAY
from varsleuth.classification.model import FittedClassifier
from varsleuth.classification.simulation import simulated_exceptions
from varsleuth.classification.training import (
    SIMULATED,
    best_of,
    choose_sample,
    is_tuned,
    train_all,
    training_samples,
    tune,
)
from varsleuth.core.seeds import seeded

PERSISTENCE = (0.98, 0.9, 0.6)
LABELLED_SHARE = 0.6
SETTINGS = ClassifierSettings()
UNIVERSES = {"demo": "20 US shares", "ftse": "64 London shares", "simulated": "500 simulated"}
COLUMNS = ["majority", "paper's SVM", "svm", "knn", "implied", "same_day", "reconstruction"]
UNTAUGHT = ["svm", "same_day", "reconstruction"]
INTRODUCTION = """\
The output of `python -m benchmarks.classification`, over seeds {seeds}. The method is in
docs/validation/classification.md. Accuracy is in percent. The error ratio is the errors of
`reconstruction` over those of the paper's SVM.
"""


@dataclass(frozen=True)
class Shape:
    title: str
    portfolios: int
    names: tuple[int, int]
    days: int = 600
    forward_days: int = 5
    universes: tuple[str, ...] = tuple(UNIVERSES)


SHAPES = {
    "narrow": Shape("10 portfolios of 8 to 12 names", 10, (8, 12)),
    "wide": Shape("12 portfolios of 60 names", 12, (60, 60)),
    "patient": Shape("10 portfolios of 8 to 12 names, K = 10", 10, (8, 12), 400, 10, ("simulated",)),
    "alone": Shape("One portfolio of 60 names", 1, (60, 60)),
    "large": Shape("200 portfolios of 50 names", 200, (50, 50), 120, 5, ("simulated",)),
}


def cases_of(book: SimulatedBook, forward_days: int, seed: int) -> pd.DataFrame:
    """The book's exceptions whose K days have passed, with their features and true verdicts."""
    inference = inference_of(book, None, forward_days)
    inference.settings = inference.settings.model_copy(update={"seed": seed})
    cases = inference.cases
    cases = cases[cases["forward_due"] <= book.days[-1]]
    var_pnl = cases[DAY].merge(book.pnl, "left", on=DAY)["var_pnl"].to_numpy()
    return cases.assign(model_issue=is_model_issue(var_pnl, cases["var"].to_numpy()), labelled=False)


def trained_on(cases: pd.DataFrame, forward_days: int, seed: int) -> dict[str, FittedClassifier]:
    sample, day = choose_sample(cases, SETTINGS.max_exceptions, seeded(seed, "sample")), cases["forward_due"].max()
    samples = training_samples(sample, day, SETTINGS.min_exceptions, lambda: simulated(forward_days, seed))
    tuned = [name for name, kind in KINDS.items() if is_tuned(kind, samples[name])]
    parameters = {name: best_of(tune(KINDS[name], samples[name])) for name in tuned}
    return {name: trained.model for name, trained in train_all(samples, parameters).items()}


UNTAUGHT_MODELS: dict[tuple[int, int], dict[str, FittedClassifier]] = {}
"""By K and seed. They have seen no exception of any book."""


@cache
def simulated(forward_days: int, seed: int) -> pd.DataFrame:
    return simulated_exceptions(SIMULATED, seeded(seed, "simulated portfolios"), LOOKBACK, forward_days, CONFIDENCE)


def answers(shape: Shape, universe: str, persistence: float, seed: int) -> pd.DataFrame:
    """One row for each exception of the later dates: who was right, and how sure they were."""
    book = simulate_book(universe, shape.portfolios, shape.names, persistence, shape.days, seed)
    cases = cases_of(book, shape.forward_days, seed)
    early = cases["date"] < book.days[LOOKBACK + int(LABELLED_SHARE * shape.days)]
    known, later = cases[early], cases[~early]
    truth = later["model_issue"].to_numpy()
    if (key := (shape.forward_days, seed)) not in UNTAUGHT_MODELS:
        UNTAUGHT_MODELS[key] = trained_on(known.iloc[:0], *key)
    models = trained_on(known, *key) | {f"{name}, no labels": UNTAUGHT_MODELS[key][name] for name in UNTAUGHT}
    paper = KINDS["svm"].fit(p_value_features(known), known["model_issue"].to_numpy(), {"C": 100, "gamma": 10})
    columns = {
        "majority": truth == (truth.sum() * 2 > len(truth)),
        "paper's SVM": truth == (paper.score(p_value_features(later)) > 0),
    }
    for name, model in models.items():
        verdict, probability = model.judge(model.kind.features(later))
        columns[name] = verdict == truth
        columns[f"{name} sure"] = np.where(verdict, probability, 1 - probability) >= 0.9
    return pd.DataFrame(columns).assign(universe=UNIVERSES[universe], persistence=persistence, seed=seed)


def markdown(header: list[str], rows: list[list[str]]) -> list[str]:
    return [f"| {' | '.join(header)} |", "|---" * len(header) + "|", *(f"| {' | '.join(row)} |" for row in rows), ""]


def groups(rows: pd.DataFrame) -> list[tuple[str, str, pd.DataFrame]]:
    parts = [(name, str(level), part) for (name, level), part in rows.groupby(["universe", "persistence"], sort=False)]
    return [*parts, ("All", "", rows)]


def accuracy_table(rows: pd.DataFrame) -> list[str]:
    names = [*COLUMNS, *(f"{name}, no labels" for name in UNTAUGHT)]
    lines = []
    for universe, persistence, part in groups(rows):
        shares = [f"{100 * part[name].mean():.1f}" for name in names]
        lines.append([universe, persistence, f"{len(part):,}", *shares, f"{error_ratio(part):.2f}"])
    return markdown(["Names", "Persistence", "Exceptions", *names, "Error ratio"], lines)


def error_ratio(rows: pd.DataFrame) -> float:
    return (~rows["reconstruction"]).sum() / max((~rows["paper's SVM"]).sum(), 1)


def targets_table(shape: str, rows: pd.DataFrame) -> list[str]:
    """Each target over all books of a shape, and in each row of its table."""
    if shape == "narrow":
        targets = [("`reconstruction`'s accuracy is at least 0.98", lambda r: r["reconstruction"].mean(), 0.98, 1)]
    elif shape == "wide":
        targets = [("The error ratio is at most 0.7", error_ratio, 0, 0.7)]
    else:
        return []
    lead = "`same_day`'s accuracy less that of the paper's SVM is at least 0"
    targets.append((lead, lambda r: r["same_day"].mean() - r["paper's SVM"].mean(), 0, 1))
    for name in ("reconstruction", "same_day", "svm", "knn"):
        sure = f"`{name}`'s accuracy at probability 0.9 or more is at least 0.95"
        targets.append((sure, lambda r, name=name: r[name][r[f"{name} sure"]].mean(), 0.95, 1))
    lines = []
    for text, measure, low, high in targets:
        *parts, (_, overall) = [(f"{name} at {level}", measure(part)) for name, level, part in groups(rows)]
        missed = [f"{name}: {value:.3f}" for name, value in parts if value < low or value > high]
        result = "no such verdicts" if np.isnan(overall) else "met" if low <= overall <= high else "**missed**"
        lines.append([text, f"{overall:.3f}", result, "; ".join(missed) or "none"])
    return markdown(["Target", "All rows together", "", "Rows that miss it"], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(5)))
    parser.add_argument("--only", nargs="+", choices=[*SHAPES, "paper"], default=[*SHAPES, "paper"])
    options = parser.parse_args()
    print("# Classification benchmark", "", INTRODUCTION.format(seeds=", ".join(map(str, options.seeds))), sep="\n")
    if "paper" in options.only:
        print("## The paper's simulations", "", *classification_paper.report(options.seeds), "", sep="\n", flush=True)
    for key, shape in SHAPES.items():
        if key in options.only:
            universes = [name for name in shape.universes if name != "ftse" or ftse_file()]
            books = product(universes, PERSISTENCE, options.seeds)
            rows = pd.concat([answers(shape, *book) for book in books], ignore_index=True)
            title = f"## {shape.title}, {shape.days} days"
            print(title, "", *accuracy_table(rows), *targets_table(key, rows), sep="\n", flush=True)
    print(f"This took {time.process_time():.0f} s of CPU time.", file=sys.stderr)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
