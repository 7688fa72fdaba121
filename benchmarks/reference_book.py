"""The seeded reference book of the scale benchmarks: `python -m benchmarks.reference_book FOLDER`."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from varsleuth.core.arrays import FloatArray
from varsleuth.core.calendar import FIRST_DAY, trading_calendar
from varsleuth.core.seeds import seeded
from varsleuth.demo.market import mean_reverting

LAST_DAY = pd.Timestamp("2024-12-31")
LOOKBACK = 250
INDEX = "INDEX"
SECTORS = 10
PROXIED_EVERY = 5
"""The model moves every fifth share with the index."""

SETTINGS = """\
# A simulated book for benchmarks.
calendar = "XNYS"
start = {start:%Y-%m-%d}

[prices]
files = ["prices.parquet"]

[positions]
files = ["positions/*.parquet"]
instruments = "instruments.csv"

[risk]
lookback = {lookback}
"""


def write_reference_book(
    path: str | Path, portfolios: int = 200, factors: int = 500, names: int = 50, days: int = 2500, seed: int = 0
) -> Path:
    """Write a book of shares with `days` P&L days, ending on LAST_DAY, into a new or empty folder, and return that.

    `portfolios` counts every node of the four-level tree: 200 has 175 desks, and 16 has 12. Each desk holds `names`
    shares, trades all of them every day, and swaps one for another each month. All is drawn backwards from the last
    day, so a book of fewer days is the end of a longer one. Only one month of positions is in memory at a time.
    """
    folder = Path(path)
    calendar = trading_calendar("XNYS").between(FIRST_DAY, LAST_DAY)
    if portfolios < 4:
        raise ValueError(f"four levels need at least 4 portfolios, not {portfolios}")
    if not 0 < names < factors:
        raise ValueError(
            f"names ({names}) must be at least 1 and fewer than factors ({factors}), which count the index"
        )
    if not 0 < days < len(calendar) - LOOKBACK:
        raise ValueError(f"days must be from 1 to {len(calendar) - LOOKBACK - 1:,}, not {days}")
    if folder.exists() and any(folder.iterdir()):
        raise FileExistsError(f"{folder} is not empty")
    (folder / "positions").mkdir(parents=True)

    dates = calendar[-(days + LOOKBACK + 1) :]
    shares = [f"S{number:04d}" for number in range(1, factors)]
    betas = seeded(seed, "betas").uniform(0.6, 1.4, len(shares)).round(2)
    prices = pd.DataFrame(_closes(len(dates), betas, seed), dates, [INDEX, *shares])
    rows = prices.rename_axis(index="date", columns="factor").stack().rename("close").reset_index()
    rows.to_parquet(folder / "prices.parquet", index=False)
    proxies = pd.DataFrame({"instrument": shares, "proxy": INDEX, "beta": betas})
    proxies[::PROXIED_EVERY].to_csv(folder / "instruments.csv", index=False)
    _write_positions(folder / "positions", prices[shares].iloc[LOOKBACK:], desks_of(portfolios), names, seed)
    (folder / "varsleuth.toml").write_text(SETTINGS.format(start=dates[-days], lookback=LOOKBACK))
    return folder


def desks_of(portfolios: int) -> list[str]:
    """The leaves of a tree of that many nodes: a firm, its divisions, about five areas each, and nine desks an area."""
    areas = max(1, round(portfolios / 10))
    divisions = max(1, round(areas / 5))
    return sorted(
        f"Firm/Division {desk % areas % divisions + 1:02d}/Area {desk % areas + 1:03d}/Desk {desk + 1:04d}"
        for desk in range(portfolios - areas - divisions - 1)
    )


def _closes(days: int, betas: FloatArray, seed: int) -> FloatArray:
    """(days, index and shares): a market, sectors and own moves, with fat tails and volatility that clusters."""

    def shocks(purpose: str, series: int) -> FloatArray:
        return seeded(seed, purpose).standard_t(6, (days, series)) / np.sqrt(1.5)

    unrest = np.exp(mean_reverting(0.06 * shocks("unrest", 1), 0.98))
    market = 0.009 * shocks("market", 1)
    sectors = 0.005 * shocks("sectors", SECTORS)[:, np.arange(len(betas)) % SECTORS]
    returns = unrest * np.hstack([market, market * betas + sectors + 0.012 * shocks("shares", len(betas))])
    return (100 * np.exp(-np.cumsum(returns, axis=0)))[::-1].round(4)


def _write_positions(folder: Path, closes: pd.DataFrame, desks: list[str], names: int, seed: int) -> None:
    draws = seeded(seed, "positions")
    shares = closes.shape[1]
    queue = draws.permuted(np.tile(np.arange(shares), (len(desks), 1)), axis=1)
    usual = draws.choice([0.0, 0.3, 1.0], (len(desks), 1))  # market neutral, long biased, and long
    persistence = draws.choice([0.6, 0.9, 0.98], (len(desks), 1))
    tilts = draws.standard_normal((len(desks), names))
    slots = np.arange(names)

    months = [month for _, month in closes.groupby(closes.index.to_period("M"))]
    for age, month in enumerate(reversed(months)):
        held = queue[:, (age + (slots - age) % names) % shares]
        exposures = np.empty((len(month), len(desks), names))
        for day in reversed(range(len(month))):
            tilts = persistence * tilts + np.sqrt(1 - persistence**2) * draws.standard_normal(tilts.shape)
            exposures[day] = 1e6 * (usual + tilts)
        desk = np.tile(np.arange(len(desks), dtype=np.int32).repeat(names), len(month))
        table = {
            "date": month.index.to_numpy().astype("datetime64[D]").repeat(held.size),
            "portfolio": pa.DictionaryArray.from_arrays(desk, desks),
            "instrument": pa.DictionaryArray.from_arrays(np.tile(held.ravel(), len(month)), list(closes.columns)),
            "quantity": np.round(exposures / month.to_numpy()[:, held]).ravel(),
        }
        file = folder / f"{month.index[0]:%Y-%m}.parquet"
        pq.write_table(pa.table(table), file, use_dictionary=["date", "portfolio", "instrument"])


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the seeded reference book.")
    parser.add_argument("path", metavar="FOLDER")
    for name in ("portfolios", "factors", "names", "days", "seed"):
        parser.add_argument(f"--{name}", type=int, default=argparse.SUPPRESS)
    try:
        write_reference_book(**vars(parser.parse_args()))
    except (ValueError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
