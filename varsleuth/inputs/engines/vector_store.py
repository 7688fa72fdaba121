"""Reads parts' vectors back from the cache, a span of days at a time, and makes portfolios' vectors of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from varsleuth.core.arrays import DateArray
from varsleuth.core.vectors import Vector, imported_vector
from varsleuth.inputs.cache.store import Cache, InputFile
from varsleuth.inputs.engines.scenarios import ScenarioDates
from varsleuth.inputs.engines.totals import add_vectors, labels

_ROWS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class VectorStore:
    """Its methods take rows of the index that `keep_vectors` makes, placed, and each with its `rate`."""

    cache: Cache
    files: Mapping[str, InputFile]
    scenarios: ScenarioDates | None

    def vectors(self, parts: pd.DataFrame) -> Iterator[tuple[pd.Timestamp, str, Vector]]:
        """The close, the portfolio and its vector."""
        several = parts.duplicated(["date", "portfolio"], keep=False)
        to_date = parts["numbered"] & (self.scenarios is not None)
        yield from self._as_stored(parts[~several & ~to_date])
        horizons = parts.groupby(["date", "portfolio"])["horizon"].first().to_dict()
        for rows in self.scenario_rows(parts[several | to_date]):
            totals = add_vectors(rows).dropna(subset="pnl")
            dates = totals["scenario_date"].to_numpy().astype("datetime64[D]")
            pnl, weights, numbers = (totals[column].to_numpy() for column in ("pnl", "weight", "scenario"))
            for (day, portfolio), at in totals.groupby(["as_of", "portfolio"], observed=True).indices.items():
                vector = imported_vector(dates[at], pnl[at], weights[at], numbers[at], horizons[day, portfolio])
                yield pd.Timestamp(day), portfolio, vector

    def scenario_rows(self, parts: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """A row for each part and scenario, as `add_vectors` takes them, a few whole closes at a time."""
        batch = parts.groupby("date")["rows"].sum().cumsum() // _ROWS_AT_ONCE
        for _, some in parts.groupby(parts["date"].map(batch)):
            some, lists = self._lists(some)
            part = np.repeat(np.arange(len(some)), some["rows"])
            described = some[["portfolio", "file"]].assign(label=labels(some)).astype("category")
            described = described.join(some[["line", "given", "positional"]]).assign(as_of=some["date"])
            rows = (
                described.take(part)
                .reset_index(drop=True)
                .assign(
                    part=part,
                    scenario_date=_dates(lists).astype("datetime64[us]"),
                    scenario=_spread(lists["scenarios"], part, 0),
                    pnl=pc.list_flatten(lists["pnl"]).to_numpy() * some["rate"].to_numpy()[part],
                    weight=_spread(lists["weights"], part, np.nan),
                )
            )
            yield self.scenarios.dated(rows) if self.scenarios else rows

    def _as_stored(self, parts: pd.DataFrame) -> Iterator[tuple[pd.Timestamp, str, Vector]]:
        if parts.empty:
            return
        parts, lists = self._lists(parts)
        dates = np.split(_dates(lists), np.cumsum(parts["rows"].to_numpy())[:-1])
        pnl, numbers, weights = (_pieces(lists[column]) for column in ("pnl", "scenarios", "weights"))
        keys = zip(parts["date"], parts["portfolio"], parts["rate"], parts["horizon"], strict=True)
        for at, (day, portfolio, rate, horizon) in enumerate(keys):
            optional = [values if len(values) else None for values in (weights[at], numbers[at])]
            yield day, portfolio, imported_vector(dates[at], pnl[at] * rate, optional[0], optional[1], horizon)

    def _lists(self, parts: pd.DataFrame) -> tuple[pd.DataFrame, pa.Table]:
        """The parts, and their lists in the same order."""
        parts, tables = parts.sort_values(["file", "entry"], ignore_index=True), []
        for name, entries in parts.groupby("file")["entry"]:
            span = [("entry", ">=", entries.min()), ("entry", "<=", entries.max())]
            table = self.cache.rows(self.files[f"vectors:{name}"], span)
            tables.append(table.take(entries.to_numpy() - entries.min()))
        return parts, pa.concat_tables(tables)


def _dates(lists: pa.Table) -> DateArray:
    return pc.list_flatten(lists["scenario_dates"]).to_numpy().astype("datetime64[D]")


def _pieces(lists: pa.ChunkedArray) -> list[np.ndarray]:
    return np.split(pc.list_flatten(lists).to_numpy(), np.cumsum(pc.list_value_length(lists).to_numpy())[:-1])


def _spread(lists: pa.ChunkedArray, part: np.ndarray, default: float) -> np.ndarray:
    """The lists' items, with `default` throughout a part whose list is empty."""
    values = np.full(len(part), default)
    values[(pc.list_value_length(lists).to_numpy() > 0)[part]] = pc.list_flatten(lists).to_numpy()
    return values
