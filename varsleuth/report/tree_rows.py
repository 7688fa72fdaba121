"""The tree: where every portfolio stands on the day."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.settings import HISTORICAL
from varsleuth.report.breaches import Breach
from varsleuth.report.news import News
from varsleuth.report.rows import Row, grouped
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.measures import RISK

TREND_DAYS = 60
TREND_HEIGHT = 26


@dataclass(frozen=True)
class Standing:
    """Series run over the report's window of days, with NaN where a figure is lacking."""

    portfolio: str
    level: float
    pnl: FloatArray
    tested_var: dict[float, FloatArray]
    """By level, the historical VaR made at the close before each day."""
    risk: dict[tuple[str, float], Row]
    """By method and level, the VaR and ES made at the day's close."""
    breaches: list[Breach]
    """The latest first."""
    backtests: Row | None
    is_parent: bool

    @property
    def depth(self) -> int:
        return self.portfolio.count("/")

    @property
    def day_pnl(self) -> float:
        return float(self.pnl[-1])

    @property
    def day_var(self) -> float:
        return float(self.tested_var[self.level][-1])

    @property
    def next_day(self) -> Row:
        return self.risk.get((HISTORICAL, self.level), {"var": None, "es": None})

    @property
    def exceptions(self) -> list[Row]:
        return [row for breach in self.breaches for row in breach.levels if row["confidence"] == self.level]

    @property
    def verdicts(self) -> Counter[str | None]:
        return Counter(row["verdict"] for row in self.exceptions)

    @property
    def undecided(self) -> int:
        return self.verdicts[None]

    def trend(self, days: pd.DatetimeIndex) -> dict[str | None, str]:
        """SVG paths of the last days: `pnl`, `var`, and each verdict's exceptions."""
        pnl, var = self.pnl[-TREND_DAYS:], -self.tested_var[self.level][-TREND_DAYS:]
        both = np.nan_to_num(np.concatenate([pnl, var, [0]]))
        if not np.ptp(both):
            return {}
        scale = (TREND_HEIGHT - 5) / np.ptp(both)
        zero = 2 + both.max() * scale
        points, limits = zero - pnl * scale, zero - var * scale
        pens = np.where(np.isnan([np.nan, *var[:-1]]), "M", "L")
        paths: dict[str | None, str] = {
            "pnl": "".join(f"M{2 * x} {zero:.0f}V{points[x]:.1f}" for x in np.flatnonzero(np.isfinite(pnl))),
            "var": "".join(f"{pens[x]}{2 * x} {limits[x]:.1f}" for x in np.flatnonzero(np.isfinite(var))),
        }
        recent = days[-TREND_DAYS:]
        for row in self.exceptions:
            if row["date"] >= recent[0]:
                x = recent.get_loc(row["date"])
                paths[row["verdict"]] = paths.get(row["verdict"], "") + f"M{2 * x} {points[x]:.1f}h0"
        return paths


def read_standings(news: News) -> list[Standing]:
    """In the tree's order. A portfolio with no P&L and no VaR in the whole window has left the book."""
    warehouse, names, days = news.warehouse, pd.Index(news.portfolios), news.days
    eves = news.book.calendar.shift_each(days, -1)
    pnl = spread(warehouse.read(PNL, days[0], news.day, ["date", "portfolio", "clean_pnl"]), names, days)
    var = {}
    for level in news.levels:
        frame = warehouse.read(
            RISK, eves[0], news.eve, ["as_of", "portfolio", "var"], method=HISTORICAL, confidence=level
        )
        var[level] = spread(frame, names, eves)
    risk = grouped(warehouse.read(RISK, news.day, news.day), "portfolio")
    breaches: dict[str, list[Breach]] = {}
    for breach in news.breaches:
        if breach.date >= days[0]:
            breaches.setdefault(breach.portfolio, []).append(breach)
    parents = {name.rpartition("/")[0] for name in names}
    return [
        Standing(
            name,
            news.level,
            pnl[number],
            {level: series[number] for level, series in var.items()},
            {(row["method"], row["confidence"]): row for row in risk.get(name, [])},
            breaches.get(name, []),
            news.backtests[news.day].get(name),
            name in parents,
        )
        for number, name in enumerate(names)
        if name in risk or name in parents or np.isfinite(pnl[number]).any()
    ]


def spread(frame: pd.DataFrame, names: pd.Index, days: pd.DatetimeIndex) -> FloatArray:
    """Rows of day, portfolio and value as (names, days). Other portfolios and days are dropped."""
    day, portfolio, value = (column for _, column in frame.items())
    down, across = names.get_indexer(portfolio), days.get_indexer(day)
    kept = (down >= 0) & (across >= 0)
    table = np.full((len(names), len(days)), np.nan)
    table[down[kept], across[kept]] = value.to_numpy(float)[kept]
    return table
