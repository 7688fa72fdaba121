"""The volatility that an option's price implies, and the forward that a chain's prices imply."""

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray
from varsleuth.valuation.options.black_scholes import premium

MAX_DEVIATION = 12.0
"""Beyond this volatility × √years, a price is its upper bound to nine digits."""
PARITY_STRIKES = 12
"""How many strikes, those nearest the money, give the forward. Far from it one side is rarely traded."""


def _time_value(forward: FloatArray, strike: FloatArray, deviation: FloatArray) -> FloatArray:
    """Black's undiscounted price less the payoff at the forward; the same for a call and a put.

    `deviation` is volatility × √years. Taking the side that is out of the money keeps small values accurate.
    """
    return premium(np.where(strike >= forward, 1.0, -1.0), forward, strike, deviation)


def implied_volatility(
    price: ArrayLike, forward: ArrayLike, strike: ArrayLike, years: ArrayLike, call: ArrayLike, discount: ArrayLike = 1
) -> FloatArray:
    """The Black-Scholes volatility, 0.2 for 20%, at which a European option is worth `price`.

    Arguments broadcast; `call` is False for a put. With a spot S, a rate r and a dividend yield q, `forward` is
    S·exp((r − q)·years) and `discount` is exp(−r·years).

    The result is NaN where no volatility gives the price: at or below the discounted payoff at the forward, at or above
    the discounted forward (a call) or strike (a put), or with no time left. So it is where an argument is NaN.

    Args:
        price: The option's price.
        forward: The underlying's forward price for the expiry.
        strike: The strike.
        years: The time to expiry.
        call: True for a call and False for a put.
        discount: Today's value of 1 paid at expiry.

    Returns:
        The volatility, in the shape of the arguments.

    Raises:
        ValueError: If the arguments' shapes do not broadcast.

    >>> implied_volatility([7.9656, 101], forward=100, strike=100, years=1, call=True).round(4).tolist()
    [0.2, nan]
    """
    from scipy.optimize.elementwise import find_root  # slow to import, and most nights have no quotes

    prices, forwards, strikes, times, calls, discounts = np.broadcast_arrays(
        *(np.asarray(argument, dtype=float) for argument in (price, forward, strike, years, call, discount))
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        payoff = np.maximum((2 * calls - 1) * (forwards - strikes), 0)
        wanted = prices / discounts - payoff
        # What is left after taking away a large payoff may be nothing but rounding error.
        solvable = (wanted > 1e-12 * np.where(payoff > 0, np.maximum(forwards, strikes), 0)) & (times > 0)
        solvable &= (discounts > 0) & (wanted < _time_value(forwards, strikes, np.array(MAX_DEVIATION)))
    volatility = np.full(prices.shape, np.nan)
    if solvable.any():
        root = find_root(
            lambda deviation, forward, strike, value: _time_value(forward, strike, deviation) - value,
            (1e-12, MAX_DEVIATION),
            args=(forwards[solvable], strikes[solvable], wanted[solvable]),
        )
        volatility[solvable] = np.where(root.success, root.x, np.nan) / np.sqrt(times[solvable])
    return volatility


def parity_forward(strikes: FloatArray, calls: FloatArray, puts: FloatArray) -> tuple[float, float]:
    """The forward F and discount factor D in put-call parity, call − put = D × (F − strike), for one expiry.

    The line is fitted by medians (Theil and Sen), so one bad quote does not move it. Strikes are distinct; those that
    lack a side (NaN) are ignored. Both results are NaN with fewer than two strikes, or if the line is not a plausible
    one: D outside 0.1 to 1.5, or F not positive.
    """
    gaps = calls - puts
    nearest = np.argsort(np.abs(gaps), kind="stable")[: min(np.isfinite(gaps).sum(), PARITY_STRIKES)]
    if len(nearest) < 2:
        return np.nan, np.nan
    one, other = (nearest[side] for side in np.triu_indices(len(nearest), 1))
    discount = float(np.median((gaps[one] - gaps[other]) / (strikes[other] - strikes[one])))
    if not 0.1 <= discount <= 1.5:
        return np.nan, np.nan
    forward = float(np.median(strikes[nearest] + gaps[nearest] / discount))
    return (forward, discount) if forward > 0 else (np.nan, np.nan)
