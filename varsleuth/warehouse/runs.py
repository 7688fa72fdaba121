"""What one run leaves for the next."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from varsleuth.warehouse.store import Day, Warehouse
from varsleuth.warehouse.tables.record import INPUT_DIGESTS, RUN_INPUTS, RUN_STAGES, RUNS


@dataclass(frozen=True)
class LastRun:
    run_number: int
    first_as_of: Day
    last_day: Day
    settings: str
    """As JSON."""
    stage_versions: dict[str, int]
    """Empty for a run of release 1.0."""
    digests: pd.DataFrame


def last_run(warehouse: Warehouse) -> LastRun | None:
    runs = warehouse.query(
        "SELECT run_number, first_as_of, last_day, settings FROM runs ORDER BY run_number DESC LIMIT 1"
    )
    if runs.empty:
        return None
    run = runs.to_dict("records")[0]
    stages = warehouse.read(RUN_STAGES, columns=["stage", "version"], run_number=run["run_number"])
    versions = stages.set_index("stage")["version"].to_dict()
    return LastRun(**run, stage_versions=versions, digests=warehouse.read(INPUT_DIGESTS))


def record_run(
    warehouse: Warehouse,
    run: Mapping[str, object],
    stages: pd.DataFrame,
    hashes: Mapping[str, str],
    digests: pd.DataFrame,
) -> None:
    """`run` is a row of `runs`, and `stages` has the columns of `run_stages` from `stage` on."""
    keys = {"run_number": run["run_number"], "run_id": run["run_id"], "as_of": run["last_day"]}
    warehouse.append(RUNS, pd.DataFrame([run]))
    warehouse.append(RUN_STAGES, stages.assign(**keys))
    warehouse.append(RUN_INPUTS, pd.DataFrame(list(hashes.items()), columns=["file", "sha256"]).assign(**keys))
    warehouse.delete(INPUT_DIGESTS)
    warehouse.append(INPUT_DIGESTS, digests)
