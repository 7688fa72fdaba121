"""A small book with a little of everything, and a comparison of whole warehouses."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.books import random_prices, write_book
from varsleuth.warehouse import open_warehouse, tables
from varsleuth.warehouse.store import quoted

LOOKBACK = 40
DAYS = pd.bdate_range("2021-07-01", "2022-01-07")
SHARES = ["A", "B", "C", "D", "E"]
SETTINGS = f"""
[risk]
lookback = {LOOKBACK}
confidence = [0.9, 0.975]
forward_days = 3
"""
METHODS = """
[methods.weighted]
kind = "age_weighted"
[methods.t]
kind = "student_t"
[methods.filtered]
kind = "filtered"
[methods.simulated]
kind = "monte_carlo"
draws = 1000
portfolios = ["Firm/Cash*"]
"""


def mixed_inputs():
    rng = np.random.default_rng(7)
    prices = random_prices([*SHARES, "INDEX"], len(DAYS), seed=3, start=DAYS[0])
    rows = []
    for number, day in enumerate(DAYS[LOOKBACK:]):
        rows += [(day, "Firm/Cash/Fast", name, rng.integers(-300, 900)) for name in ("A", "B", "E")]
        if number % 10 == 0:
            rows += [(day, "Firm/Cash/Slow", name, rng.integers(100, 900)) for name in ("C", "D")]
            rows += [(day, "Firm/Options", "CALL", -rng.integers(500, 900)), (day, "Firm/Options", "A", 300)]
    rows.append((pd.Timestamp("2021-12-30"), "Firm/Late", "B", 250))
    instruments = pd.DataFrame(
        [
            {"instrument": "D", "proxy": "INDEX", "beta": "trailing"},
            {"instrument": "E", "proxy": "INDEX"},
            {
                "instrument": "CALL",
                "type": "call",
                "underlying": "A",
                "strike": 100,
                "expiry": "2022-06-17",
                "volatility": 20,
            },
        ]
    )
    returns = prices.pivot(index="date", columns="factor", values="close").pct_change()[SHARES].to_numpy()
    vectors, pnl = [], []
    for desk in ("Firm/Engine/One", "Firm/Engine/Two"):
        for t in range(LOOKBACK, len(DAYS)):
            exposure, window = rng.normal(2e4, 1e4, len(SHARES)), slice(t + 1 - LOOKBACK, t + 1)
            vector = {
                "as_of": DAYS[t],
                "portfolio": desk,
                "scenario_date": DAYS[window],
                "pnl": returns[window] @ exposure,
            }
            vectors.append(pd.DataFrame(vector))
            if t + 1 < len(DAYS):
                pnl.append((DAYS[t + 1], desk, returns[t + 1] @ exposure + rng.normal(0, 600)))
    return {
        "prices": prices,
        "positions": pd.DataFrame(rows, columns=["date", "portfolio", "instrument", "quantity"]),
        "instruments": instruments,
        "vectors": pd.concat(vectors, ignore_index=True),
        "pnl": pd.DataFrame(pnl, columns=["date", "portfolio", "clean_pnl"]),
    }


def write_mixed_book(path, settings=SETTINGS + METHODS, **changed):
    return write_book(path, settings, **(mixed_inputs() | changed))


def contents(path, until=None):
    """Every table that the stages write, in the order of its key."""
    with open_warehouse(path / "warehouse.duckdb") as warehouse:
        return {
            table.name: warehouse.arrow(
                f"FROM {table.name} WHERE {table.known} <= ? ORDER BY {quoted(table.key)}",
                [pd.Timestamp(until or "2100").date()],
            )
            for table in tables.TABLES
        }


def differences(actual, expected, tolerance=1e-9):
    """The columns in which two `contents` differ, floats within a relative `tolerance`."""
    found = []
    for name, rows in expected.items():
        if len(actual[name]) != len(rows):
            found.append(f"{name}: {len(actual[name])} rows, not {len(rows)}")
        else:
            found += [f"{name}.{c}" for c in rows.column_names if not _same(actual[name][c], rows[c], tolerance)]
    return found


def _same(a, b, tolerance):
    if not a.is_null().equals(b.is_null()):
        return False
    if pa.types.is_list(a.type):
        return pc.list_value_length(a).equals(pc.list_value_length(b)) and _same(
            pc.list_flatten(a), pc.list_flatten(b), tolerance
        )
    if pa.types.is_floating(a.type):
        return np.allclose(a.drop_null().to_numpy(), b.drop_null().to_numpy(), rtol=tolerance, atol=1e-9)
    return a.equals(b)
