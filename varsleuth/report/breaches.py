"""One portfolio's exceptions of one day, taken together: a loss beyond the 99% VaR is beyond the 95% VaR too."""

from dataclasses import dataclass

import pandas as pd

from varsleuth.classification.caution import WITHHELD
from varsleuth.report.rows import Row, grouped

EXACT = ("label", "rule")
"""The bases that leave no doubt."""


@dataclass(frozen=True, eq=False)
class Breach:
    date: pd.Timestamp
    portfolio: str
    levels: list[Row]
    """Its standing rows of `exception_history`, the highest confidence first."""

    @property
    def key(self) -> tuple[pd.Timestamp, str]:
        return self.date, self.portfolio

    @property
    def top(self) -> Row:
        """The highest level broken, whose verdict speaks for the day."""
        return self.levels[0]

    @property
    def to_review(self) -> list[Row]:
        """A withheld verdict waits for a correction of the engine's files, and not for a person's label."""
        return [level for level in self.levels if level["needs_review"] and not is_withheld(level)]

    @property
    def withheld(self) -> bool:
        return is_withheld(self.top)

    @property
    def urgency(self) -> tuple[float, bool, list[str]]:
        """Sorts the highest level first; within it what is not a plain market move, and then as the tree."""
        plain = self.top["verdict"] == "market_move" and not self.to_review
        return -self.top["confidence"], plain, self.portfolio.split("/")


def breaches(exceptions: pd.DataFrame) -> list[Breach]:
    """From `standing_exceptions`: the latest day first, and within a day by urgency."""
    found = [
        Breach(levels[0]["date"], levels[0]["portfolio"], levels)
        for levels in grouped(exceptions, "date", "portfolio").values()
    ]
    return sorted(found, key=lambda breach: (-breach.date.value, breach.urgency))


def is_withheld(row: Row) -> bool:
    """Whether a row of `exception_history` has no verdict because the engine's files do not fit together."""
    return row["verdict"] is None and row["caution"] == WITHHELD


def probability(row: Row) -> float | None:
    """The probability of the verdict that a row of `verdicts` or `exception_history` gives."""
    if row["verdict"] is None or row["p_model_issue"] is None:
        return None
    return row["p_model_issue"] if row["verdict"] == "model_issue" else 1 - row["p_model_issue"]


def excess(row: Row) -> float | None:
    """The loss as a multiple of the VaR. None unless the VaR is positive."""
    return -row["clean_pnl"] / row["var"] if row["var"] > 0 else None
