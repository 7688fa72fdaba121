"""What a run will compute and why, in sentences."""

import pandas as pd

from assets.running.plan import NOTHING_NEW, Plan
from assets.running.stage import Stage
from varsleuth.core.wording import counted
from varsleuth.inputs.catalogue import Inputs
from varsleuth.warehouse import open_warehouse
from varsleuth.warehouse.tables.book import PRICES

FACTORS_NAMED = 5


def next_run(inputs: Inputs, plan: Plan) -> list[str]:
    if plan.repeat:
        return ["The warehouse is up to date."]
    lines = []
    if plan.reason != NOTHING_NEW:
        lines.append(f"The next run computes {_days_from(inputs, plan.days[0], plan)}: {plan.reason}.")
    for start, stages in plan.earlier.items():
        opening = "It also computes" if lines else "The next run computes"
        lines.append(f"{opening} {_days_from(inputs, start.day, plan)} of {_named(stages)}: {start.reason}.")
    if any("prices changed" in start.reason for start in plan.starts.values()) and (factors := _changed(inputs)):
        more = f" and {len(factors) - FACTORS_NAMED:,} more" if len(factors) > FACTORS_NAMED else ""
        lines.append(f"Past prices are new, changed or gone for {', '.join(factors[:FACTORS_NAMED])}{more}.")
    return lines


def _days_from(inputs: Inputs, first: pd.Timestamp, plan: Plan) -> str:
    return f"{counted(len(inputs.book.calendar.between(first, plan.days[-1])), 'day')} from {first:%Y-%m-%d}"


def _named(stages: list[Stage]) -> str:
    return f"the stage{'s' * (len(stages) > 1)} {', '.join(stage.name for stage in stages)}"


def _changed(inputs: Inputs) -> list[str]:
    """The factors with a past price that is new, gone or another, the earliest first."""
    with open_warehouse(inputs.book.warehouse) as warehouse:
        stored = warehouse.read(PRICES)
    given = inputs.prices.loc[inputs.prices["date"] <= stored["date"].max(), PRICES.names].astype({"factor": "str"})
    differing = pd.concat([stored, given]).drop_duplicates(keep=False)
    return list(differing.sort_values(["date", "factor"])["factor"].unique())
