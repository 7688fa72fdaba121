"""The classifiers' page: their latest scores, and the evidence behind them."""

from dataclasses import dataclass

import pandas as pd

from varsleuth.report.charts import classifier as charts
from varsleuth.report.charts.chart import Chart
from varsleuth.report.rows import Row, keyed, rows
from varsleuth.warehouse.report import LONGEST_PERIOD, newest
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.tables import classification as tables

YEARS_OF_SCORES = 5


@dataclass(frozen=True)
class Evidence:
    scores: list[Row]
    """The latest of `classifier_scores`, the one that speaks first at the top."""
    models: list[Row]
    """The latest model of each classifier."""
    gains: list[Row]
    out_of_sample: list[Chart]
    features: list[Chart]
    tuning: list[Chart]


def read_evidence(warehouse: Warehouse, day: pd.Timestamp) -> Evidence | None:
    """None while no classifier has been trained."""
    columns = ["classifier", "trained_as_of", "source", "parameters", "exceptions", "labelled_exceptions"]
    models = keyed(
        warehouse.read(tables.MODELS, day - LONGEST_PERIOD, day, [*columns, "first_date", "last_date"]), "classifier"
    )
    if not models:
        return None
    history = warehouse.read(tables.CLASSIFIER_SCORES, day - pd.DateOffset(years=YEARS_OF_SCORES), day)
    scores = history[history["as_of"] == history["as_of"].max()].sort_values(["rank", "classifier"])
    curves = newest(warehouse, tables.CLASSIFIER_CURVES, day, per=["curve"], curve=["roc", "calibration"])
    roc, calibration = (curves[curves["curve"] == name] for name in ("roc", "calibration"))
    means, points = newest(warehouse, tables.MEAN_P_VALUES, day), newest(warehouse, tables.EMBEDDINGS, day)
    grids = newest(warehouse, tables.TUNING_GRIDS, day, per=["classifier"])

    out_of_sample, features = [], []
    if len(roc):
        out_of_sample.append(charts.roc(roc))
    if len(calibration):
        out_of_sample.append(charts.calibration(calibration))
    if history["as_of"].nunique() > 1:
        out_of_sample.append(charts.accuracy_over_time(history))
    if len(means):
        features.append(charts.mean_p_values(means))
    if len(points):
        drawn = points["as_of"].iloc[0]
        features.append(charts.embedding(points, warehouse.read(tables.PERCEPTRONS, drawn, drawn)))
    return Evidence(
        rows(scores),
        [models[name] for name in charts.JUDGES if name in models],
        rows(newest(warehouse, tables.TUNING_GAINS, day)),
        out_of_sample,
        features,
        [
            charts.tuning_grid(grid, models[name]["source"] == "simulated")
            for name, grid in grids.iloc[::-1].groupby("classifier", sort=False)
        ],
    )
