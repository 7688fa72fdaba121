"""P&L against VaR as plain SVG, which prints sharply and needs no script."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.report.rows import Row
from varsleuth.report.wording import MINUS

LEFT, RIGHT, TOP, BOTTOM = 42, 6, 6, 18
"""The margins that hold the labels, in pixels."""
_UNITS = ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k"))


@dataclass(frozen=True)
class Drawing:
    """All in pixels from the top left."""

    width: int
    height: int
    bars: str
    """The clean P&L, as an SVG path of upright strokes."""
    bar_width: float
    var: str
    marks: list[tuple[str, float, float]]
    """Each exception's kind (a verdict, `pending` or `trading`) and place."""
    levels: list[tuple[str, float]]
    dates: list[tuple[str, float]]
    """The labels of the two axes, each with its place."""
    left: int = LEFT


def pnl_against_var(
    series: pd.DataFrame, exceptions: list[Row], days: pd.DatetimeIndex, width: int, height: int
) -> Drawing:
    """One portfolio's rows of `backtest_series` and of `exception_register`, over `days`."""
    by_day = series.set_index("date").reindex(days)
    pnl, limit = by_day["clean_pnl"].to_numpy(float), -by_day["var"].to_numpy(float)
    marked = [(row["verdict"] or "pending", row["date"], row["clean_pnl"]) for row in exceptions if row["on_clean"]]
    marked += [("trading", row["date"], row["actual_pnl"]) for row in exceptions if not row["on_clean"]]

    drawn = np.nan_to_num(np.concatenate([pnl, limit, [loss for _, _, loss in marked], [0]]))
    low, high = (drawn.min(), drawn.max()) if np.ptp(drawn) else (-1.0, 1.0)
    low, high = low - 0.06 * (high - low), high + 0.03 * (high - low)

    def down(value: float) -> float:
        return round(float(TOP + (high - value) / (high - low) * (height - TOP - BOTTOM)), 1)

    step = (width - LEFT - RIGHT) / len(days)
    across = (LEFT + step * (np.arange(len(days)) + 0.5)).round(1)
    bars = "".join(f"M{across[day]} {down(0)}V{down(pnl[day])}" for day in np.flatnonzero(np.isfinite(pnl)))
    # Each day's VaR is a step as wide as its bar, and a day without one leaves a gap.
    pens = np.where(np.isnan([np.nan, *limit[:-1]]), "M", "L")
    var = "".join(
        f"{pens[day]}{across[day] - step / 2:.1f} {down(limit[day])}h{step:.1f}"
        for day in np.flatnonzero(np.isfinite(limit))
    )
    return Drawing(
        width,
        height,
        bars,
        round(0.75 * step, 2),
        var,
        [(kind, float(across[days.get_loc(date)]), down(loss)) for kind, date, loss in marked],
        [(_short(value), down(value)) for value in _round_values(low, high)],
        [(text, float(across[day])) for text, day in _date_labels(days) if across[day] < width - 18],
    )


def _round_values(low: float, high: float) -> list[float]:
    """Two to five of them."""
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= rough)
    return [step * place for place in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _short(value: float) -> str:
    size, letter = next(((size, letter) for size, letter in _UNITS if abs(value) >= size), (1, ""))
    return f"{value / size:z.6g}{letter}".replace("-", MINUS)


def _date_labels(days: pd.DatetimeIndex) -> list[tuple[str, int]]:
    """The first trading day of each week, month or quarter, as suits the span."""
    unit = "W" if len(days) <= 30 else "M" if len(days) <= 140 else "Q"
    starts = np.flatnonzero(~days.to_period(unit).duplicated())
    return [(f"{days[day].day} {days[day].month_name()[:3]}", int(day)) for day in starts]
