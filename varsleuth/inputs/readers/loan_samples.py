"""One file of loans, read for `credit fit` or `credit score`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput
from varsleuth.credit.leaks import find_leaks
from varsleuth.credit.targets import EAD_FORMS, drawing_predictors, ead_target, in_percent, workout_lgd
from varsleuth.inputs.readers.credit import read_recoveries
from varsleuth.inputs.readers.credit_units import in_whole_units, says_percent
from varsleuth.inputs.readers.loans import LoanTable
from varsleuth.inputs.sheets.reading import Source, quoted

DERIVED = ("utilisation", "undrawn")
"""Predictors that are worked out from `limit` and `drawn`, where the file has no such column."""
LEAST_DATES = 3
EVENT_WORDS = ("bad", "default", "defaulted", "yes", "y", "true")


@dataclass(frozen=True)
class Request:
    """Which columns to use, by their headers."""

    target: str
    predictors: Sequence[str]
    date: str | None = None
    weight: str | None = None
    borrower: str | None = None
    categories: Sequence[str] = ()
    """Predictors whose numbers are codes."""
    allowed: Sequence[str] = ()
    """Predictors that the user vouches for, though they look like outcomes."""
    event: str | None = None
    """In a target of two words, the one that means default."""
    recoveries: Path | None = None
    discount_rate: float = 0.0


@dataclass(frozen=True, eq=False)
class LoanSample:
    predictors: pd.DataFrame
    target: pd.Series
    extras: pd.DataFrame
    """Those of `date`, `weight` and `borrower` that were asked for, and `limit`, `drawn` and `drawn_at_default`."""
    notes: list[str]


def read_sample(path: Path, request: Request, formats: FormatSettings) -> LoanSample:
    """The rows that have a target. Raises `BadInput` for an absent column, a bad cell or an outcome as predictor."""
    loans = LoanTable.open(Source.of(path, formats, None), expected=[request.target, *request.predictors])
    source, notes = loans.source, list[str]()
    kinds = {name: "text" if name in request.categories else "" for name in request.predictors}
    predictors = read_predictors(loans, kinds)
    extras = _extras(loans, request)
    target = _target(loans, request, extras, notes)
    source.raise_problems()
    if in_percent(target.to_numpy()):
        mend = "A target is a fraction: write 0.45 or 45%, and not 45 or an amount."
        raise source.stop(f"most of its values are far above 1. {mend}", column=request.target)
    _refuse_outcomes(loans, predictors.drop(columns=list(set(request.allowed) - {request.target})), target)

    lacking = target.isna()
    if lacking.any():
        why = "no target" if "drawn" not in extras else "no target, as nothing was undrawn or a cell is empty"
        notes.append(
            f"Left out {lacking.sum():,} of {len(target):,} rows with {why}, from line {loans.lines[lacking][0]}."
        )
    for column, problem in (("date", "a date"), ("weight", "a weight of 0 or more")):
        if column in extras:
            wrong = ~lacking & (extras[column].isna() if column == "date" else ~(extras[column] >= 0))
            found = ((line, f"the loan needs {problem}.") for line in loans.lines[wrong])
            source.refuse_each(found, wrong.sum(), getattr(request, column))
    if "weight" in extras and not extras.loc[~lacking, "weight"].any():
        source.refuse("no loan has a weight above 0.", column=request.weight)
    source.raise_problems()
    if "date" in extras and extras.loc[~lacking, "date"].nunique() < LEAST_DATES:
        notes.append(f"{quoted(request.date)} has too few different dates for a test in time order, so it is not used.")
        extras = extras.drop(columns="date")
    kept = [part[~lacking].reset_index(drop=True) for part in (predictors, target, extras)]
    return LoanSample(kept[0], kept[1], kept[2], [*file_notes(source), *notes])


def read_predictors(loans: LoanTable, kinds: Mapping[str, str]) -> pd.DataFrame:
    """The predictors, each as the `number` or `text` that `kinds` says; where that is empty, as most of its cells."""
    can_derive = all(loans.position(name) is not None for name in ("limit", "drawn"))
    derived = [name for name in kinds if name in DERIVED and can_derive and loans.position(name) is None]
    columns: dict[str, object] = {}
    for name, position in loans.require([name for name in kinds if name not in derived]).items():
        kind, problems = kinds[name] or loans.holds(position), len(loans.source.problems)
        if kind == "date":
            mend = "Give it as --date, or turn it into a number such as the loan's age."
            loans.source.refuse(f"a date cannot be a predictor. {mend}", column=name)
        columns[name] = loans.numbers(position) if kind == "number" else loans.texts(position)
        if kind == "number" and not kinds[name] and len(loans.source.problems) > problems:
            loans.source.refuse(f"if it holds codes and not amounts, give --categories {quoted(name)}.", column=name)
    if derived:
        columns |= drawing_predictors(**_numbers(loans, "limit", "drawn"))
    return pd.DataFrame({name: columns[name] for name in kinds})


def file_notes(source: Source) -> list[str]:
    return [f"{source.name}: {detail}" for notes in source.issues for detail in notes["detail"]]


def _numbers(loans: LoanTable, *names: str) -> dict[str, pd.Series]:
    return {name: pd.Series(loans.numbers(position)) for name, position in loans.require(names).items()}


def _extras(loans: LoanTable, request: Request) -> pd.DataFrame:
    extras = pd.DataFrame(index=range(len(loans.lines)))
    at = loans.require([name for name in (request.date, request.weight, request.borrower) if name])
    if request.date:
        extras["date"] = loans.table.dates(at[request.date], blank=True)
    if request.weight:
        extras["weight"] = loans.numbers(at[request.weight])
    if (position := loans.position(request.borrower or "borrower")) is not None:
        extras["borrower"] = loans.texts(position)
    if request.target in EAD_FORMS and loans.position(request.target) is None:
        extras = extras.assign(**_numbers(loans, "limit", "drawn", "drawn_at_default"))
    return extras


def _target(loans: LoanTable, request: Request, extras: pd.DataFrame, notes: list[str]) -> pd.Series:
    name = request.target
    if name in EAD_FORMS and "drawn" in extras:
        return pd.Series(ead_target(extras["limit"], extras["drawn"], extras["drawn_at_default"], name), name=name)
    if request.recoveries:
        return _from_recoveries(loans, request.recoveries, request.discount_rate, notes).rename(name)
    position = loans.require([name])[name]
    if loans.holds(position) == "number" and request.event is None:
        values = loans.numbers(position)
        if says_percent(loans, position) and in_percent(values):
            notes.append(f"{quoted(name)} is in percent, so it is divided by 100.")
            values = values / 100
        return pd.Series(values, name=name)
    words = loans.texts(position)
    wanted = EVENT_WORDS if request.event is None else [request.event.casefold()]
    events = [word for word in words.categories if word.casefold() in wanted]
    if len({word.casefold() for word in words.categories}) != 2 or len({word.casefold() for word in events}) != 1:
        listing = ", ".join(quoted(word, 30) for word in words.categories[:5])
        mend = "A target holds fractions, or two words of which --event names the one for a default."
        raise loans.source.stop(f"it holds {listing}. {mend}", column=name)
    notes.append(f"{quoted(events[0])} counts as a default.")
    return pd.Series(np.where(words.isna(), np.nan, words.isin(events)), name=name)


def _from_recoveries(loans: LoanTable, path: Path, discount_rate: float, notes: list[str]) -> pd.Series:
    at = loans.require(["facility", "default_date", "exposure"])
    defaults = pd.DataFrame(
        {
            "facility": loans.table.texts(at["facility"], blank=False),
            "default_date": loans.table.dates(at["default_date"], blank=False),
            "exposure": loans.numbers(at["exposure"]),
        }
    )
    defaults = in_whole_units(replace(loans, found=at), defaults, ["exposure"])
    twice = defaults.duplicated(["facility", "default_date"])
    found = ((line, "this default is listed twice. Keep one row.") for line in loans.lines[twice])
    loans.source.refuse_each(found, twice.sum())
    loans.source.raise_problems()
    reading = read_recoveries(path, loans.source.formats.model_copy(update={"sheet": None, "columns": {}}))
    recoveries = reading.frame.astype({"facility": "str"})
    first_default = defaults.astype({"facility": "str"}).groupby("facility")["default_date"].min()
    stray = ~(recoveries["date"] >= first_default.reindex(recoveries["facility"]).to_numpy())
    notes += [f"{path}: {detail}" for detail in reading.issues["detail"]]
    if stray.all():
        raise BadInput(
            f"{path}: no recovery belongs to a default in {loans.source.name}. Do the facilities' names match?"
        )
    if stray.any():
        line = recoveries.loc[stray, "line"].min()
        notes.append(
            f"{path}: left out {stray.sum():,} rows, from line {line}, that follow no default of their facility."
        )
    notes.append(
        f"Recoveries are discounted at {discount_rate:.1%} a year. "
        "Every workout counts as finished, so leave out recent defaults."
    )
    return workout_lgd(defaults, recoveries, discount_rate)


def _refuse_outcomes(loans: LoanTable, predictors: pd.DataFrame, target: pd.Series) -> None:
    sizes = {}
    for name in ("exposure", "limit"):
        position = loans.position(name)
        if position is not None and name not in predictors and loans.has_only_numbers(position):
            sizes[name] = loans.numbers(position)
    # A size that cannot be read only weakens this check.
    loans.source.problems.clear()
    for leak in find_leaks(predictors, target, pd.DataFrame(sizes)):
        mend = f"Take it out of --predictors; or, if it is known beforehand, give --allow {quoted(leak.columns[0])}."
        loans.source.refuse(f"{leak.reason}. {mend}")
    loans.source.raise_problems()
