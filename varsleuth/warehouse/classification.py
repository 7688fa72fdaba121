"""Reads that the classification stages need beyond a range of days, and models between rows and arrays."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from varsleuth.classification.model import FittedClassifier
from varsleuth.warehouse.store import Day, Warehouse, quoted
from varsleuth.warehouse.table import Table


def read_days(
    warehouse: Warehouse, table: Table, days: pd.DataFrame, columns: Sequence[str], until: Day
) -> pd.DataFrame:
    """The rows known by `until` for each `date` and `portfolio` in `days`, in no particular order."""
    warehouse.connection.register("wanted_days", days[["date", "portfolio"]].astype({"portfolio": "str"}))
    try:
        return warehouse.query(
            f"SELECT {quoted(['date', 'portfolio', *columns])} FROM {table.name} "
            "SEMI JOIN (SELECT date::DATE AS date, portfolio::VARCHAR AS portfolio FROM wanted_days) "
            f"USING (date, portfolio) WHERE {table.known} BETWEEN ? AND ?",
            [(days["date"].min() if len(days) else until).date(), until.date()],
        )
    finally:
        warehouse.connection.unregister("wanted_days")


def model_columns(model: FittedClassifier) -> dict[str, Any]:
    """The columns of `models` that hold the model itself."""
    return {
        "classifier": model.classifier,
        "parameters": json.dumps(model.parameters),
        "points": model.points.ravel(),
        "weights": model.weights,
        "intercept": model.intercept,
        "calibration": np.array(model.calibration),
    }


def to_model(row: Any) -> FittedClassifier:
    """The model in a row of `models`."""
    weights, points = np.asarray(row.weights, float), np.asarray(row.points, float)
    return FittedClassifier(
        row.classifier, weights, row.intercept, points, json.loads(row.parameters), tuple(row.calibration)
    )
