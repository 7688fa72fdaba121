"""The reader of another engine's scenario vectors."""

from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.arrays import IntArray
from varsleuth.inputs.engines import ore
from varsleuth.inputs.engines.export import AS_OF, Export
from varsleuth.inputs.engines.scenarios import SCENARIO_DATE, WEIGHT, check_weights, number_mirrors, refuse_mixed_sets
from varsleuth.inputs.engines.totals import in_one_currency, whole_vectors
from varsleuth.inputs.engines.vector_layouts import (
    dates_in_header,
    holds_lists,
    scenario_columns,
    scenario_numbers,
    undated,
    unpack_lists,
    within_windows,
)
from varsleuth.inputs.readers.portfolio_files import report_missing
from varsleuth.inputs.sheets.keys import one_row_a_key
from varsleuth.inputs.sheets.layout import SheetColumn
from varsleuth.inputs.sheets.reading import Reading, Source

_PNL = SheetColumn("pnl", "number", blank=True, aliases=("pnl vector", "pl vector", "pnls", "vector"))
_LONG = (AS_OF, SCENARIO_DATE, _PNL, WEIGHT)


def read_vectors(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """Read another engine's scenario P&L vectors, with each portfolio's trades added up and losses negative.

    The file has a row a scenario, a column a scenario, or a vector in each cell; or it is ORE's `historical_PnL.csv`.
    A scenario for which any trade lacks its P&L is left out and reported.

    Args:
        path: A CSV, workbook or Parquet file.
        formats: The `[formats]` settings for the file, if it needs any.
        name: What messages call the file.

    Returns:
        A `Reading` of `as_of, portfolio, scenario_date, pnl, line`, sorted by the first three. It also has `scenario`
        if the scenarios are numbered, and `weight`, `currency` and `horizon` if the file gives them.

    Raises:
        BadInput: For a file that cannot be read or is ambiguous, and for a portfolio in several currencies, since only
            a book has rates.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "vectors.csv")
    >>> _ = path.write_text("as_of,book,scenario_date,Loss (thousands)\\n2024-03-15,Rates,2024-03-15,15\\n")
    >>> read_vectors(path).frame["pnl"].tolist()
    [-15000.0]
    """
    parts = read_vector_parts(path, formats, name)
    return whole_vectors(in_one_currency(parts, name or str(path)), name or str(path))


def read_vector_parts(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """A row for each scenario of each trade or book, as `varsleuth.inputs.engines.export` describes them.

    A missing P&L is NaN. `scenario` is the number of a scenario with no date; beside a date, 1 marks an antithetic
    twin. `positional` says that the numbers are only places in a list.
    """
    export = Export.open(path, formats, name, _LONG, "vectors")
    source, found = export.source, export.match(_LONG)
    scenarios, numbers = scenario_columns(export.header)
    if "pnl" in found and holds_lists(export, found["pnl"]):
        frame = _from_lists(export)
    elif scenarios and not {"scenario_date", "pnl"} <= found.keys():
        frame = _from_columns(export, scenarios, numbers)
    else:
        export.open_rows(_LONG)
        frame = _from_rows(export)
    source.raise_problems()
    _refuse_later_scenarios(source, frame)

    part = export.part_key(frame, "as_of")
    if source.formats.duplicates == "antithetic":
        frame = number_mirrors(frame, part)
    key = [*part, "scenario_date", *(["scenario"] if "scenario" in frame else [])]
    if source.formats.duplicates == "sum":
        # A scenario with fewer rows than the others lacks a part.
        rows = frame.groupby(key, observed=True, dropna=False)["pnl"].transform("size")
        complete = rows == rows.groupby([frame[column] for column in part], observed=True).transform("max")
        frame["pnl"] = frame["pnl"].where(complete)
    settled = one_row_a_key(source, frame, key, ["pnl"], twins_are_copies=True)
    source.raise_problems()
    refuse_mixed_sets(source, frame, ["as_of", "portfolio"])
    check_weights(source, settled, part)
    report_missing(source, settled, "as_of", "pnl", "a scenario's P&L, which is left out of the vector")
    return source.reading(settled)


def _from_rows(export: Export, places: IntArray | None = None) -> pd.DataFrame:
    """`places` number the scenarios of a file that has no column for them."""
    table, found = export.table, export.found
    scenarios = pd.DataFrame({"scenario_date": undated(len(table.body))})
    if "scenario_date" not in found:
        scenarios = scenarios.assign(scenario=places, positional=True)
    else:
        codes, cells = table.body.columns[found["scenario_date"]].distinct()
        if (numbers := scenario_numbers(cells)) is not None:
            scenarios["scenario"] = numbers[codes]
        else:
            scenarios["scenario_date"] = table.dates(found["scenario_date"], False, "scenario_date")
    export.source.raise_problems()

    last = scenarios["scenario_date"].max()
    frame = export.keys(AS_OF, last.to_datetime64() if export.report and pd.notna(last) else None).join(scenarios)
    units = export.units_of([found["pnl"]])
    frame["pnl"] = (
        table.numbers(found["pnl"], blank=True) * units.scale("pnl", found["pnl"]) * units.sign(found["pnl"]) + 0.0
    )
    if "weight" in found:
        frame["weight"] = table.numbers(found["weight"], blank=True, percent=True)
    export.add_currency(frame, units, [found["pnl"]])
    return _with_horizon(export, frame, _horizon_of_ore(export) if export.report else units.horizon(found["pnl"]))


def _from_lists(export: Export) -> pd.DataFrame:
    beside = [name for name in ("scenario_date", "weight") if name in export.found]
    listed = [name for name in beside if holds_lists(export, export.found[name])]
    export.open_rows([column for column in _LONG if column.name in ("as_of", "pnl", *listed)])
    return _from_rows(export, unpack_lists(export, [export.found[name] for name in ("pnl", *listed)]))


def _from_columns(export: Export, scenarios: list[int], numbers: IntArray | None) -> pd.DataFrame:
    export.match([AS_OF])
    export.open_rows([AS_OF], scenarios)
    labels = dates_in_header(export, scenarios) if numbers is None else numbers
    order = np.argsort(labels, kind="stable")
    keys, units = export.keys(AS_OF), export.units({})
    export.add_currency(keys, units, scenarios[:3])
    pnl = np.column_stack([export.table.numbers(scenarios[position], blank=True) for position in order])
    pnl = pnl * np.reshape(units.scale("pnl", scenarios[0]) * units.sign(scenarios[0]), (-1, 1)) + 0.0
    within = within_windows(pnl)
    rows, columns = np.nonzero(within)
    frame = keys.take(rows).reset_index(drop=True)
    if numbers is None:
        frame["scenario_date"] = labels[order][columns]
    else:
        frame = frame.assign(scenario_date=undated(len(frame)), scenario=labels[order][columns])
    return _with_horizon(export, frame.assign(pnl=pnl[within]), units.horizon(scenarios[0]))


def _horizon_of_ore(export: Export) -> int | None:
    """The usual span of the moves. ORE's calendar may have holidays that the book's lacks."""
    table = export.table
    starts, ends = (table.unshifted_dates(table.position_of(header) or 0) for header in ("PLDate1", "PLDate2"))
    if not len(starts):
        return None
    return int(np.median(ore.days_spanned(starts, ends, export.source.formats)))


def _with_horizon(export: Export, frame: pd.DataFrame, stated: int | None) -> pd.DataFrame:
    if (horizon := export.horizon(stated)) == 1:
        return frame
    export.source.note("horizon", f"Each scenario is a move over {horizon} trading days, not one.")
    return frame.assign(horizon=horizon)


def _refuse_later_scenarios(source: Source, frame: pd.DataFrame) -> None:
    late = frame[frame["scenario_date"] > frame["as_of"]].drop_duplicates("line")
    cause = "Check the setting `shift`." if source.formats.shift else "A vector holds only the moves up to its close."
    messages = (
        (
            row.line,
            f"the scenario of {row.scenario_date:%Y-%m-%d} is later than its vector, of {row.as_of:%Y-%m-%d}. {cause}",
        )
        for row in late.itertuples()
    )
    source.refuse_each(messages, len(late))
    source.raise_problems()
