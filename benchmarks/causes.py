"""Plant one flaw at a time in a simulated book, and count the model-issue exceptions that name it.

python -m benchmarks.causes [--days N] [--seeds N]
"""

import argparse
import tempfile
import uuid
from pathlib import Path

import numpy as np
import pandas as pd

from assets.attribution.exception_causes import exception_causes
from assets.running.session import open_session
from assets.running.stages import in_order
from varsleuth.book import Book
from varsleuth.warehouse import open_warehouse
from varsleuth.warehouse.tables.valuation import EXCEPTION_CAUSES

FLAWS = {
    "proxy": "proxy_basis",
    "delta-only short straddle": "nonlinearity",
    "omitted currency": "omitted_factor",
    "omitted volatility": "omitted_factor",
    "frozen price": "stale_data",
}
LOOKBACK = 250


def write_flawed_book(path: Path, flaw: str | None, days: int, seed: int) -> Path:
    """One desk of shares, a foreign share, euros, a bond and short straddles, fully revalued but for the flaw.

    Whatever the flaw touches is held in the largest size, so that it can decide an exception.
    """
    prices = _market(LOOKBACK + days + 1, seed)
    dates = prices.index[LOOKBACK:]
    if flaw == "frozen price":
        prices["ACME"] = prices["ACME"].where(np.arange(len(prices)) % 20 < 13).ffill()
    listed = [
        {"instrument": "ACME", "proxy": "INDEX" if flaw == "proxy" else None},
        {"instrument": "BERG", "currency": "EUR"},
        {"instrument": "euros", "type": "cash", "currency": "EUR"},
        {"instrument": "note", "type": "bond", "coupon": 3, "maturity": "2035-05-15", "curve": "YIELD"},
    ]
    values = {
        "ACME": 5e6 if flaw in ("proxy", "frozen price") else 5e5,
        "BERG": 5e5,
        "euros": 1e7 if flaw == "omitted currency" else 5e5,
        "note": 1e6,
    }
    short = 2e7 if flaw in ("delta-only short straddle", "omitted volatility") else 1e6
    positions = []
    for date in dates[::10]:
        closes = {"euros": 1, "note": 100, **prices.loc[date]}
        positions += [(date, name, round(value / closes[name])) for name, value in values.items()]
        for side in ("call", "put"):
            name, expiry = f"{side} {date:%Y-%m-%d}", (date + pd.Timedelta(days=60)).date()
            terms = {"underlying": "INDEX", "strike": round(closes["INDEX"]), "volatility": "VOL", "rate": "YIELD"}
            listed.append({"instrument": name, "type": side, "expiry": expiry, **terms})
            positions.append((date, name, -round(short / closes["INDEX"])))

    path.mkdir(parents=True, exist_ok=True)
    prices.to_csv(path / "prices.csv")
    pd.DataFrame(listed).to_csv(path / "instruments.csv", index=False)
    held = pd.DataFrame(positions, columns=["date", "instrument", "quantity"]).assign(portfolio="Desk")
    held.to_csv(path / "positions.csv", index=False)
    omit = {"omitted currency": '"EUR"', "omitted volatility": '"VOL"'}.get(flaw, "")
    revaluation = "delta" if flaw == "delta-only short straddle" else "full"
    (path / "varsleuth.toml").write_text(
        'calendar = "weekdays"\n[prices]\nfiles = ["prices.csv"]\n'
        '[positions]\nfiles = ["positions.csv"]\ninstruments = "instruments.csv"\n'
        f'[model]\nrevaluation = "{revaluation}"\nomit = [{omit}]\n'
    )
    return path


def _market(days: int, seed: int) -> pd.DataFrame:
    index, acme, berg, euro, volatility, rate = np.random.default_rng(seed).standard_t(5, (6, days))
    log_volatility = np.zeros(days)
    for day in range(1, days):
        log_volatility[day] = 0.97 * log_volatility[day - 1] + 0.03 * (volatility[day] - 0.7 * index[day])
    closes = {
        "INDEX": 3000 * np.cumprod(1 + 0.008 * index),
        "ACME": 80 * np.cumprod(1 + 0.008 * (index + acme)),
        "BERG": 50 * np.cumprod(1 + 0.008 * (index + berg)),
        "EURUSD": 1.1 * np.cumprod(1 + 0.004 * euro),
        "VOL": 18 * np.exp(log_volatility),
        "YIELD": 3 + np.cumsum(0.03 * rate),
    }
    return pd.DataFrame(closes, pd.bdate_range("2010-01-04", periods=days, name="date")).round(6)


def model_issues(path: Path) -> pd.DataFrame:
    """Run the book as far as `exception_causes`, and give the rows that do not blame the market."""
    book = Book.open(path)
    with open_session(book, str(uuid.uuid4()), None, None) as session:
        session.stages = in_order([exception_causes])
        session.publish()
    with open_warehouse(book.warehouse) as warehouse:
        return warehouse.read(EXCEPTION_CAUSES).query("cause != 'market_move'")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=2000)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    print("| Flaw | Model issues | Name the flaw | Worst seed | No exception once mended |\n|---|---|---|---|---|")
    for flaw, cause in FLAWS.items():
        found = []
        for seed in range(options.seeds):
            with tempfile.TemporaryDirectory() as folder:
                found.append(model_issues(write_flawed_book(Path(folder), flaw, options.days, seed)).assign(seed=seed))
        rows = pd.concat(found)
        named, cured = rows["cause"] == cause, rows["still_exception"].eq(False)
        worst = named.groupby(rows["seed"]).mean().min()
        print(f"| {flaw} | {len(rows)} | {named.mean():.1%} | {worst:.1%} | {cured.mean():.0%} |")


if __name__ == "__main__":
    main()
