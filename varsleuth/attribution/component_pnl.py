"""A portfolio's P&L beside its components', and the attribution of its exceptions on clean, VaR and unexplained P&L."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsleuth.attribution.lasso import FLAT, Attribution, Regression, attribute_each
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

RESIDUAL = "(residual)"
"""What a portfolio's P&L has beyond its components' (Xiong, eq. 16 and 18)."""


@dataclass(frozen=True)
class Estimates:
    """What stands in for an unknown VaR P&L. Each array is (series, days), and NaN where there is none."""

    same_day: FloatArray
    final: FloatArray
    final_known: FloatArray
    """The number of the day from which `final` is known."""

    def take(self, series: IntArray) -> "Estimates":
        return Estimates(self.same_day[series], self.final[series], self.final_known[series])


@dataclass(frozen=True)
class ComponentPnl:
    """One portfolio over some trading days. Row 0 of each array is its own, and the others are its components'."""

    portfolio: str
    components: list[str]
    """Sorted, which settles ties."""
    clean: FloatArray
    """(1 + components, days); NaN where there was no P&L."""
    var: FloatArray
    """As `clean`, and NaN too where the engine does not say."""
    estimates: Estimates | None
    wanted: list[tuple[int, int]]
    """For each attribution to make, the number of the exception's day and of the day on which it is made."""


class _Standing(NamedTuple):
    """What is known of each component of one fit without the Lasso. The residual's number is -1."""

    components: IntArray
    pnl: FloatArray
    """On the exception's day."""
    held: BoolArray


def attribute_exceptions(
    histories: Sequence[ComponentPnl], days: pd.DatetimeIndex, window: int, path_components: int, path_knots: int
) -> pd.DataFrame:
    """One row for each wanted attribution and measure, with a list for whatever each component or knot has.

    A fit rests on those of the `window` days up to the exception's on which the portfolio has that P&L, and on the
    components that it had on any of them. A component counts 0 while it is absent. Where its VaR P&L is unknown and
    has no estimate, it falls to the residual, and its P&L of the day is NaN. An attribution made after the exception's
    day has rows only for what rests on estimates.
    """
    rows: list[dict[str, object]] = []
    splits: list[tuple[np.ndarray, _Standing]] = []

    def regressions() -> Iterator[Regression]:
        for history in histories:
            names = np.array([*history.components, RESIDUAL], dtype=object)
            for day, as_of in history.wanted:
                span = slice(max(day + 1 - window, 0), day + 1)
                for row, standing, regression in _fits(history, span, as_of):
                    rows.append({"date": day, "portfolio": history.portfolio, "as_of": as_of, **row})
                    splits.append((names[standing.components], standing))
                    yield regression

    for number, attribution in attribute_each(regressions()):
        rows[number] |= _described(attribution, *splits[number], path_components, path_knots)
    frame = pd.DataFrame(rows)
    return frame.assign(date=days[frame["date"]], as_of=days[frame["as_of"]]) if rows else frame


def _fits(history: ComponentPnl, span: slice, as_of: int) -> Iterator[tuple[dict[str, object], _Standing, Regression]]:
    """For each measure: its description, its components' standing, and the regression."""
    absent = np.isnan(history.clean[:, span])
    absent |= absent[0]
    series = np.flatnonzero(~absent.all(axis=1))
    if len(series) < 2:
        return
    absent = absent[series]
    clean, var = history.clean[series, span], history.var[series, span]
    clean[absent] = var[absent] = 0
    unknown = np.isnan(var)
    estimated = bool(unknown.any())
    if estimated and (estimates := history.estimates):
        settled = estimates.final_known[series, span] <= as_of
        var[unknown] = np.where(settled, estimates.final[series, span], estimates.same_day[series, span])[unknown]

    measures = {"clean": clean} if as_of == span.stop - 1 else {}
    if (measures or estimated) and not np.isnan(var[0, -1]):
        measures |= {"var": var, "unexplained": clean - var}
    # Unexplained P&L is a difference of large numbers, so its rounding error is of their size and not of its own.
    scale = max(clean.max(), -clean.min())
    for measure, values in measures.items():
        components, split, held = series[1:] - 1, values[1:, -1].copy(), ~absent[1:, -1]
        kept = ~(absent[0] | np.isnan(values[0]))
        values = values if kept.all() else values[:, kept]
        total, parts = values[0], np.nan_to_num(values[1:]) if estimated else values[1:]
        residual = total - parts.sum(axis=0)
        if np.abs(residual).max() > FLAT * scale:
            components, split = np.append(components, -1), np.append(split, residual[-1])
            parts, held = np.vstack([parts, residual]), np.append(held, True)
        row = {"measure": measure, "estimated": estimated and measure != "clean", "days": len(total)}
        yield row, _Standing(components, split, held), Regression.of(parts, total, scale)


def _described(
    attribution: Attribution, names: np.ndarray, standing: _Standing, path_components: int, path_knots: int
) -> dict[str, object]:
    ranked = names[attribution.order]
    stored = _stored_knots(len(attribution.penalties), path_knots)
    return {
        "driver": ranked[0] if attribution.vanishing_penalties[0] > 0 else None,
        "components": ranked,
        "variance_explained": attribution.variance_explained,
        "pnl": standing.pnl[attribution.order],
        "covariance_shares": attribution.covariance_shares,
        "held": standing.held[attribution.order],
        "vanishing_penalties": attribution.vanishing_penalties,
        "knots": len(attribution.penalties),
        "penalties": attribution.penalties[stored],
        "coefficients": attribution.coefficients[:path_components, stored].flatten(),
    }


def _stored_knots(knots: int, limit: int) -> IntArray | slice:
    """All of them; or the first half of the limit, where the leaders enter, and the rest spread evenly to the last."""
    if knots <= limit:
        return slice(None)
    head, tail = limit // 2, limit - limit // 2
    return np.concatenate([np.arange(head), head - 1 + np.arange(1, tail + 1) * (knots - head) // tail])
