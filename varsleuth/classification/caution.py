"""When an inferred verdict must be withheld, or must not claim to be sure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.classification.daily import DAY
from varsleuth.classification.mismatch import MISMATCHED, UNPROVEN
from varsleuth.core.arrays import BoolArray
from varsleuth.core.calendar import TradingCalendar

WITHHELD = "engine_mismatch"
STALE_PRICE = "stale_price"
DAY_NOT_HELD = "day_not_held"
UNPROVEN_READING = "unproven_reading"
UNSETTLED = (WITHHELD, STALE_PRICE)
"""No later vector lifts these, so the exception waits for a person."""
SUREST = 0.9
"""The most that a verdict may claim under any caution."""


@dataclass(frozen=True)
class Cautions:
    """What casts doubt on inferred verdicts. Each method takes rows with `date`, `portfolio` and `as_of`."""

    calendar: TradingCalendar
    checks: pd.DataFrame
    """`as_of`, `portfolio` and `status` of `engine_checks`, from the eve of the first exception on."""
    catch_ups: pd.DataFrame
    """`date` and `portfolio`, where a stale price caught up."""

    def mismatched(self, rows: pd.DataFrame) -> BoolArray:
        """Whether the export was found to be misread on the eve, on the day or by `as_of`."""
        eve = self.calendar.shift_each(rows["date"], -1)
        found = [self._status(rows, close) == MISMATCHED for close in (eve, rows["date"], rows["as_of"])]
        return np.any(found, axis=0)

    def applied(self, verdicts: pd.DataFrame, held: BoolArray) -> pd.DataFrame:
        """`verdicts` without those that are withheld, and with the `caution` that holds down each of the others.

        `held` says whether a later vector held the day when the verdict was given.
        """
        reasons = {
            STALE_PRICE: pd.MultiIndex.from_frame(verdicts[DAY]).isin(pd.MultiIndex.from_frame(self.catch_ups[DAY])),
            DAY_NOT_HELD: ~held,
            UNPROVEN_READING: self._status(verdicts, verdicts["as_of"]) == UNPROVEN,
        }
        caution = pd.Series(np.select(list(reasons.values()), list(reasons), ""), verdicts.index, "str")
        probability = verdicts["p_model_issue"]
        # 1 - 0.9 is a little under 0.1, which would claim a little more than 0.9.
        capped = probability.clip(round(1 - SUREST, 12), SUREST)
        rows = verdicts.assign(
            caution=caution.mask(caution == ""), p_model_issue=capped.mask(caution == "", probability)
        )
        return rows[~self.mismatched(verdicts)]

    def _status(self, rows: pd.DataFrame, closes: pd.Series | pd.DatetimeIndex) -> np.ndarray:
        """Each portfolio's latest status from the eve up to its close. One that is wholly valued has none."""
        status = np.full(len(rows), "", object)
        if self.checks.empty or rows.empty:
            return status
        wanted = pd.DataFrame({"close": closes.to_numpy("datetime64[us]"), "portfolio": rows["portfolio"].to_numpy()})
        wanted["eve"] = self.calendar.shift_each(rows["date"], -1)
        types = {"portfolio": "str"}
        found = pd.merge_asof(
            wanted.astype(types).reset_index().sort_values("close"),
            self.checks.astype(types | {"as_of": "datetime64[us]"}).sort_values("as_of"),
            left_on="close",
            right_on="as_of",
            by="portfolio",
        )
        found = found[found["as_of"] >= found["eve"]]
        status[found["index"]] = found["status"]
        return status
