"""What one run leaves for the next."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from varsleuth.warehouse.store import Day, Warehouse
from varsleuth.warehouse.tables.record import INPUT_DIGESTS, RUN_INPUTS, RUNS


@dataclass(frozen=True)
class LastRun:
    run_number: int
    first_as_of: Day
    last_day: Day
    version: str
    fingerprint: str
    digests: pd.DataFrame


def last_run(warehouse: Warehouse) -> LastRun | None:
    runs = warehouse.query(
        "SELECT run_number, first_as_of, last_day, version, fingerprint FROM runs ORDER BY run_number DESC LIMIT 1"
    )
    return LastRun(**runs.to_dict("records")[0], digests=warehouse.read(INPUT_DIGESTS)) if len(runs) else None


def record_run(
    warehouse: Warehouse, run: Mapping[str, object], hashes: Mapping[str, str], digests: pd.DataFrame
) -> None:
    """`run` is a row of `runs`."""
    warehouse.append(RUNS, pd.DataFrame([run]))
    files = pd.DataFrame(list(hashes.items()), columns=["file", "sha256"])
    warehouse.append(
        RUN_INPUTS, files.assign(run_number=run["run_number"], run_id=run["run_id"], as_of=run["last_day"])
    )
    warehouse.delete(INPUT_DIGESTS)
    warehouse.append(INPUT_DIGESTS, digests)
