"""What a credit file says of its own units: the scale and currency of its amounts, and percent in a header."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.targets import in_percent
from varsleuth.inputs.engines.units import Units
from varsleuth.inputs.engines.wording import split_header
from varsleuth.inputs.readers.loans import LoanTable

STATED_CURRENCY = "stated_currency"
"""The column for the currency of a row's amounts. Only a file that names one has it."""

_PERCENT = re.compile(r"%|\b(pct|per ?cent)\b", re.IGNORECASE)


def in_whole_units(loans: LoanTable, frame: pd.DataFrame, amounts: Sequence[str]) -> pd.DataFrame:
    """`frame` with its `amounts` multiplied as a title or header says."""
    units, present = _units(loans, amounts), [name for name in amounts if name in loans.found]
    return frame.assign(**{name: frame[name] * units.scale(name, loans.found[name]) for name in present})


def with_currency(loans: LoanTable, frame: pd.DataFrame, amounts: Sequence[str]) -> pd.DataFrame:
    """`frame` with `STATED_CURRENCY`, if a column, header, title, sign or setting names that of the `amounts`."""
    units = _units(loans, amounts)
    currencies = units.currency(list(units.headers), loans.found.get("currency"))
    frame = frame.drop(columns="currency", errors="ignore")
    return frame if currencies is None else frame.assign(**{STATED_CURRENCY: currencies})


def _units(loans: LoanTable, amounts: Sequence[str]) -> Units:
    positions = [loans.found[name] for name in amounts if name in loans.found]
    headers = {position: split_header(loans.table.header.at(position))[1] for position in positions}
    return Units(loans.table, loans.titles, headers)


def says_percent(loans: LoanTable, position: int) -> bool:
    """Whether the header says percent, as in `PD (%)`, and the cells leave the sign out."""
    cells = loans.table.body.columns[position]
    has_signs = cells.is_text and any("%" in text for text in cells.distinct()[1])
    return bool(_PERCENT.search(loans.table.header.at(position).replace("_", " "))) and not has_signs


def as_fractions(loans: LoanTable, name: str, values: FloatArray) -> FloatArray:
    """A column of fractions whose header may say percent. The `scale` setting, which is applied later, outranks that.

    A spreadsheet stores 0.5% as 0.005 whatever the header says, so small values alone do not tell which is meant.
    """
    source, position = loans.source, loans.found[name]
    scaled = isinstance(source.formats.scale, dict) and name in source.formats.scale
    if scaled or not says_percent(loans, position) or not (values > 0).any():
        return values
    header = loans.table.header
    # A probability cannot exceed 1, but now and then a loss does.
    if (values > 1).any() if name == "pd" else in_percent(values):
        source.note("assumed", f'"{header.at(position)}" is in percent, so it is divided by 100.')
        return values / 100
    largest = np.nanmax(values)
    advice = source.setting(f"scale = {{ {name} = 0.01 }} for the first,", f"scale = {{ {name} = 1 }} for the second,")
    cause = f"the header says percent. Is {largest:g} then {largest:g}% or {100 * largest:g}%? {advice}"
    raise source.stop(cause, header.line, header.at(position))
