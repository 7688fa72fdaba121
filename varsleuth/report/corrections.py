"""Exceptions that a correction added or withdrew after their day was published."""

from dataclasses import dataclass

import pandas as pd

from varsleuth.report.news import News
from varsleuth.report.rows import Row, grouped
from varsleuth.report.wording import level
from varsleuth.warehouse.report import restated_exceptions


@dataclass(frozen=True)
class Correction:
    date: pd.Timestamp
    portfolio: str
    confidence: float
    added: bool
    on_actual: bool
    """It concerns the actual P&L alone."""
    status: str | None
    """How far the review of a withdrawn exception had come. None if nobody had reviewed it."""

    @property
    def sentence(self) -> str:
        """What follows the portfolio's name."""
        what = f"an exception at {level(self.confidence)}{' on actual P&L' if self.on_actual else ''}"
        signed = f" Its review had the status {self.status}." if self.status else ""
        return (
            f"is now {what}, after a correction." if self.added else f"is no longer {what}, after a correction.{signed}"
        )


def read_corrections(
    news: News, since: pd.Timestamp | None = None, confidence: float | None = None
) -> list[Correction]:
    """One for each day and portfolio, from the runs that ended from `since` to the day; by default, on the day.

    With `confidence`, only those at that level. Those that had been reviewed come first, and then the latest.
    """
    moves = news.ours(restated_exceptions(news.warehouse, since or news.day, news.day))
    if confidence:
        moves = moves[moves["confidence"] == confidence]
    found = [_highest(levels) for levels in grouped(moves, "date", "portfolio").values()]
    return sorted(found, key=lambda one: (one.status is None, -one.date.value, one.portfolio.split("/")))


def _highest(levels: list[Row]) -> Correction:
    top = max(levels, key=lambda row: (row["confidence"], not row["on_actual"]))
    status = None if top["added"] else next((row["status"] for row in levels if row["status"]), None)
    return Correction(top["date"], top["portfolio"], top["confidence"], top["added"], top["on_actual"], status)
