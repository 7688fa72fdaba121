"""What factor moves add: the evening's verdict, the suspects, and the time that they take.

    python -m benchmarks.classification_factors [--seeds 10 11 12 13 14] [--only verdicts suspects speed]
    python -m benchmarks.classification_factors --only engine --book BOOK --truth truth.csv

Prints Markdown. `engine` scores a book that has been run, against a file of `date,portfolio,var_pnl` for its leaves.
"""

import argparse
import sys
import time
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.books import run_book, write_book
from benchmarks.classification import PERSISTENCE, markdown
from benchmarks.classification_books import (
    LOOKBACK,
    Flaw,
    SimulatedBook,
    book_prices,
    inference_of,
    simulate_book,
)
from varsleuth.classification.daily import DAY
from varsleuth.classification.one_call import Inference
from varsleuth.classification.rule import MODEL_ISSUE, is_model_issue
from varsleuth.core.seeds import seeded
from varsleuth.core.tree import lineage
from varsleuth.warehouse import read_table

PRICES = {"none": "None", "own": "The engine's own", "noisy": "Noisy, a fifth absent", "unrelated": "Unrelated"}
SETTLING_DAYS = 60
"""Suspects are scored apart for the days on which a book has less history than this."""


@dataclass(frozen=True)
class Shape:
    title: str
    portfolios: int
    names: tuple[int, int]
    days: int


SHAPES = (
    Shape("12 desks of 60 names", 12, (60, 60), 60),
    Shape("10 desks of 8 to 12", 10, (8, 12), 60),
    Shape("One desk of 60", 1, (60, 60), 100),
    Shape("200 desks of 50", 200, (50, 50), 15),
)
FLAWS = {
    "One large name, proxied": (Flaw(1, large=True), 30),
    "Three large names, proxied": (Flaw(3, large=True), 30),
    "Three large names, left out": (Flaw(3, proxied=False, large=True), 30),
    "Three of 10 names that change sign, proxied": (Flaw(3), 10),
}
UNTAUGHT: list[pd.DataFrame] = []
"""The first book's first models. With no label and no VaR P&L they are every book's, and they are slow to tune."""


def untaught(book: SimulatedBook, prices: pd.DataFrame | None) -> Inference:
    inference = inference_of(book, prices)
    if not UNTAUGHT:
        UNTAUGHT.append(inference.models[inference.models["trained_as_of"] == inference.days[0]])
    inference.models = UNTAUGHT[0]
    return inference


def scored(history: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Rows of `exception_history`, with whether each was `right` and `sure`. One without a verdict is wrong."""
    rows = history.merge(truth[[*DAY, "var_pnl"]], on=DAY)
    model_issue = is_model_issue(rows["var_pnl"].to_numpy(), rows["var"].to_numpy())
    return rows.assign(
        right=rows["verdict"].notna() & ((rows["verdict"] == MODEL_ISSUE) == model_issue),
        sure=(rows["p_model_issue"] >= 0.99) | (rows["p_model_issue"] <= 0.01),
        evening=rows["as_of"] == rows["date"],
    )


def share(flags: pd.Series) -> str:
    return f"{100 * flags.mean():.1f}" if len(flags) else ""


def verdict_figures(rows: pd.DataFrame) -> list[str]:
    evening, sure = rows[rows["evening"]], rows[rows["sure"]]
    finally_right = share(rows.loc[rows["final"], "right"])
    return [f"{len(evening):,}", share(evening["right"]), finally_right, f"{len(sure):,}", share(sure["right"])]


VERDICT_COLUMNS = ["Exceptions", "Right on the evening", "Right when final", "Claims of 0.99", "Right of those"]


def verdicts_table(seeds: list[int]) -> list[str]:
    lines = []
    for shape in SHAPES:
        parts = []
        for persistence, seed in product(PERSISTENCE, seeds):
            book = simulate_book("simulated", shape.portfolios, shape.names, persistence, shape.days, seed)
            # Unrelated prices are tried where trading is fastest, and chance has the most room.
            for kind in [kind for kind in PRICES if kind != "unrelated" or persistence == min(PERSISTENCE)]:
                history = untaught(book, book_prices(book, kind, seed)).exception_history
                parts.append(scored(history, book.pnl).assign(prices=kind, persistence=persistence))
        for kind, rows in pd.concat(parts).groupby("prices", sort=False):
            fastest = rows[rows["evening"] & (rows["persistence"] == min(PERSISTENCE))]
            lines.append([shape.title, PRICES[kind], *verdict_figures(rows), share(fastest["right"])])
    return markdown(["Book", "Prices", *VERDICT_COLUMNS, "On the evening, fastest trading"], lines)


def first_suspects(book: SimulatedBook, inference: Inference) -> pd.DataFrame:
    """One row for each true model issue: its `culprit`, the first suspect's `factor`, and whether it is `settled`."""
    found = inference.exception_days.merge(book.pnl[[*DAY, "var_pnl"]], on=DAY)
    issues = found.loc[is_model_issue(found["var_pnl"].to_numpy(), found["var"].to_numpy()), DAY].drop_duplicates()
    first = inference.suspects(issues.assign(as_of=issues["date"])).query("rank == 1")
    rows = issues.merge(book.culprits, on=DAY).merge(first[[*DAY, "factor"]].astype(issues.dtypes), "left", on=DAY)
    ever = pd.MultiIndex.from_frame(book.culprits[["portfolio", "culprit"]])
    hidden = pd.MultiIndex.from_frame(rows[["portfolio", "factor"]]).isin(ever)
    return rows.assign(hidden=hidden, settled=rows["date"] >= book.days[LOOKBACK + SETTLING_DAYS])


def with_noise(book: SimulatedBook, inference: Inference, seed: int) -> tuple[SimulatedBook, Inference]:
    """The same vectors with unexplained P&L that is pure noise: Student t with 4 degrees, as large as the VaR P&L."""
    size = book.pnl.groupby("portfolio")["var_pnl"].transform("std")
    noise = seeded(seed, "benchmark noise").standard_t(4, len(size)) * size / np.sqrt(2)
    noisy = replace(book, pnl=book.pnl.assign(clean_pnl=book.pnl["var_pnl"] + noise))
    twin = replace(inference, pnl=noisy.pnl.assign(var_pnl=np.nan))
    twin.implied = inference.implied
    return noisy, twin


def suspects_table(seeds: list[int]) -> list[str]:
    parts: dict[str, list[pd.DataFrame]] = {title: [] for title in [*FLAWS, "None: pure noise"]}
    for (title, (flaw, names)), seed in product(FLAWS.items(), seeds):
        book = simulate_book("simulated", 8, (names, names), 0.8, 160, seed, flaw)
        inference = inference_of(book, book_prices(book, "own", seed))
        parts[title].append(first_suspects(book, inference))
        if flaw.hidden == 1:
            parts["None: pure noise"].append(first_suspects(*with_noise(book, inference, seed)).assign(hidden=False))
    lines = []
    for title, found in parts.items():
        rows = pd.concat(found)
        rows["right"] = rows["hidden"] & (rows["factor"] == rows["culprit"])
        settled, young = rows[rows["settled"]], rows[~rows["settled"]]
        named = settled["factor"].notna()
        figures = [share(named), share(settled["right"]), share(settled.loc[named, "hidden"]), share(young["right"])]
        lines.append([title, f"{len(settled):,}", *figures])
    header = ["Hidden from the engine", "Model issues", "A suspect is named", "The first is the culprit"]
    return markdown(
        [*header, "A named first is a hidden name", f"The culprit, in the first {SETTLING_DAYS} days"], lines
    )


def speed_table(seed: int, days: int = 40) -> list[str]:
    """Whole runs from Parquet files, without Dagster, whose fixed costs would flatter the ratio."""
    book = simulate_book("simulated", 200, (50, 50), 0.9, days, seed)
    made, rows = book.vectors, np.arange(len(book.vectors)).repeat(LOOKBACK)
    vectors = made.keys.take(rows).assign(scenario_date=made.windows[made.window].ravel(), pnl=made.pnl.ravel())
    seconds = {}
    with TemporaryDirectory() as folder:
        vectors.to_parquet(Path(folder, "vectors.parquet"), index=False)
        settings = '[vectors]\nfiles = ["../vectors.parquet"]\npnl = "pnl.csv"'
        for kind in ("warm-up", "none", "own", "noisy"):
            files = {"prices": book_prices(book, kind, seed)} if kind in ("own", "noisy") else {}
            path = write_book(Path(folder, kind), settings, pnl=book.pnl.drop(columns="var_pnl"), **files)
            start = time.process_time()
            run_book(path, until=book.days[LOOKBACK + 1] if kind == "warm-up" else None)
            seconds[kind] = time.process_time() - start
    del seconds["warm-up"]
    lines = [[PRICES[kind], f"{taken:.1f}", f"{taken / seconds['none']:.2f}"] for kind, taken in seconds.items()]
    return markdown(["Prices", f"CPU seconds for {days} days", "Against none"], lines)


def engine_tables(book: Path, truth_file: Path) -> list[str]:
    leaves = pd.read_csv(truth_file, parse_dates=["date"])
    nodes = leaves.assign(portfolio=leaves["portfolio"].map(lineage)).explode("portfolio")
    rows = scored(read_table(book, "exception_history"), nodes.groupby(DAY, as_index=False)["var_pnl"].sum())
    issues = rows[rows["verdict"] == MODEL_ISSUE].drop_duplicates(DAY)
    first = issues.merge(read_table(book, "suspects").query("rank == 1"), "left", on=DAY)
    first["said"] = first["factor"] + first["kind"].map({"missing_curvature": " (curvature)"}).fillna("")
    lines = []
    for portfolio, said in first["said"].fillna("nothing").groupby(first["portfolio"]):
        counts = ", ".join(f"{name} {count}" for name, count in said.value_counts().items())
        lines.append([portfolio, str(len(said)), counts])
    return [
        *markdown(VERDICT_COLUMNS, [verdict_figures(rows)]),
        *markdown(["Portfolio", "Model issues", "First suspects"], lines),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(10, 15)))
    parser.add_argument("--only", nargs="+", choices=["verdicts", "suspects", "speed", "engine"])
    parser.add_argument("--book", type=Path)
    parser.add_argument("--truth", type=Path)
    options = parser.parse_args()
    parts = {
        "verdicts": lambda: verdicts_table(options.seeds),
        "suspects": lambda: suspects_table(options.seeds),
        "speed": lambda: speed_table(options.seeds[0]),
        "engine": lambda: engine_tables(options.book, options.truth),
    }
    chosen = options.only or ["verdicts", "suspects", "speed"]
    if "engine" in chosen and not (options.book and options.truth):
        parser.error("engine needs --book and --truth")
    for name in chosen:
        print(f"## {name.capitalize()}", "", *parts[name](), sep="\n", flush=True)
    print(f"This took {time.process_time():.0f} s of CPU time.", file=sys.stderr)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
