"""Implied p-values (Xiong section 5): the clean p-values, each moved just enough to keep the series uniform."""

import numpy as np

from varsleuth.core.arrays import FloatArray

_SERIES_TOGETHER = 100
"""Few enough for a day's work on them to stay in the processor's cache."""


def uniform_pool(size: int, random: np.random.Generator) -> FloatArray:
    """The starting pool for `implied_p_values`: the even grid (i − ½) / size, in random order.

    The order matters, because its members are replaced one by one. An ascending pool would drag the series upwards.

    Args:
        size: The number of members, M.
        random: A NumPy generator.

    Returns:
        The pool, (size,).

    >>> import numpy as np
    >>> sorted(uniform_pool(4, np.random.default_rng(0)).tolist())
    [0.125, 0.375, 0.625, 0.875]
    """
    return random.permutation((np.arange(size) + 0.5) / size)


def next_implied_p_value(pool: FloatArray, clean_pv: FloatArray, penalty: float) -> FloatArray:
    """The x in [0, 1] that minimises Σᵢ (vᵢ − (i − ½) / (M + 1))² + λ (x − clean_pv)² (Xiong eq. 15).

    v is the pool and x together, sorted. `pool` is (series, M) and `clean_pv` is (series,). Between two neighbours of
    the pool the objective is one parabola, so all M + 1 minima are compared. The lowest x wins a tie; NaN gives NaN.
    """
    series, size = pool.shape
    edges = np.zeros((series, size + 2))
    edges[:, 1:-1], edges[:, -1] = np.sort(pool, axis=1), 1
    targets = (np.arange(size + 1) + 0.5) / (size + 1)
    # Each member that x passes moves down by one target, which changes its term by this much.
    passed = np.zeros((series, size + 1))
    np.cumsum((2 * edges[:, 1:-1] - targets[:-1] - targets[1:]) / (size + 1), axis=1, out=passed[:, 1:])
    clean = clean_pv[:, None]
    x = np.minimum(np.maximum((targets + penalty * clean) / (1 + penalty), edges[:, :-1]), edges[:, 1:])
    cost = passed + (x - targets) ** 2 + penalty * (x - clean) ** 2
    return x[np.arange(series), np.argmin(cost, axis=1)]


def implied_p_values(
    clean_pv: FloatArray, pool: FloatArray, penalty: float = 0.1, earlier: FloatArray | None = None, first_day: int = 0
) -> FloatArray:
    """Xiong's implied p-values: each clean p-value, moved just enough to keep the last M days uniform (eq. 15).

    Day m's result takes slot m mod M of the pool, so the series never runs out. A day with NaN gives NaN, and puts the
    slot's uniform member back.

    Args:
        clean_pv: The p-values of the clean P&L, (days,) or (days, series). They are not checked.
        pool: The M values to start from, as `uniform_pool` gives them.
        penalty: The λ of eq. 15.
        earlier: To carry on a series, the results of up to M days before `first_day`.
        first_day: The number of days that came before `clean_pv`.

    Returns:
        The implied p-values, in the shape of `clean_pv`.

    >>> import numpy as np
    >>> pool = uniform_pool(250, np.random.default_rng(0))
    >>> implied_p_values(np.array([0.01, 0.5, np.nan]), pool).round(2).tolist()
    [0.03, 0.54, nan]
    """
    clean = np.asarray(clean_pv, float)
    columns = clean if clean.ndim == 2 else clean[:, None]
    slots = np.tile(pool, (columns.shape[1], 1))
    if earlier is not None and len(earlier):
        recent = earlier[-len(pool) :]
        taken = np.arange(first_day - len(recent), first_day) % len(pool)
        recent = recent.reshape(len(recent), -1).T
        slots[:, taken] = np.where(np.isnan(recent), pool[taken], recent)
    implied = np.empty_like(columns)
    for day, today in enumerate(columns):
        for start in range(0, len(today), _SERIES_TOGETHER):
            some = slice(start, start + _SERIES_TOGETHER)
            implied[day, some] = next_implied_p_value(slots[some], today[some], penalty)
        slot = (first_day + day) % len(pool)
        slots[:, slot] = np.where(np.isnan(today), pool[slot], implied[day])
    return implied.reshape(clean.shape)
