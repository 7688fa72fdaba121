"""The few numbers that the pipeline keeps of each forecast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.measures.forecast import Forecast


@dataclass(frozen=True)
class ForecastValues:
    """One row a forecast. A row that the method could not make is NaN."""

    var: FloatArray
    """(rows, levels)."""
    es: FloatArray
    """(rows, levels)."""
    p_values: FloatArray
    """(rows, 3): the next day's p-value and its range. NaN where there is no P&L."""

    @classmethod
    def of(cls, forecast: Forecast, confidence: Sequence[float], pnl: FloatArray) -> "ForecastValues":
        p_values = np.stack([forecast.p_value(pnl), *forecast.p_value_range(pnl)], axis=-1)
        return cls(forecast.var(confidence), forecast.es(confidence), p_values)

    @classmethod
    def joined(cls, parts: "Sequence[ForecastValues]") -> "ForecastValues":
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, rows: IntArray | BoolArray) -> "ForecastValues":
        return ForecastValues(*(array[rows] for array in vars(self).values()))

    @property
    def made(self) -> BoolArray:
        return np.isfinite(self.var.sum(axis=1) + self.es.sum(axis=1))
