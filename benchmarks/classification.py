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
from benchmarks.classification_books import CONFIDENCE, LOOKBACK, SimulatedBook, ftse_file, simulate_book
from varsleuth.book.settings.classifier import ClassifierSettings
from varsleuth.classification import Model, forward_p_values, is_model_issue, uniform_pool
from varsleuth.classification.cases import ON_P_VALUES, features, gather_cases
from varsleuth.classification.daily import DAY, daily_p_values, find_exceptions
from varsleuth.classification.estimates import fit_days, weigh_clean_pnl
from varsleuth.classification.model import fit_svm
from varsleuth.classification.simulation import simulated_exceptions
from varsleuth.classification.training import SIMULATED, best_of, choose_sample, train_all, training_samples, tune
from varsleuth.seeds import seeded
from varsleuth.vectors import by_day

PERSISTENCE = (0.98, 0.9, 0.6)
LABELLED_SHARE = 0.6
SETTINGS = ClassifierSettings()
UNIVERSES = {"demo": "20 US shares", "ftse": "64 London shares", "simulated": "500 simulated"}
COLUMNS = ["majority", "paper's SVM", "svm", "knn", "implied", "same_day", "reconstruction"]
UNTAUGHT = ["svm", "same_day", "reconstruction"]


@dataclass(frozen=True)
class Shape:
    title: str
    portfolios: int
    names: tuple[int, int]
    days: int = 1_000
    forward_days: int = 5
    universes: tuple[str, ...] = tuple(UNIVERSES)


SHAPES = {
    "narrow": Shape("10 portfolios of 8 to 12 names", 10, (8, 12)),
    "wide": Shape("12 portfolios of 60 names", 12, (60, 60)),
    "patient": Shape("10 portfolios of 8 to 12 names, K = 10", 10, (8, 12), 600, 10, ("simulated",)),
    "alone": Shape("One portfolio of 60 names", 1, (60, 60)),
    "large": Shape("200 portfolios of 50 names", 200, (50, 50), 250, 5, ("simulated",)),
}


def cases_of(book: SimulatedBook, forward_days: int, seed: int) -> pd.DataFrame:
    """The book's exceptions with their features and true verdicts, by the functions that the pipeline calls."""
    days = book.days[LOOKBACK - 1 :]
    imported = book.pnl.assign(var_pnl=np.nan)
    pool = uniform_pool(SETTINGS.implied_pool, seeded(seed, "implied"))
    fits = fit_days(list(by_day([book.vectors])), days, days[0], forward_days)
    found = find_exceptions(imported, book.risk[book.risk["date"] <= days[-forward_days]])
    cases = gather_cases(
        found,
        daily_p_values([book.vectors], imported, days, pool, SETTINGS.implied_penalty),
        forward_p_values([book.vectors], days, forward_days),
        weigh_clean_pnl(fits, imported, days, forward_days),
        forward_days,
    )
    var_pnl = found.merge(book.pnl, "left", on=DAY)["var_pnl"].to_numpy()
    return cases.assign(model_issue=is_model_issue(var_pnl, found["var"].to_numpy()), labelled=False)


def trained_on(cases: pd.DataFrame, forward_days: int, seed: int) -> dict[str, Model]:
    sample = choose_sample(cases, SETTINGS.max_exceptions, seeded(seed, "sample"))
    samples = training_samples(sample, SETTINGS.min_exceptions, lambda: simulated(forward_days, seed))
    parameters = {name: best_of(tune(name, samples[name])) for name in ON_P_VALUES}
    return {name: trained.model for name, trained in train_all(samples, parameters).items()}


@cache
def simulated(forward_days: int, seed: int) -> pd.DataFrame:
    return simulated_exceptions(SIMULATED, seeded(seed, "simulated portfolios"), LOOKBACK, forward_days, CONFIDENCE)


def answers(shape: Shape, universe: str, persistence: float, seed: int, untaught: dict) -> pd.DataFrame:
    """One row for each exception of the later dates: who was right, and how sure they were."""
    book = simulate_book(universe, shape.portfolios, shape.names, persistence, shape.days, seed)
    cases = cases_of(book, shape.forward_days, seed)
    early = cases["date"] < book.days[LOOKBACK + int(LABELLED_SHARE * shape.days)]
    known, later = cases[early], cases[~early]
    truth = later["model_issue"].to_numpy()
    if (key := (shape.forward_days, seed)) not in untaught:
        untaught[key] = trained_on(known.iloc[:0], *key)
    models = trained_on(known, *key) | {f"{name}, no labels": untaught[key][name] for name in UNTAUGHT}
    paper = fit_svm(features("svm", known), known["model_issue"].to_numpy(), {"C": 100, "gamma": 10})
    columns = {
        "majority": truth == (truth.sum() * 2 > len(truth)),
        "paper's SVM": truth == (paper.score(features("svm", later)) > 0),
    }
    for name, model in models.items():
        verdict, probability = model.judge(features(model.classifier, later))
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
        ratio = (~part["reconstruction"]).sum() / max((~part["paper's SVM"]).sum(), 1)
        shares = [f"{100 * part[name].mean():.1f}" for name in names]
        lines.append([universe, persistence, f"{len(part):,}", *shares, f"{ratio:.2f}"])
    return markdown(["Names", "Persistence", "Exceptions", *names, "Error ratio"], lines)


def targets_table(results: dict[str, pd.DataFrame]) -> list[str]:
    """Each target over all books of a shape, and in each row of its table."""

    def right_when_sure(rows: pd.DataFrame, name: str) -> float:
        return rows[name][rows[f"{name} sure"]].mean()

    targets = [
        ("narrow", "`reconstruction` is right at least 98% of the time", lambda r: r["reconstruction"].mean(), 0.98, 1),
        (
            "wide",
            "`reconstruction` makes at most 0.7 of the SVM's errors",
            lambda r: (~r["reconstruction"]).sum() / (~r["paper's SVM"]).sum(),
            0,
            0.7,
        ),
    ]
    for shape in ("narrow", "wide"):
        lead = "`same_day`'s accuracy less the SVM's is at least 0"
        targets.append((shape, lead, lambda r: r["same_day"].mean() - r["paper's SVM"].mean(), 0, 1))
        for name in ("reconstruction", "same_day", "svm", "knn"):
            sure = f"`{name}` at probability 0.9 or more is right at least 95% of the time"
            targets.append((shape, sure, lambda r, name=name: right_when_sure(r, name), 0.95, 1))
    lines = []
    for shape, text, measure, low, high in targets:
        if shape in results:
            *parts, (_, overall) = [(f"{name} at {at}", measure(part)) for name, at, part in groups(results[shape])]
            missed = [f"{name}: {value:.3f}" for name, value in parts if value < low or value > high]
            result = "met" if low <= overall <= high else "**missed**"
            lines.append([SHAPES[shape].title, text, f"{overall:.3f}", result, "; ".join(missed) or "none"])
    return markdown(["Book", "Target", "All rows", "", "Rows that miss it"], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(5)))
    parser.add_argument("--only", nargs="+", choices=[*SHAPES, "paper"], default=[*SHAPES, "paper"])
    options = parser.parse_args()
    results, untaught = {}, {}
    for key, shape in SHAPES.items():
        if key in options.only:
            universes = [name for name in shape.universes if name != "ftse" or ftse_file()]
            books = product(universes, PERSISTENCE, options.seeds)
            results[key] = pd.concat([answers(shape, *book, untaught) for book in books], ignore_index=True)
            print(f"### {shape.title}", "", *accuracy_table(results[key]), sep="\n", flush=True)
    if {"narrow", "wide"} & set(results):
        print("### Targets", "", *targets_table(results), sep="\n")
    if "paper" in options.only:
        print("### The paper's simulations", "", *classification_paper.report(options.seeds), sep="\n")
    print(f"{time.process_time():.0f} s of CPU time", file=sys.stderr)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
