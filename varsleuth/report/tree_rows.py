"""The tree: where every portfolio stands on the day."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.settings import HISTORICAL
from varsleuth.report.breaches import Breach
from varsleuth.report.cases import has_a_gap
from varsleuth.report.news import News
from varsleuth.report.rows import Row, grouped, keyed
from varsleuth.report.wording import count
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.measures import OFFICIAL_RISK, RISK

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
    actual_exceptions: list[Row]
    """The rows of `var_breaches` at `level` in which the actual P&L broke the VaR."""
    exposure: Row | None
    limit: Row | None
    official: Row | None
    """The row of `official_risk` for the VaR made at the day's close."""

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

    @property
    def vector_var(self) -> float | None:
        """The scenarios' own VaR for the next day, where the engine's official one differs from it."""
        return self.official["vector_var"] if self.official and has_a_gap(self.official) else None

    @property
    def market_value(self) -> float | None:
        return self.exposure["market_value"] if self.exposure else None

    @property
    def is_hedged(self) -> bool:
        """Whether shorts offset so much that the market value is less than half of the gross value."""
        return bool(
            self.exposure and self.market_value is not None and self.market_value < self.exposure["gross_value"] / 2
        )

    @property
    def var_share(self) -> float | None:
        """The next day's VaR over market value; over gross value if the portfolio `is_hedged`."""
        if self.next_day["var"] is None or self.exposure is None or self.market_value is None:
            return None
        value = self.exposure["gross_value"] if self.is_hedged else self.market_value
        return self.next_day["var"] / value if value > 0 else None

    def trend(self, days: pd.DatetimeIndex) -> dict[str | None, str]:
        """SVG paths of the last days: `pnl`, `var`, and each verdict's exceptions."""
        pnl, var = self.pnl[-TREND_DAYS:], -self.tested_var[self.level][-TREND_DAYS:]
        both = np.nan_to_num(np.concatenate([pnl, var, [0]]))
        if not np.ptp(both):
            return {}
        scale = (TREND_HEIGHT - 5) / np.ptp(both)
        zero = 2 + both.max() * scale
        points, limits = (zero - pnl * scale).tolist(), (zero - var * scale).tolist()
        pens, axis = ["M", *np.where(np.isnan(var[:-1]), "M", "L").tolist()], f"{zero:.0f}"
        with_pnl, with_var = (np.flatnonzero(np.isfinite(series)).tolist() for series in (pnl, var))
        paths: dict[str | None, str] = {
            "pnl": "".join(f"M{2 * x} {axis}V{points[x]:.1f}" for x in with_pnl),
            "var": "".join(f"{pens[x]}{2 * x} {limits[x]:.1f}" for x in with_var),
        }
        recent = days[-TREND_DAYS:]
        first = recent[0]
        for row in self.exceptions:
            if row["date"] >= first:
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
    official = keyed(warehouse.read(OFFICIAL_RISK, news.day, news.day, confidence=news.level), "portfolio")
    on_actual: dict[str, list[Row]] = {}
    for row in news.actual_breaches:
        if row["confidence"] == news.level:
            on_actual.setdefault(row["portfolio"], []).append(row)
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
            on_actual.get(name, []),
            news.exposures.get(name),
            news.limits.get(name),
            official.get(name),
        )
        for number, name in enumerate(names)
        if name in risk or name in parents or np.isfinite(pnl[number]).any()
    ]


def zone_count(backtests: Row | None) -> str:
    """What the count behind a zone is made of, for a row of `daily_backtests`. Empty if it is just the clean losses."""
    if not backtests:
        return ""
    total, clean, actual = (backtests[name] for name in ("traffic_light_exceptions", "exceptions", "actual_exceptions"))
    missing, net = backtests["missing_days"], backtests["net_exceptions"]
    parts = []
    if missing or total != clean:
        parts.append(f"{int(clean):,} on clean P&L")
        if actual is not None:
            parts.append(f"{int(actual):,} on actual P&L")
        if missing:
            parts.append(f"{count(int(missing), 'day')} with no VaR or no P&L")
    without = (
        f"{backtests['net_traffic_light']} with {int(net):,} once the disregarded are left out"
        if net not in (None, total)
        else ""
    )
    return "; ".join(filter(None, [", ".join(parts), without]))


def spread(frame: pd.DataFrame, names: pd.Index, days: pd.DatetimeIndex) -> FloatArray:
    """Rows of day, portfolio and value as (names, days). Other portfolios and days are dropped."""
    day, portfolio, value = (column for _, column in frame.items())
    down, across = names.get_indexer(portfolio), days.get_indexer(day)
    kept = (down >= 0) & (across >= 0)
    table = np.full((len(names), len(days)), np.nan)
    table[down[kept], across[kept]] = value.to_numpy(float)[kept]
    return table
