"""Training the models of loss given default and of exposure at default."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from assets.running.reach import CREDIT_FILES
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.warehouse.tables.credit import CREDIT_BINS, CREDIT_MODEL_SCORES, CREDIT_MODELS

if TYPE_CHECKING:
    from varsleuth.credit import Comparison, CreditModel


@daily_asset(
    group="credit", tables=[CREDIT_MODELS, CREDIT_MODEL_SCORES, CREDIT_BINS], reads=["credit", *CREDIT_FILES, "seed"]
)
def credit_models(run: Run) -> DailyMetrics:
    """Compares the models of loss and of drawings on the book's first day and at each quarter's end, and picks one.

    Losses are learnt from whole cohorts of defaults that are old enough, as they were known then. If no model beats the
    mean on later defaults, the mean is used. Only books with `[credit] defaults` have models.
    """
    credit = run.inputs.credit
    if not credit or not (history := credit.history):
        return None
    settings = credit.settings
    days = run.days[run.days.isin(run.calendar.period_ends(run.days, settings.retrain)) | (run.days == run.origin)]
    if days.empty:
        return None
    from varsleuth.credit.training import Recipe, train

    recipe = Recipe(
        settings.models, settings.cuts, settings.special, settings.monotone, settings.weighted, run.settings.seed
    )
    due = [(day, target, history.outcomes(target, day)) for day in days for target in credit.predictors]
    tasks = (
        (target, cohorts, history.predictors.loc[cohorts.index, credit.predictors[target]], recipe)
        for _, target, cohorts in due
    )
    metrics = pd.DataFrame(index=days)
    for number, ((day, target, cohorts), trained) in enumerate(zip(due, run.map(train, tasks), strict=True)):
        run.record_issues(pd.DataFrame({"date": day, "subject": target, "kind": "credit", "detail": trained.notes}))
        if found := trained.comparison:
            _store(run, day, found, trained.used, len(cohorts))
            metrics.loc[day, f"{target}_r2"] = found.scores.at[found.model.kind, "r2"]
        run.advance((number + 1) / len(due))
    return metrics


def _store(run: Run, day: pd.Timestamp, found: "Comparison", used: pd.DataFrame, matured: int) -> None:
    key = {"trained_as_of": day, "target": found.model.target}
    weighted = run.settings.credit and run.settings.credit.weighted
    row = key | {
        "model": found.model.kind,
        "verdict": found.verdict,
        "defaults": found.rows,
        "first_default": used["default_date"].min(),
        "last_default": used["default_date"].max(),
        "open_workouts": int(used["is_open"].sum()),
        "left_out": matured - found.rows,
        "clipped": found.clipped,
        "mean": found.mean,
        "raw_mean": np.average(used["outcome"], weights=used["size"] if weighted else None),
        "saved": found.model.to_json(),
    }
    run.warehouse.append(CREDIT_MODELS, pd.DataFrame([row]))
    run.warehouse.append(CREDIT_MODEL_SCORES, found.scores.reset_index(names="model").assign(**key))
    run.warehouse.append(CREDIT_BINS, found.model.bins.table().rename(columns={"rows": "defaults"}).assign(**key))


class StandingModels:
    """The stored models that were the latest on any of a run's days, or on the day before."""

    def __init__(self, run: Run) -> None:
        eve = run.first - pd.Timedelta(days=1)
        targets = run.inputs.credit.predictors if run.inputs.credit else {}
        columns = ["trained_as_of", "target", "saved"]
        self._rows = {
            target: run.warehouse.read(
                CREDIT_MODELS,
                run.warehouse.last_known(CREDIT_MODELS, eve, target=target),
                run.last,
                columns,
                target=target,
            )
            for target in targets
        }
        self._loaded: dict[tuple[str, pd.Timestamp], CreditModel] = {}

    def trained(self, target: str) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._rows[target]["trained_as_of"])

    @property
    def changes(self) -> list[pd.Timestamp]:
        return [day for target in self._rows for day in self.trained(target)]

    def on(self, day: pd.Timestamp) -> dict[str, "CreditModel"]:
        """By target, the latest that was trained up to this close."""
        from varsleuth.credit import CreditModel

        standing = {}
        for target, rows in self._rows.items():
            if count := self.trained(target).searchsorted(day, side="right"):
                key = target, rows["trained_as_of"].iloc[count - 1]
                standing[key] = self._loaded.get(key) or CreditModel.from_json(rows["saved"].iloc[count - 1])
        self._loaded = standing
        return {target: model for (target, _), model in standing.items()}
