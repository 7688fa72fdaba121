"""What was known of a book's defaults on a given day, and which of them a model may learn from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.credit.targets import EadForm, ead_target, workout_lgd

KEY = ["facility", "default_date"]
LGD = "lgd"


@dataclass(frozen=True, eq=False)
class DefaultHistory:
    defaults: pd.DataFrame
    """One row a default and revision, in the order of `date`, the day from which the row is known."""
    predictors: pd.DataFrame
    """With the index of `defaults`."""
    recoveries: pd.DataFrame | None
    workout_months: int
    discount_rate: float
    """A fraction."""

    def known(self, day: pd.Timestamp) -> pd.DataFrame:
        """Each default's latest revision, in the order of default and facility."""
        rows = self.defaults[self.defaults["date"] <= day].drop_duplicates(KEY, keep="last")
        return rows.sort_values(["default_date", "facility"])

    def cutoff(self, target: str, day: pd.Timestamp) -> pd.Timestamp:
        """The latest default whose outcome counts on `day`. What was drawn is known at once, and a loss is not."""
        return day - pd.DateOffset(months=self.workout_months) if target == LGD else day

    def outcomes(self, target: str, day: pd.Timestamp) -> pd.DataFrame:
        """The defaults whose `outcome` counts on `day`, with each one's `size` and whether its workout `is_open`.

        Cures close first, so closed workouts alone would understate the loss. Hence whole cohorts count, once they are
        old enough, and a workout that is still open then counts with what it has recovered so far.
        """
        known = self.known(day)
        rows = self._losses(known, day) if target == LGD else _drawings(known, target)  # type: ignore[arg-type]
        return rows[rows["default_date"] <= self.cutoff(target, day)]

    def _losses(self, known: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        loss = known["lgd"].mask(known["resolved_date"] > day)
        is_open = loss.isna() & ~(known["resolved_date"] <= day)
        if self.recoveries is not None:
            paid = self.recoveries[self.recoveries["date"] <= day]
            loss = loss.fillna(workout_lgd(known, paid, self.discount_rate))
        return known.assign(outcome=loss, size=known["exposure"], is_open=is_open)


def _drawings(known: pd.DataFrame, form: EadForm) -> pd.DataFrame:
    outcome = ead_target(known["limit"], known["drawn"], known["drawn_at_default"], form)
    return known.assign(outcome=outcome, size=known["limit"], is_open=np.zeros(len(known), bool))
