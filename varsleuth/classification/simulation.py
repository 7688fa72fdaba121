"""The paper's simulated portfolio (Xiong sections 2.3 and 4.2), with turnover, to train on while a book is young."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from varsleuth.classification.ranks import p_values
from varsleuth.classification.rule import is_model_issue
from varsleuth.measures import historical_var_es

FACTORS = 8
PERSISTENCE = (1.0, 0.98, 0.9, 0.6)
UNEXPLAINED = (0.3, 0.6, 1.0)


def simulate_portfolio(
    days: int,
    random: np.random.Generator,
    persistence: float = 1.0,
    unexplained: float = 1.0,
    lookback: int = 250,
    forward_days: int = 5,
    confidence: Sequence[float] = (0.95,),
) -> pd.DataFrame:
    """Simulate a portfolio whose true verdicts are known, as in Xiong's paper.

    Its VaR P&L is standard normal. Its exposures follow an AR(1) series, scaled to unit risk.

    Args:
        days: The number of days.
        random: A NumPy generator.
        persistence: The exposures' daily persistence, from 0 to 1. With 1 they never change.
        unexplained: The standard deviation of the unexplained P&L, which is independent and normal.
        lookback: The number of scenarios in a vector.
        forward_days: The number of forward p-values.
        confidence: The VaR's confidences.

    Returns:
        One row for each day and confidence: `day`, `clean_pnl`, `var_pnl`, `confidence`, `var`, the p-values `clean_pv`
        and `var_pv`, and the forward p-values `pv_1`, `pv_2` and so on.

    Raises:
        ValueError: If a confidence is outside (0, 1).

    >>> import numpy as np
    >>> days = simulate_portfolio(100, np.random.default_rng(0))
    >>> len(days), bool((days["pv_1"] - days["var_pv"]).abs().max() < 0.01)  # it does not trade, so these agree
    (100, True)
    """
    returns = random.standard_normal((lookback + days + forward_days - 1, FACTORS))
    exposures = random.standard_normal((days + forward_days, FACTORS))
    for day in range(1, len(exposures)):
        exposures[day] = persistence * exposures[day - 1] + (1 - persistence**2) ** 0.5 * exposures[day]
    exposures /= np.linalg.norm(exposures, axis=1, keepdims=True)
    vectors = np.einsum("df,dfs->ds", exposures, np.lib.stride_tricks.sliding_window_view(returns, lookback, axis=0))
    var_pnl = (exposures[:days] * returns[lookback : lookback + days]).sum(axis=1)
    clean_pnl = var_pnl + unexplained * random.standard_normal(days)
    columns = {
        "day": np.arange(days),
        "clean_pnl": clean_pnl,
        "var_pnl": var_pnl,
        "clean_pv": p_values(vectors[:days], clean_pnl),
        "var_pv": p_values(vectors[:days], var_pnl),
    }
    for k in range(1, forward_days + 1):
        columns[f"pv_{k}"] = p_values(vectors[k : days + k], vectors[k : days + k, -k])
    var = historical_var_es(vectors[:days], list(confidence))[0]
    return pd.DataFrame(
        {name: np.tile(values, len(confidence)) for name, values in columns.items()}
        | {"confidence": np.repeat(confidence, days), "var": var.T.ravel()}
    )


def simulated_exceptions(
    count: int, random: np.random.Generator, lookback: int, forward_days: int, confidence: Sequence[float]
) -> pd.DataFrame:
    """`count` exceptions with the rule's `model_issue`, from portfolios of varied turnover and unexplained P&L."""
    parts: list[pd.DataFrame] = []
    while sum(map(len, parts)) < count:
        for persistence, unexplained in product(PERSISTENCE, UNEXPLAINED):
            rows = simulate_portfolio(400, random, persistence, unexplained, lookback, forward_days, confidence)
            parts.append(rows[rows["clean_pnl"] < -rows["var"]])
    rows = pd.concat(parts, ignore_index=True).sample(count, random_state=random).sort_values("day", kind="stable")
    return rows.assign(model_issue=is_model_issue(rows["var_pnl"].to_numpy(), rows["var"].to_numpy()))
