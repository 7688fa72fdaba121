"""The credit models' predictions, and their tests."""

from typing import TYPE_CHECKING

import pandas as pd

from assets.credit.credit_models import StandingModels, credit_models
from assets.inputs.files import first_seen
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.warehouse.tables.credit import CREDIT_BACKTESTS, CREDIT_PREDICTIONS

if TYPE_CHECKING:
    from varsleuth.credit.cohorts import DefaultHistory


@daily_asset(group="credit", deps=[credit_models], tables=[CREDIT_BACKTESTS, CREDIT_PREDICTIONS], reads=[])
def credit_backtests(run: Run) -> DailyMetrics:
    """Stores a prediction for each new default, and at month end tests the stored ones whose outcomes are in.

    The tests are of the level (t-tests, and Jeffreys' for default probabilities), of the ranking (generalised AUC) and
    of whether new defaults still resemble the training sample (stability index).
    """
    credit = run.inputs.credit
    if not credit or not (history := credit.history):
        return None
    from varsleuth.credit.record import backtest_models, backtest_probabilities

    models = StandingModels(run)
    for target in credit.predictors:
        _predict_new_defaults(run, history, models, target)
    days = run.calendar.period_ends(run.days, credit.settings.backtest)
    if days.empty:
        return None
    predictions = run.warehouse.read(CREDIT_PREDICTIONS).astype({"facility": "str"})
    rows = []
    for number, day in enumerate(days):
        tests = backtest_models(history, predictions, models.on(day), day)
        tests += backtest_probabilities(credit.loans, history, day) if credit.loans else []
        rows += [test | {"as_of": day} for test in tests]
        run.advance((number + 1) / len(days))
    results = pd.DataFrame(rows, columns=CREDIT_BACKTESTS.names)
    run.warehouse.append(CREDIT_BACKTESTS, results)
    return (results["result"] == "fail").groupby(results["as_of"]).sum().to_frame("failed_tests") if rows else None


def _predict_new_defaults(run: Run, history: "DefaultHistory", models: StandingModels, target: str) -> None:
    """Each by the last model from before the day on which it became known, which cannot have learnt from it."""
    first_rows = history.defaults.drop_duplicates(["facility", "default_date"])
    new = first_rows.loc[first_seen(run, first_rows["date"], run.days), ["facility", "default_date", "date"]]
    new["as_of"] = run.days[run.days.searchsorted(new.pop("date"))]
    trained = models.trained(target)
    for count, rows in new.groupby(trained.searchsorted(new["as_of"])):
        if count:
            prediction = models.on(trained[count - 1])[target].predict(history.predictors.loc[rows.index])
            rows = rows.assign(target=target, trained_as_of=trained[count - 1], prediction=prediction)
            run.warehouse.append(CREDIT_PREDICTIONS, rows)
