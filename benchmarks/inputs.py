"""CPU time to read large clean files and to doubt prices, beside pyarrow alone: `python -m benchmarks.inputs`."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from varsleuth.inputs import read_positions, read_prices, read_vectors
from varsleuth.inputs.market.doubts import doubt_prices

DAYS = pd.bdate_range("2010-01-04", periods=2800).to_numpy().astype("datetime64[D]")


def named(pattern: str, codes: np.ndarray) -> pa.Array:
    names = [pattern.format(code) for code in range(codes.max() + 1)]
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32), names)


def positions(rng: np.random.Generator) -> pa.Table:
    row = np.arange(20_000_000)
    desk = row // 50 % 160
    return pa.table(
        {
            "date": DAYS[row // 8000],
            "portfolio": named("Firm/Equities/Desk {:03}", desk),
            "instrument": named("F{:03}", row % 50 * 10 + desk % 10),
            "quantity": rng.integers(-99_999, 99_999, len(row)),
        }
    )


def vectors(rng: np.random.Generator) -> pa.Table:
    row = np.arange(50_000)
    keys = {"as_of": DAYS[row * 0 + 249], "portfolio": named("Firm/Desk {:03}", row // 250)}
    return pa.table({**keys, "scenario_date": DAYS[row % 250], "pnl": rng.normal(0, 1e5, len(row))})


def wide_prices(rng: np.random.Generator) -> pa.Table:
    closes = (100 * np.exp(np.cumsum(0.015 * rng.standard_t(4, (500, len(DAYS))), axis=1))).round(4)
    return pa.table({"date": DAYS, **{f"F{number:03}": series for number, series in enumerate(closes)}})


def seconds(work: Callable[..., object], argument: object) -> float:
    """The better of two runs."""
    times = []
    for _ in range(2):
        start = time.process_time()
        work(argument)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    print("| File | varsleuth | pyarrow alone |\n|---|---|---|")
    cases = (
        ("20 million positions", positions, read_positions),
        ("50,000 scenario P&Ls", vectors, read_vectors),
        ("2,800 days of 500 prices, wide", wide_prices, read_prices),
    )
    with tempfile.TemporaryDirectory() as folder:
        text, parquet = Path(folder) / "x.csv", Path(folder) / "x.parquet"
        for title, make, reader in cases:
            table = make(np.random.default_rng(0))
            pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(quoting_style="none"))
            pq.write_table(table, parquet)
            del table
            for kind, path, bare in (("CSV", text, pyarrow.csv.read_csv), ("Parquet", parquet, pq.read_table)):
                print(f"| {title}, {kind} | {seconds(reader, path):.3f} s | {seconds(bare, path):.3f} s |", flush=True)
        print(f"| Doubts on those 1.4 million prices | {seconds(doubt_prices, read_prices(parquet).frame):.3f} s | |")


if __name__ == "__main__":
    main()
