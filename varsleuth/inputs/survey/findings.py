"""Reads a few files of each series, to learn the book's calendar, currency, look-back and levels."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.calendar import WEEKDAYS, trading_calendar
from varsleuth.core.errors import BadInput
from varsleuth.inputs.cache.summaries import plain_text
from varsleuth.inputs.kinds import KINDS
from varsleuth.inputs.sheets.dates import Written, possible_orders, written_date
from varsleuth.inputs.survey.recognition import first_rows
from varsleuth.inputs.survey.series import Series, some_of

_CALENDARS = ("XNYS", WEEKDAYS, "XLON", "XETR", "XPAR", "XSWX", "XTKS", "XHKG", "XTSE", "XASX")
"""Those that are tried, in the order of preference."""
_FEWEST_DAYS = 20
_SLASHED = re.compile(r"\d\d?[-./]\d\d?[-./]\d{2}(\d\d)?")
_KEEP_TOTALS = re.compile(r"must not be added to its parts\. Set (where = \{.*?\}) under")


@dataclass
class Sample:
    """What the first and the last file of a series hold."""

    series: Series
    formats: dict[str, object] = field(default_factory=dict)
    """The `[formats]` settings that its files need and that could be told."""
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    problem: str | None = None


def sampled(folder: Path, series: Series) -> Sample:
    sample = Sample(series)
    if series.kind not in KINDS:
        return sample
    if order := _date_order(folder, series):
        sample.formats["date_order"] = order
        sample.notes.append(f'Dates are written in the order "{order}", as some of the files show.')
    _read(folder, sample)
    if totals := _KEEP_TOTALS.search(sample.problem or ""):
        sample.formats |= tomllib.loads(totals[1])
        sample.notes.append(f"Totals stand beside their parts, so only the totals are read: {totals[1]}.")
        _read(folder, sample)
    return sample


def _read(folder: Path, sample: Sample) -> None:
    kind, formats = KINDS[sample.series.kind or ""], FormatSettings.model_validate(sample.formats)
    names = some_of(sample.series.names, 2)
    try:
        readings = [kind.read(folder / name, formats, name) for name in names]
    except BadInput as error:
        sample.problem = error.problems[0]
        return
    frames = [plain_text(reading.frame).assign(file=name) for reading, name in zip(readings, names, strict=True)]
    sample.rows, sample.problem = pd.concat(frames, ignore_index=True), None
    issues = readings[0].issues
    about_file = issues[issues["date"].isna()]
    worth_saying = about_file["kind"].isin(["assumed", "horizon"]) | about_file["detail"].str.contains(r"\[vectors\]")
    sample.notes += about_file.loc[worth_saying, "detail"].tolist()


def _date_order(folder: Path, series: Series) -> str | None:
    """One day's file cannot tell 3/4 from 4/3, but the 13th of a month can."""
    if len(series.names) == 1:
        return None
    cells: list[Written] = []
    for name in some_of(series.names, 24):
        written = [cell for row in first_rows(folder / name) for cell in row.cells[:50] if _SLASHED.fullmatch(cell)]
        if not written and not cells:
            return None
        cells += [date for date in map(written_date, set(written)) if date]
    orders = possible_orders(cells)
    fits_all = len(orders) == 1 and all(cell.under(orders[0]) for cell in cells)
    return orders[0] if fits_all and any(len(possible_orders([cell])) > 1 for cell in cells) else None


def trading_days_in(samples: Iterable[Sample]) -> pd.DatetimeIndex:
    """The longest run of days in the samples that should leave out no trading day."""
    runs, prices = [pd.DatetimeIndex([])], []
    for sample in (sample for sample in samples if len(sample.rows)):
        rows = sample.rows[sample.rows["file"] == sample.series.names[-1]]
        if sample.series.kind == "prices":
            prices.append(rows[["date", "factor"]])
        elif sample.series.kind == "pnl":
            runs.append(pd.DatetimeIndex(rows["date"].unique()))
        elif sample.series.kind in ("vectors", "scenarios"):
            latest = rows[rows["as_of"].isna() | (rows["as_of"] == rows["as_of"].max())]
            runs.append(pd.DatetimeIndex(latest["scenario_date"].dropna().unique()))
    if prices and max(map(len, runs)) < _FEWEST_DAYS:
        rows = pd.concat(prices)
        spans, quoted = rows.groupby("factor")["date"].agg(["min", "max"]), rows.groupby("date").size()
        listed = spans["min"].sort_values().searchsorted(quoted.index, "right")
        listed -= spans["max"].sort_values().searchsorted(quoted.index)
        runs.append(pd.DatetimeIndex(quoted.index[2 * quoted > listed]))
    return max(runs, key=len).sort_values()[-1000:]


def best_calendar(days: pd.DatetimeIndex) -> tuple[str, int] | None:
    """The calendar that fits the days best, and on how many days they disagree. None if the days are too few."""
    if len(days) < _FEWEST_DAYS:
        return None
    misses = {}
    for code in _CALENDARS:
        misses[code] = len(trading_calendar(code).between(days[0], days[-1]).symmetric_difference(days))
        if not misses[code]:
            break
    best = min(misses, key=misses.__getitem__)
    return best, misses[best]
