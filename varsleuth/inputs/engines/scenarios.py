"""An engine's scenarios: their sets, weights and antithetic twins, and the file that dates numbered ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput, place
from varsleuth.inputs.cache.digests import row_digests
from varsleuth.inputs.engines.export import AS_OF
from varsleuth.inputs.engines.vector_layouts import scenario_numbers
from varsleuth.inputs.repeated_rows import Difference, unread_columns
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.keys import given_date
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import locate, open_table
from varsleuth.inputs.sheets.table import table_of

_NUMBER_HEADERS = ("scenario id", "scenario number", "scenario no", "scenario index", "path", "simulation", "draw")
_DATE_HEADERS = ("historical date", "shock date", "scenario day", "scenario dates", "scenario end date")
SCENARIO_DATE = SheetColumn("scenario_date", "date", aliases=(*_DATE_HEADERS, "scenario", *_NUMBER_HEADERS, "end date"))
WEIGHT = SheetColumn("weight", "fraction", required=False, aliases=("scenario weight", "probability"), has_default=True)
_SET_HEADER = re.compile(r"(scenario)?set(id|name)?|scenario(type|group)|(var|calculation)type")
_COLUMNS = (
    SheetColumn("as_of", "date", required=False, blank=False, aliases=AS_OF.aliases),
    SheetColumn("scenario", "text", aliases=(*_NUMBER_HEADERS, "index", "number", "id")),
    SheetColumn("scenario_date", "date", blank=True, aliases=(*_DATE_HEADERS, "scenario", "date", "scenario name")),
    WEIGHT,
)


def number_mirrors(frame: pd.DataFrame, part: Sequence[str]) -> pd.DataFrame:
    """Mark the second row of each scenario date as the antithetic twin of the first."""
    if "scenario" in frame:
        return frame
    turn = frame.groupby([*part, "scenario_date"], observed=True).cumcount()
    return frame.assign(scenario=turn.clip(upper=1))


def refuse_mixed_sets(source: Source, frame: pd.DataFrame, vector: Sequence[str]) -> None:
    """Historical and stress scenarios in one vector would give a VaR that is neither."""
    table = table_of(source)
    for position in unread_columns(table) if table else ():
        assert table is not None
        if not _SET_HEADER.fullmatch(folded(table.header.at(position))):
            continue
        codes, cells = table.body.columns[position].distinct()
        sets = frame.assign(set=codes[np.searchsorted(table.body.lines, frame["line"])])
        if source.formats.duplicates == "antithetic" and "scenario" in sets:
            sets = sets[sets["scenario"] != 1]
        if sets.groupby(list(vector), observed=True, dropna=False)["set"].nunique().max() > 1:
            found = Difference(table.header.at(position), cells)
            cause = f"there are several sets of scenarios, in {found}, and a vector must hold one. Choose it."
            raise source.stop(f"{cause} {source.setting(*map(found.keeping, cells[:3]))}", table.header.line)


def check_weights(source: Source, frame: pd.DataFrame, part: Sequence[str]) -> None:
    """A vector has a weight for every scenario or for none. They need not add up to 1."""
    if "weight" not in frame:
        return
    weights = frame["weight"].groupby([frame[column] for column in part], observed=True, dropna=False)
    largest = weights.transform("max")
    for wrong, cause in (
        (frame["weight"] < 0, "a weight cannot be negative."),
        (frame["weight"].isna() & largest.notna(), "this scenario has no weight, and others of its vector have."),
        (largest == 0, "all the weights of this vector are zero."),
    ):
        source.refuse_each(((line, cause) for line in frame["line"][wrong]), int(wrong.sum()), "weight")


def read_scenarios(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """`as_of, scenario, scenario_date, twin, weight, line`. Without `as_of`, the dates hold at every close.

    A scenario with an empty date has none. `twin` is 1 for the antithetic twin of a date, else 0.
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _COLUMNS)
    found = match_columns(source, grid.head[at].cells, _COLUMNS)
    frame = open_table(source, grid, at, _COLUMNS, found).typed(_COLUMNS, found)
    source.raise_problems()
    if "as_of" not in found and (day := given_date(source, grid.head[:at], "as_of")) is not None:
        frame["as_of"] = source.shift(np.array([day]), "as_of")[0]
    labels = frame["scenario"].array
    numbers = scenario_numbers([f"S{label}" if label.isdecimal() else label for label in labels.categories])
    if frame.empty:
        return source.reading(frame.assign(scenario=0, twin=0))
    if numbers is None:
        held = ", ".join(map(quoted, labels.categories[:3]))
        cause = f"scenarios must be numbered alike, as 1, 2 or S1, S2. The column has {held}."
        raise source.stop(cause, grid.head[at].line, grid.head[at].at(found["scenario"]))
    frame["scenario"] = numbers[labels.codes]
    refuse_mixed_sets(source, frame, ["as_of"])
    frame = frame.drop_duplicates(["as_of", "scenario", "scenario_date", "weight"])
    frame = frame.sort_values(["as_of", "scenario"], kind="stable")
    turn = frame.groupby(["as_of", "scenario_date"], dropna=False).cumcount().where(frame["scenario_date"].notna(), 0)
    twins = source.formats.duplicates == "antithetic"
    advice = source.setting('duplicates = "antithetic"')
    for wrong, cause in (
        (frame.duplicated(["as_of", "scenario"]), "this scenario has another row. Remove one, or add a column as_of."),
        (frame["scenario_date"] > frame["as_of"], "this scenario is later than its close."),
        (turn > twins, f"an earlier scenario has this date. Correct it. Or, if this is its mirror image: {advice}"),
    ):
        source.refuse_each(((line, cause) for line in frame["line"][wrong]), int(wrong.sum()))
    check_weights(source, frame, ["as_of"])
    return source.reading(frame.assign(twin=turn))


@dataclass(frozen=True, eq=False)
class ScenarioDates:
    """The rows of all the `[vectors] scenarios` files, each with its `file`."""

    rows: pd.DataFrame

    @cached_property
    def _by_close(self) -> dict[pd.Timestamp, pd.DataFrame]:
        rows = self.rows.drop_duplicates(["as_of", "scenario", "scenario_date", "weight"])
        for row in rows[rows.duplicated(["as_of", "scenario"])].head(1).itertuples():
            raise BadInput(f"{place(row.file, row.line)}: another file gives scenario {row.scenario} another date.")
        closes = rows.sort_values("scenario").groupby("as_of", dropna=False)
        return {close if pd.notna(close) else pd.NaT: own for close, own in closes}

    def at(self, close: pd.Timestamp) -> pd.DataFrame | None:
        """That close's scenarios, in the order of their numbers."""
        return self._by_close.get(close, self._by_close.get(pd.NaT))

    def digest(self, close: pd.Timestamp) -> int:
        scenarios = self.at(close)
        return 0 if scenarios is None else int(row_digests(scenarios).sum())

    def dated(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Vectors' rows, with a date for each numbered scenario. They need `file` and `given`, their list's length."""
        rows = rows.reset_index(drop=True)
        dates, numbers = rows["scenario_date"].to_numpy(copy=True), rows["scenario"].to_numpy(copy=True)
        weights = rows["weight"].to_numpy(copy=True)
        for close, own in rows[np.isnat(dates)].groupby("as_of"):
            found = self._matched(close, own)
            dates[own.index] = found["scenario_date"]
            numbers[own.index] = np.where(found["scenario_date"].isna(), found["scenario"], found["twin"])
            weights[own.index] = np.where(own["weight"].isna(), found["weight"], own["weight"])
        return rows.assign(scenario_date=dates, scenario=numbers, weight=weights)

    def _matched(self, close: pd.Timestamp, own: pd.DataFrame) -> pd.DataFrame:
        def refuse(row: pd.Series, cause: str) -> BadInput:
            return BadInput(f"{place(row['file'], row['line'])}: {cause}")

        scenarios, day = self.at(close), f"{close:%Y-%m-%d}"
        if scenarios is None:
            raise refuse(own.iloc[0], f"the scenarios are numbered, and [vectors] scenarios has no dates for {day}.")
        file = scenarios["file"].iloc[0]
        for _, row in own[own["positional"] & (own["given"] != len(scenarios))].head(1).iterrows():
            raise refuse(
                row, f"the vector has {row['given']} items, but {file} has {len(scenarios)} scenarios for {day}."
            )
        by_number = pd.Index(scenarios["scenario"]).get_indexer(own["scenario"])
        places = np.where(own["positional"], own["scenario"] - 1, by_number)
        for _, row in own[places < 0].head(1).iterrows():
            raise refuse(row, f"{file} has no scenario {row['scenario']} for {day}. Add its row.")
        found = scenarios.iloc[places]
        for _, row in found[found["scenario_date"] > close].head(1).iterrows():
            cause = (
                f"this scenario is later than the vectors of {day}. Give each close its own dates, with a column as_of."
            )
            raise refuse(row, cause)
        return found
