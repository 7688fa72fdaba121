"""Finds prices that are more likely a vendor's error than a market's move. It changes none of them.

Size alone never makes a doubt, since real crashes are large. An error has a shape as well: a round ratio, a full
reversal, an exact zero, an exact repeat. Each rule compares a move with the factor's own moves before it.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.inputs.market.moves import Moves, log_ratio

DOUBT_KINDS = (
    *("unit_flip", "split", "spike", "zero", "dividend", "frozen", "gap"),
    *("conflicting_duplicate", "mixed_basis", "close_equals_open", "provisional"),
)
"""The kinds of data issue that put a day's return in doubt. The last four arise when prices are read and combined."""

UNIT_RATIO = 60
SPLIT_RATIOS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
SPLIT_REACH = 10
"""How many rows from its recorded date a split is looked for."""
SPIKE_SIZE = 0.08
STANDS_OUT = 6
"""How many times the usual move a doubted one is at least."""
DIVIDEND_SIZE = 0.05
FROZEN_REPEATS = 4
FROZEN_CHANCE = 1e-5
FROZEN_REPORTED = 30
GAP_WEEKDAYS = 5


class _Doubt(NamedTuple):
    row: int
    known: int
    """The last row that the doubt depends on."""
    kind: str
    detail: str


def doubt_prices(prices: pd.DataFrame, signed: Collection[str] = ()) -> pd.DataFrame:
    """`date, subject, kind, detail, as_of`: at most one doubt a day and factor, the one that was known first.

    `prices` has `date, factor, close` and perhaps `adjusted_close, split`, with one row a date and factor. `signed`
    names the factors that move by differences: they have no splits. `date` is the day of the false return. `as_of` is
    the day on which the doubt arose, and the row depends on no later price.
    """
    everything = Moves.of(prices)
    is_signed = np.isin(everything.names, list(signed))
    zeros = list(_zeros(everything, is_signed))
    # A false zero is left out, so that the prices on either side of it are compared with each other.
    moves = everything.without(np.array([doubt.row for doubt in zeros], np.intp))
    found = [*_unit_flips(moves), *_recorded_splits(moves), *_round_ratios(moves, is_signed), *_spikes(moves)]
    found += _dividends(moves, is_signed)
    zeros += _after_zeros(everything, zeros, is_signed)
    doubts = pd.concat([_frame(everything, zeros), _frame(moves, [*found, *_frozen(moves), *_gaps(moves)])])
    first_known = doubts.sort_values("as_of", kind="stable").drop_duplicates(["date", "subject"])
    return first_known.sort_values(["date", "subject"], ignore_index=True)


def _frame(moves: Moves, doubts: list[_Doubt]) -> pd.DataFrame:
    rows, known = (np.array([doubt[part] for doubt in doubts], np.intp) for part in (0, 1))
    return pd.DataFrame(
        {
            "date": moves.date[rows],
            "subject": pd.array([moves.names[code] for code in moves.factor[rows]], "str"),
            "kind": pd.array([doubt.kind for doubt in doubts], "str"),
            "detail": pd.array([doubt.detail for doubt in doubts], "str"),
            "as_of": moves.date[known],
        }
    )


def _move(moves: Moves, row: int) -> str:
    """In closes if they show the move, since those are what people look up."""
    before, after = moves.before[row], moves.after[row]
    if np.isclose(moves.close[row] * before, moves.close[row - 1] * after, rtol=0.05, atol=0):
        return f"From {moves.close[row - 1]:.6g} to {moves.close[row]:.6g}"
    return f"The adjusted close goes from {before:.6g} to {after:.6g}"


def _day(moves: Moves, row: int) -> str:
    return str(moves.date[row].astype("datetime64[D]"))


def _standing_out(moves: Moves, rows: IntArray, times: float = STANDS_OUT) -> tuple[IntArray, FloatArray]:
    """Those of `rows` whose move is unusual both as a ratio and as a difference, and their usual ratio."""
    ratio, difference = moves.usual(rows)
    unusual = (moves.size[rows] >= times * ratio) & (
        np.abs(moves.after[rows] - moves.before[rows]) >= times * difference
    )
    return rows[unusual], ratio[unusual]


def _zeros(moves: Moves, is_signed: np.ndarray) -> Iterator[_Doubt]:
    """A yield may drift to zero. A price that drops to it in one step, and each zero after that, is a placeholder."""
    zero = (moves.close == 0) | (moves.adjusted == 0)
    starts = np.flatnonzero(zero & ((moves.age == 0) | ~np.roll(zero, 1)))
    last_price = np.where(moves.age[starts] > 0, moves.close[starts - 1], np.nan)
    sudden = np.abs(last_price) >= STANDS_OUT * moves.usual(starts)[1]
    for start in starts[sudden | (np.isnan(last_price) & ~is_signed[moves.factor[starts]])]:
        detail = f"The price is 0, after {moves.close[start - 1]:.6g}." if moves.age[start] else "The price is 0."
        row = start
        while row < len(moves) and zero[row] and moves.factor[row] == moves.factor[start]:
            yield _Doubt(row, row, "zero", detail)
            row += 1


def _after_zeros(moves: Moves, zeros: list[_Doubt], is_signed: np.ndarray) -> list[_Doubt]:
    """A signed factor's zero is valued as it stands, so the move away from it is false too."""
    rows = {doubt.row + 1 for doubt in zeros if is_signed[moves.factor[doubt.row]]} - {doubt.row for doubt in zeros}
    following = [row for row in sorted(rows) if row < len(moves) and moves.age[row]]
    return [_Doubt(row, row, "zero", f"From a doubted 0 to {moves.close[row]:.6g}.") for row in following]


def _unit_flips(moves: Moves) -> Iterator[_Doubt]:
    """Closes are checked apart from adjusted closes, because exposures are valued at them."""
    size = moves.size
    if not np.isnan(moves.adjusted).all():
        in_closes = np.abs(log_ratio(moves.close, np.roll(moves.close, 1)))
        size = np.where(size >= np.log(UNIT_RATIO), size, in_closes)
    rows = np.flatnonzero((size >= np.log(UNIT_RATIO)) & np.isfinite(size) & (moves.age > 0))
    # A rate that hovers about zero has such ratios often, so the usual one must be small.
    usual, difference = moves.usual(rows)
    leaps = np.abs(moves.close[rows] - moves.close[rows - 1]) >= STANDS_OUT * difference
    for row in rows[(usual < 0.3) & (leaps | (usual < 0.1)) | leaps & (np.abs(size[rows] - np.log(100)) < 0.1)]:
        move = (
            _move(moves, row)
            if size[row] == moves.size[row]
            else f"From {moves.close[row - 1]:.6g} to {moves.close[row]:.6g}"
        )
        detail = f"{move}, a ratio of {np.exp(size[row]):,.0f}: another unit, such as pence for pounds?"
        yield _Doubt(row, row, "unit_flip", detail)


def _recorded_splits(moves: Moves) -> Iterator[_Doubt]:
    """Prices are meant to be restated for a recorded split, so no move near it should have its ratio."""
    for split in np.flatnonzero(moves.split > 0).tolist():
        size = abs(np.log(moves.split[split]))
        if size < np.log(1.2):
            continue
        tolerance = min(0.12, size / 4)
        about = f"the split of {moves.split[split]:.4g} for 1 on {_day(moves, split)}"
        near = np.arange(max(split - SPLIT_REACH, 0), min(split + SPLIT_REACH + 1, len(moves)))
        near = near[moves.factor[near] == moves.factor[split]]
        fits = np.minimum(np.abs(moves.size[near] - size), np.abs(moves.size[near] - 2 * size)) < tolerance
        for row in _standing_out(moves, near[fits], times=3)[0] if fits.any() else ():
            detail = f"{_move(moves, row)}: {about} seems not to be applied, or to be applied twice."
            yield _Doubt(row, max(row, split), "split", detail)
        before, after = moves.close[split - 1], moves.close[split]
        if not moves.age[split] or before * after <= 0:
            continue
        # Where the adjusted closes have the split, valuation restates the closes by them.
        adjusted = abs(log_ratio(moves.after[split] * before, moves.before[split] * after) - np.log(moves.split[split]))
        if abs(np.log(after / before * moves.split[split])) < tolerance and adjusted >= size / 4:
            yield _Doubt(
                split, split, "split", f"From {before:.6g} to {after:.6g}: closes are not restated for {about}."
            )


def _round_ratios(moves: Moves, is_signed: np.ndarray) -> Iterator[_Doubt]:
    """A split that no file records. Shares do halve in a day, so near 2 the ratio must be closer to round."""
    rows = np.flatnonzero((moves.size > 0.6) & (moves.size < np.log(UNIT_RATIO)))
    rows, usual = _standing_out(moves, rows[~is_signed[moves.factor[rows]]])
    misses = np.abs(moves.size[rows, None] - np.log(SPLIT_RATIOS))
    ratios = SPLIT_RATIOS[misses.argmin(axis=1)]
    fits = misses.min(axis=1) <= np.clip(2 * usual, 0.025, np.where(ratios == 2, 0.035, 0.08))
    for row, ratio in zip(rows[fits], ratios[fits], strict=True):
        detail = f"{_move(moves, row)}, a ratio close to {ratio}: a split that is not applied, or is applied twice?"
        yield _Doubt(row, row, "split", detail)


def _spikes(moves: Moves) -> Iterator[_Doubt]:
    """A leap that the next price undoes. Both returns are false, and neither is known to be until the second."""
    large = moves.size >= SPIKE_SIZE
    rows = np.flatnonzero(large[:-1] & large[1:])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        net = moves.after[rows] / moves.before[rows] * moves.after[rows + 1] / moves.before[rows + 1]
    left = np.abs(log_ratio(net, np.ones(len(rows))))
    for row in _standing_out(moves, rows[left <= 0.15 * np.minimum(moves.size[rows], 1)])[0]:
        detail = f"{_move(moves, row)} on {_day(moves, row)}, and back again on {_day(moves, row + 1)}."
        yield _Doubt(row, row + 1, "spike", detail)
        yield _Doubt(row + 1, row + 1, "spike", detail)


def _dividends(moves: Moves, is_signed: np.ndarray) -> Iterator[_Doubt]:
    """A real dividend lowers the close and leaves the adjusted close calm. A false one makes the latter leap."""
    previous = np.roll(moves.close, 1)
    comparable = (moves.age > 0) & (moves.close > 0) & (previous > 0) & ~is_signed[moves.factor]
    rows = np.flatnonzero(comparable & ((moves.after != moves.close) | (moves.before != previous)))
    after, before = moves.after[rows], moves.before[rows]
    plain, adjusted = np.log(moves.close[rows] / previous[rows]), log_ratio(after, before)
    large = np.abs(adjusted - plain) >= DIVIDEND_SIZE
    negative = (after < 0) | (before < 0)
    for row in rows[large & negative]:
        detail = (
            f"The adjusted close goes from {moves.before[row]:.6g} to {moves.after[row]:.6g}. One below zero comes "
            "from a dividend that is larger than the price, and is not used: the return is that of the closes."
        )
        yield _Doubt(row, row, "dividend", detail)
    # A dividend that is counted twice leaves half of the gap in the adjusted return, and a false one all of it.
    with np.errstate(divide="ignore", invalid="ignore"):
        unmatched = (adjusted / (adjusted - plain) >= 1 / 3) & (np.abs(adjusted) >= DIVIDEND_SIZE)
    for row in _standing_out(moves, rows[large & unmatched & ~negative], times=3)[0]:
        detail = (
            f"The adjusted close moves by {moves.after[row] / moves.before[row] - 1:+.1%} and the close by "
            f"{moves.close[row] / previous[row] - 1:+.1%}: a dividend that is too large, or is counted twice?"
        )
        yield _Doubt(row, row, "dividend", detail)


def _frozen(moves: Moves) -> Iterator[_Doubt]:
    """Repeats that are too many for how often this factor's last 60 closes repeated, and the day that catches up."""
    repeats = (moves.close == np.roll(moves.close, 1)) & (moves.age > 0)
    edges = np.flatnonzero(np.diff(repeats, prepend=False, append=False))
    starts, stops = edges[0::2], edges[1::2]
    long = stops - starts >= FROZEN_REPEATS
    for start, stop in zip(starts[long], stops[long], strict=True):
        since = f"{moves.close[start]:.6g} since {_day(moves, start - 1)}"
        history = min(moves.age[start] - 1, 60)
        if not history:
            # It has never moved, so it may be a peg or cash: say so once, and late.
            if (row := start + FROZEN_REPORTED) < stop:
                yield _Doubt(row, row, "frozen", f"The price has been {since}, its first day.")
            continue
        chance = (repeats[start - history : start].sum() + 0.5) / (history + 5)
        known = start + max(FROZEN_REPEATS, int(np.ceil(np.log(FROZEN_CHANCE) / np.log(chance)))) - 1
        if known >= stop:
            continue
        for row in range(start, min(stop, start + FROZEN_REPORTED)):
            yield _Doubt(row, max(row, known), "frozen", f"The price has been {since}.")
        if stop < len(moves) and moves.age[stop]:
            yield _Doubt(stop, stop, "frozen", f"The price had been {since}, so this move may be several days'.")


def _gaps(moves: Moves) -> Iterator[_Doubt]:
    rows = np.flatnonzero(np.diff(moves.date) > np.timedelta64(GAP_WEEKDAYS, "D")) + 1
    rows = rows[moves.age[rows] > 0]
    missing = np.busday_count(
        moves.date[rows - 1].astype("datetime64[D]") + 1, moves.date[rows].astype("datetime64[D]")
    )
    for row, count in zip(rows[missing >= GAP_WEEKDAYS], missing[missing >= GAP_WEEKDAYS], strict=True):
        detail = f"No price for {count:,} weekdays after {_day(moves, row - 1)}, so this move is all of theirs."
        yield _Doubt(row, row, "gap", detail)
