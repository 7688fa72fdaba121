"""How a backtest on a whole window is declared."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from varsleuth.backtests.result import LEAST_DAYS, WORDS, Result, decide, figure
from varsleuth.backtests.sample import BacktestSample, Need
from varsleuth.core.arrays import FloatArray

Outcome = tuple[FloatArray, FloatArray]
"""The statistic and the p-value of each series."""


@dataclass(frozen=True)
class BacktestKind:
    name: str
    title: str
    need: Need
    compute: Callable[[BacktestSample], Outcome]
    """Takes series without NaN. What it gives for one must not depend on the others."""
    passed: str
    failed: str
    """What each result means, as a sentence without its full stop."""
    least_exceptions: int = 0

    def outcome(self, sample: BacktestSample) -> Outcome:
        """`compute` for a complete sample, with NaN for the series that have too few days or exceptions."""
        statistics, p_values = np.full((2, len(sample.pnl)), np.nan)
        enough = (sample.exceptions >= self.least_exceptions) & (sample.days >= LEAST_DAYS)
        if enough.any():
            statistics[enough], p_values[enough] = self.compute(sample.take(enough))
        return statistics, p_values

    def result(self, sample: BacktestSample, significance: float, by_level: bool = True) -> Result:
        """The test of a single series. `by_level` is false where the caller gave no confidence."""
        ((_, complete),) = sample.complete(self.need)
        (statistic,), (p_value,) = self.outcome(complete)
        return Result(
            self.name,
            complete.days,
            figure(statistic),
            figure(p_value),
            WORDS[decide(p_value, significance)],
            None if self.need == "uniform" else int(complete.exceptions[0]),
            sample.confidence if by_level else None,
        )
