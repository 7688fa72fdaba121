"""A reference book whose files grow night by night, and in which a share is bought and another splits."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.processes import HERE, Timing, median, timed
from benchmarks.reference_book import write_reference_book

BACKFILL_ENDS = pd.Timestamp("2024-12-17")
NIGHTS = pd.to_datetime(["2024-12-18", "2024-12-19", "2024-12-20", "2024-12-23"])
"""Ordinary ones. The first is not counted: it copies the warehouse, having no spare yet."""
PURCHASE, DAY_AFTER, SPLIT, YEAR_END = pd.to_datetime(["2024-12-24", "2024-12-26", "2024-12-27", "2024-12-31"])
NOT_BACKFILLED = 9
"""The trading days after `BACKFILL_ENDS`."""


class GrowingBook:
    def __init__(self, path: Path, code: Path = HERE, **shape: int) -> None:
        """`shape` is as for `write_reference_book`, but `days` are those of the backfill."""
        self.path, self.code = path, code
        write_reference_book(path, **shape | {"days": shape["days"] + NOT_BACKFILLED})
        self._month = max((path / "positions").iterdir())
        self._prices, self._positions = pd.read_parquet(path / "prices.parquet"), pd.read_parquet(self._month)
        self._positions["date"] = pd.to_datetime(self._positions["date"])

    def run(self, day: pd.Timestamp) -> Timing:
        """The real command, once the files have reached `day`."""
        self._prices[self._prices["date"] <= day].to_parquet(self.path / "prices.parquet", index=False)
        held = self._positions[self._positions["date"] <= day]
        held.astype({"date": "date32[pyarrow]"}).to_parquet(self._month, index=False)
        return timed("-m", "pipeline", "run", "--book", self.path, code=self.code)

    def ordinary_night(self) -> Timing:
        return median([self.run(day) for day in NIGHTS][1:])

    def buy_a_new_share(self) -> Timing:
        """Its whole history arrives on the night on which a desk first holds it."""
        history = self._prices[self._prices["factor"] == "S0001"].assign(factor="NEW")
        history["close"] = (history["close"] * np.random.default_rng(0).lognormal(0, 0.01, len(history))).round(4)
        self._prices = pd.concat([self._prices, history]).sort_values("date", kind="stable")
        bought = self._positions[self._positions["date"] >= PURCHASE].drop_duplicates("date").assign(instrument="NEW")
        self._positions = pd.concat([self._positions, bought]).sort_values("date", kind="stable")
        return self.run(PURCHASE)

    def split_a_share(self) -> Timing:
        """Three for one, of a share that is held. The vendor divides all its past closes."""
        prices, positions = self._prices, self._positions
        share = positions["instrument"].iloc[-2]
        prices["close"] = prices["close"].mask(prices["factor"] == share, prices["close"] / 3)
        prices["split"] = np.where((prices["factor"] == share) & (prices["date"] == SPLIT), 3, np.nan)
        since = (positions["instrument"] == share) & (positions["date"] >= SPLIT)
        positions["quantity"] = positions["quantity"].mask(since, positions["quantity"] * 3)
        return self.run(SPLIT)

    def add_a_method(self) -> Timing:
        with (self.path / "varsleuth.toml").open("a") as settings:
            settings.write('\n[methods.ewma]\nkind = "ewma"\n')
        return timed("-m", "pipeline", "run", "--book", self.path, code=self.code)
