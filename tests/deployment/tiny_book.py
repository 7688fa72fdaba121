"""One portfolio over twelve days in New York, with Thanksgiving and the half day after it."""

import uuid

import dagster as dg
import pandas as pd
from dagster._core.storage.partition_status_cache import get_and_update_asset_status_cache_value

from assets.running.partitions import trading_days
from assets.running.stages import all_stages
from benchmarks.books import random_prices, write_book
from pipeline.runner import run_job
from varsleuth.book import Book

DAYS = [f"2021-11-{day}" for day in (15, 16, 17, 18, 19, 22, 23, 24, 26, 29, 30)] + ["2021-12-01"]
ASSETS = [stage.name for stage in all_stages()]


def write_tiny_book(path, prices_until=DAYS[-1], settings=""):
    prices = random_prices(["A", "B"], 70, start="2021-09-07")
    prices = prices[(prices["date"] <= prices_until) & (prices["date"] != "2021-11-25")]
    positions = pd.DataFrame({"date": DAYS[0], "portfolio": "Desk", "instrument": ["A", "B"], "quantity": [100, 50]})
    settings = f"start = {DAYS[1]}\n{settings}\n[risk]\nlookback = 40\nconfidence = [0.95]\nforward_days = 2"
    return Book.open(write_book(path, settings, calendar="XNYS", prices=prices, positions=positions))


def run_from_command_line(book, since=None, until=None):
    days = [day and pd.Timestamp(day) for day in (since, until)]
    return run_job(book, str(uuid.uuid4()), *days, progress=lambda step, share: None)


def partitions(book):
    return trading_days(book, pd.Timestamp(DAYS[0]))


def keys_by_colour(status, days):
    """The materialized, failed and in-progress keys in one of Dagster's status values."""
    return [
        list(read(days).get_partition_keys())
        for read in (
            status.deserialize_materialized_partition_subsets,
            status.deserialize_failed_partition_subsets,
            status.deserialize_in_progress_partition_subsets,
        )
    ]


def colours(book, instance, asset):
    """As Dagster's own code reads them from the events."""
    key, days = dg.AssetKey(asset), partitions(book)
    instance.wipe_asset_cached_status([key])
    return keys_by_colour(get_and_update_asset_status_cache_value(instance, key, days), days)
