"""The risk weights of Basel's internal ratings-based approach."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from varsleuth.core.arrays import FloatArray

ASSET_CLASSES = ("corporate", "mortgage", "revolving", "retail")
LEAST_PD = 0.0003
CONFIDENCE = 0.999


def irb_risk_weight(
    pd: ArrayLike,
    lgd: ArrayLike,
    maturity: ArrayLike = 2.5,
    asset_class: ArrayLike = "corporate",
    sales: ArrayLike = np.nan,
) -> FloatArray:
    """Basel II's risk weight, as a fraction of the exposure at default, without the scaling factor of 1.06.

    Args:
        pd: The one-year default probability, floored at 0.03%. At 1 the loss is all expected, and the weight is 0.
        lgd: The loss given default, as a fraction.
        maturity: In years, held between 1 and 5. Only corporates use it.
        asset_class: `corporate`, `mortgage`, `revolving` or `retail`.
        sales: A corporate's sales in millions of euros, which lower the weight when under 50.

    Returns:
        The weights, in the shape to which the arguments broadcast. A NaN `pd` gives NaN.

    Raises:
        ValueError: For another class, or a `pd` outside 0 to 1.

    >>> print(f"{irb_risk_weight(pd=0.01, lgd=0.45):.2%}")
    92.32%
    """
    classes, probability = np.asarray(asset_class), np.asarray(pd, float)
    is_class = [classes == name for name in ASSET_CLASSES]
    if not np.any(is_class, axis=0).all():
        raise ValueError(f"asset_class must be among {', '.join(ASSET_CLASSES)}")
    if ((probability < 0) | (probability > 1)).any():
        raise ValueError("pd must lie from 0 to 1, such as 0.01 for 1%")
    probability = np.maximum(probability, LEAST_PD)

    size = np.clip(np.nan_to_num(np.asarray(sales, float), nan=50), 5, 50)
    corporate = _falling_correlation(probability, 0.24, 0.12, pace=50) - 0.04 * (1 - (size - 5) / 45)
    retail = _falling_correlation(probability, 0.16, 0.03, pace=35)
    correlation = np.select(is_class, [corporate, 0.15, 0.04, retail])

    stressed = ndtr((ndtri(probability) + np.sqrt(correlation) * ndtri(CONFIDENCE)) / np.sqrt(1 - correlation))
    slope = (0.11852 - 0.05478 * np.log(probability)) ** 2
    adjustment = (1 + (np.clip(np.asarray(maturity, float), 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)
    capital = np.asarray(lgd, float) * (stressed - probability) * np.where(is_class[0], adjustment, 1.0)
    return 12.5 * capital


def _falling_correlation(probability: FloatArray, safest: float, riskiest: float, pace: float) -> FloatArray:
    weight = np.expm1(-pace * probability) / np.expm1(-pace)
    return riskiest * weight + safest * (1 - weight)
