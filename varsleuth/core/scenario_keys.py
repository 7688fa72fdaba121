"""What tells a vector's scenarios apart, and matches them with those of other vectors.

The key of a day's market move is its date. Other scenarios must never be mistaken for a day's move, yet must still be
added up the tree. So their keys are dates too, but centuries before any market:

- the second scenario of a date, such as an antithetic twin, is moved back by one `_ERA`;
- a move over several days is moved back by two;
- a scenario with no date, such as a Monte Carlo draw, is its number, counted from `_NUMBER_ZERO`, or from
  `_NUMBERS` later if it spans several days.
"""

import numpy as np

from varsleuth.core.arrays import BoolArray, DateArray, IntArray

_ERA = 1 << 17
"""In days: 358 years."""
_FIRST_DAY = -(_ERA // 2)
"""In days since 1970: the year 1790."""
_NUMBER_ZERO = -(1 << 26)
_NUMBERS = 1 << 24
_MOST_OF_A_DATE = 2


def scenario_keys(dates: DateArray, numbers: IntArray | None = None, horizon: int = 1) -> DateArray:
    """One key for each scenario, in the order given. `dates` may repeat or be NaT.

    Of two scenarios with one date, the first is the day's move. If a date has more, the dates say nothing, and all
    scenarios go by their `numbers`, as those with no date do. Without numbers they go by their places.
    """
    undated = np.isnat(dates)
    days = dates.astype("datetime64[D]").astype(np.int64)
    _, first, counts = np.unique(days[~undated], return_index=True, return_counts=True)
    if counts.max(initial=0) > _MOST_OF_A_DATE:
        undated[:] = True
    else:
        eras = np.ones(counts.sum(), np.int64)
        eras[first] = 0
        if horizon > 1:
            eras += _MOST_OF_A_DATE
        days[~undated] -= eras * _ERA
    numbered = np.arange(1, len(dates) + 1) if numbers is None else np.asarray(numbers)
    days[undated] = _NUMBER_ZERO + _NUMBERS * (horizon > 1) + numbered[undated].astype(np.int64)
    return days.astype("datetime64[D]")


def is_dated(keys: DateArray) -> BoolArray:
    """Which scenarios are the market move of one day, so that the key is that day."""
    return keys.astype(np.int64) >= _FIRST_DAY


def is_numbered(keys: DateArray) -> BoolArray:
    """Which scenarios have no date of any kind."""
    return keys.astype(np.int64) < _NUMBER_ZERO + 2 * _NUMBERS


def is_multi_day(keys: DateArray) -> BoolArray:
    """Which scenarios are moves over several days."""
    days = keys.astype(np.int64)
    return (days >= _NUMBER_ZERO + _NUMBERS) & (days < _FIRST_DAY - _ERA)


def dates_of(keys: DateArray) -> DateArray:
    """The date that the engine gave each scenario; NaT for a numbered one."""
    days = (keys.astype(np.int64) - _FIRST_DAY) % _ERA + _FIRST_DAY
    return np.where(is_numbered(keys), np.datetime64("NaT", "D"), days.astype("datetime64[D]"))
