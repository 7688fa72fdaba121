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
    """One row a day and confidence: `day`, the P&Ls, `var`, and the clean, VaR and forward p-values `pv_1`, `pv_2`...

    VaR P&L is standard normal, and unexplained P&L is independent and normal with standard deviation `unexplained`.
    Exposures follow an AR(1) series with the given daily persistence, scaled to unit risk. With 1 they never change.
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
