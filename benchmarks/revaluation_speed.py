"""Scenario vectors, VaR, ES and p-values of the reference book in memory, against two baselines."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from benchmarks.reference_book import INDEX, LOOKBACK
from varsleuth.classification import p_values
from varsleuth.core.tree import Tree, is_within
from varsleuth.measures import historical_var_es
from varsleuth.valuation import linear_vectors

LEVELS = (0.95, 0.975, 0.99)
FORWARD_DAYS = 5
LOOP_EVERY = 10
"""The plain loop is timed on every tenth day, and scaled up."""


def read(book: Path):
    """The moves, the (nodes, desks) sums, each close's desk exposures, and the nodes' next clean and VaR P&L."""
    closes = pd.read_parquet(book / "prices.parquet").pivot(index="date", columns="factor", values="close")
    levels, moves = closes.to_numpy(), closes.pct_change().to_numpy()
    seen = np.eye(closes.shape[1])
    for name, _, beta in pd.read_csv(book / "instruments.csv").itertuples(index=False):
        seen[closes.columns.get_loc(name)] = beta * (closes.columns == INDEX)
    seen, exposures, pnl = csr_array(seen), [], []
    for file in sorted((book / "positions").iterdir()):
        month = pd.read_parquet(file)
        desks = month["portfolio"].cat.categories
        above = csr_array([[float(is_within(desk, node)) for desk in desks] for node in Tree.of(desks).nodes])
        for day, rows in month.groupby("date"):
            if (t := closes.index.get_loc(pd.Timestamp(day))) + 1 < len(closes):
                factor = closes.columns.get_indexer(rows["instrument"])
                values = rows["quantity"].to_numpy() * levels[t, factor]
                held = csr_array((values, (rows["portfolio"].cat.codes, factor)), (len(desks), seen.shape[0]))
                exposures.append(held @ seen)
                pnl.append([above @ (held @ moves[t + 1]), above @ (exposures[-1] @ moves[t + 1])])
    return moves[1:], above, exposures, np.array(pnl)


def ours(moves, above, exposures, pnl):
    """As in the pipeline: a sparse product for the desks, whose vectors are then added up the tree."""
    figures = []
    for desks, tested in zip(linear_vectors(exposures, moves, LOOKBACK), pnl, strict=True):
        vectors = above @ desks
        ranked = np.vstack([tested, vectors.T[-FORWARD_DAYS:]])
        figures.append(np.hstack([*historical_var_es(vectors, LEVELS), p_values(vectors, ranked).T]))
    return figures


def plain_loop(window, dense, tested):
    figures = []
    for exposure, own in zip(dense, tested.T, strict=True):
        vector = window @ exposure
        losses = -np.sort(vector)
        tails = [round(LOOKBACK * (1 - level), 9) for level in LEVELS]
        var = [losses[int(tail)] for tail in tails]
        es = [(losses[: int(tail)].sum() + tail % 1 * losses[int(tail)]) / tail for tail in tails]
        figures.append([*var, *es, *(np.mean(vector <= x) for x in (*own, *vector[-FORWARD_DAYS:]))])
    return figures


def compare(book: Path):
    """CPU seconds: ours, the bare dense products, and a loop over portfolios and days. Exposures are given to each."""
    moves, above, exposures, pnl = read(book)
    started = time.process_time()
    figures = ours(moves, above, exposures, pnl)
    seconds = [time.process_time() - started, 0.0, 0.0]
    for day, exposure in enumerate(exposures):
        dense, window = (above @ exposure).toarray(), moves[day : day + LOOKBACK]
        started = time.process_time()
        dense @ window.T
        seconds[1] += time.process_time() - started
        if day % LOOP_EVERY == 0:
            started = time.process_time()
            expected = plain_loop(window, dense, pnl[day])
            seconds[2] += (time.process_time() - started) * len(exposures) / len(exposures[::LOOP_EVERY])
            np.testing.assert_allclose(figures[day], expected, rtol=1e-9)
    return seconds
