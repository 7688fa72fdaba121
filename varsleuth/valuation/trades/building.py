"""One portfolio's positions, built from its fills and from any positions that are given."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from varsleuth.core.arrays import DateArray, FloatArray, IntArray

RESIDUE = 1e-9
"""What is left of a position, as a share of the fill that closed it, is rounding error below this."""


class Built(NamedTuple):
    """Frames of `date, number, units`, on the prices' split basis."""

    positions: pd.DataFrame
    """All that is held at the close of each date with fills and no given positions. A flat close has a row of 0."""
    transfers: pd.DataFrame
    """What the given positions hold beyond what the fills led to. The first are the opening positions."""


def build_positions(fills: pd.DataFrame, given: pd.DataFrame, ends: DateArray) -> Built:
    """Add up `fills`, starting again from `given` on each of its dates. Both have `date, number, units`.

    Given positions are those at the close, so they include that date's fills. `ends` is each instrument's last day,
    after which it is no longer held.
    """
    fills_on, given_on = (rows.groupby("date").indices for rows in (fills, given))
    filled, fill_units = fills["number"].to_numpy(), fills["units"].to_numpy()
    held = np.zeros(len(ends))
    positions, transfers = [], []
    for date in sorted(fills_on.keys() | given_on.keys()):
        live = ends >= np.datetime64(date, "D")
        today = fills_on.get(date, np.empty(0, np.intp))
        traded = _by_instrument(filled[today], fill_units[today], len(held))
        turnover = _by_instrument(filled[today], np.abs(fill_units[today]), len(held))
        held = _without_residue(held + traded, turnover) * live
        if date in given_on:
            rows = given.iloc[given_on[date]]
            stated = _by_instrument(rows["number"].to_numpy(), rows["units"].to_numpy(), len(held)) * live
            difference = _without_residue(stated - held, np.abs(stated))
            numbers = np.flatnonzero(difference)
            transfers.append((date, numbers, difference[numbers]))
            held = stated
        else:
            numbers = np.flatnonzero(held) if held.any() else filled[today[:1]]
            positions.append((date, numbers, held[numbers]))
    return Built(_frame(positions), _frame(transfers))


def _by_instrument(numbers: IntArray, units: FloatArray, instruments: int) -> FloatArray:
    return np.bincount(numbers, units, instruments).astype(float)


def _without_residue(units: FloatArray, scale: FloatArray) -> FloatArray:
    return np.where(np.abs(units) <= RESIDUE * scale, 0.0, units)


def _frame(days: list[tuple[pd.Timestamp, np.ndarray, FloatArray]]) -> pd.DataFrame:
    dates = pd.DatetimeIndex([date for date, _, _ in days], dtype="datetime64[us]")
    return pd.DataFrame(
        {
            "date": dates.repeat([len(numbers) for _, numbers, _ in days]),
            "number": np.concatenate([np.empty(0, np.intp), *(numbers for _, numbers, _ in days)]),
            "units": np.concatenate([np.empty(0), *(units for _, _, units in days)]),
        }
    )
