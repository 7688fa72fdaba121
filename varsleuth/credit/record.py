"""A book's record of credit predictions: made when a default becomes known, and tested once its outcome counts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from varsleuth.credit.cohorts import KEY, LGD, DefaultHistory
from varsleuth.credit.facilities import LoanBook, defaults_since
from varsleuth.credit.health import Row, default_rate_rows, level_row, ranking_row, stability_rows
from varsleuth.credit.saving import CreditModel
from varsleuth.credit.targets import exposure_at_default, lowest_value

TESTED_YEARS = 3
"""How many years of defaults a backtest takes in, up to the latest whose outcomes count."""
YEAR = pd.DateOffset(years=1)


def backtest_models(
    history: DefaultHistory, predictions: pd.DataFrame, models: Mapping[str, CreditModel], day: pd.Timestamp
) -> list[Row]:
    """The tests of each target's stored `predictions`, and of the last year's defaults against its model's bins."""
    known = history.known(day)
    recent = history.predictors.loc[known.index[known["default_date"] > day - YEAR]]
    rows = []
    for target, model in models.items():
        stored = predictions[(predictions["target"] == target) & (predictions["as_of"] <= day)]
        cases = history.outcomes(target, day).dropna(subset="outcome").merge(stored[[*KEY, "prediction"]])
        cases = cases[cases["default_date"] > history.cutoff(target, day) - TESTED_YEARS * YEAR]
        tests = _outcome_tests(target, cases) if len(cases) else []
        rows += [row | {"target": target} for row in (*tests, *stability_rows(model.bins, recent))]
    return rows


def _outcome_tests(target: str, cases: pd.DataFrame) -> list[Row]:
    """Losses are tested as they were, since a cost above the exposure is lost too. Drawings as the model saw them."""
    predicted, outcomes = cases["prediction"].to_numpy(), cases["outcome"].to_numpy()
    if target == LGD:
        return [level_row("t_test", outcomes, predicted), ranking_row(outcomes, predicted)]
    outcomes = np.clip(outcomes, lowest_value(target), 1)
    amounts = exposure_at_default(cases["limit"].to_numpy(), cases["drawn"].to_numpy(), predicted, target)  # type: ignore[arg-type]
    in_money = level_row("t_test_in_money", cases["drawn_at_default"].clip(lower=0).to_numpy(), amounts)
    return [level_row("t_test", outcomes, predicted), in_money, ranking_row(outcomes, predicted)]


def backtest_probabilities(loans: LoanBook, history: DefaultHistory, day: pd.Timestamp) -> list[Row]:
    """The default probabilities that the facilities had a year before `day`, against the defaults since."""
    cohort = loans.standing(day - YEAR)
    default_date = defaults_since(cohort, history.known(day))["default_date"]
    alive = (cohort["pd"] < 1) & ~(default_date <= day - YEAR)
    if not alive.any():
        return []
    rows = default_rate_rows(cohort.loc[alive, "pd"].to_numpy(), default_date[alive].notna().to_numpy())
    return [row | {"target": "pd"} for row in rows]
