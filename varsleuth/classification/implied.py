"""Implied p-values (Xiong section 5): the clean p-values, each moved just enough to keep the series uniform."""

import numpy as np

from varsleuth.core.arrays import FloatArray


def uniform_pool(size: int, random: np.random.Generator) -> FloatArray:
    """The grid (i − ½) / size in random order. Dropped in ascending order, it would drag the series upwards."""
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
    """The implied p-values of `clean_pv`, which is (days,) or (days, series), starting from the uniform `pool` (M,).

    Day m's result takes slot m mod M, so the series never runs out. A day with a NaN gives NaN and puts the slot's
    uniform member back. To carry on from day `first_day`, pass the results of up to M days before it as `earlier`.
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
        implied[day] = next_implied_p_value(slots, today, penalty)
        slot = (first_day + day) % len(pool)
        slots[:, slot] = np.where(np.isnan(today), pool[slot], implied[day])
    return implied.reshape(clean.shape)
