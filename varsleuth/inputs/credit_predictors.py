"""Which further columns of the defaults and the facilities are predictors, and whether they hold numbers or texts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from varsleuth.book.settings.credit import CreditSettings
from varsleuth.core.errors import BadInput, did_you_mean, place
from varsleuth.credit.cohorts import LGD
from varsleuth.credit.leaks import is_outcome
from varsleuth.credit.predictors import is_text
from varsleuth.credit.targets import drawing_predictors
from varsleuth.inputs.readers.credit import NUMBER, TEXT
from varsleuth.inputs.sheets.headers import folded

OF_DRAWINGS = ("limit", "utilisation")
"""Unless the settings list the predictors, the model of drawings also has these."""
_NEVER = {"date", "file", "line", "facility", "default_date", "resolved_date", "reference_date", "known_from"}


def own_columns(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[[name for name in rows if not name.startswith((NUMBER, TEXT))]]


def resolve_predictors(
    settings: CreditSettings, defaults: pd.DataFrame | None, facilities: pd.DataFrame | None
) -> tuple[dict[str, list[str]], pd.DataFrame, pd.DataFrame]:
    """The predictors' names by target, and their columns for the defaults and for the facilities."""
    nothing = pd.DataFrame(index=None if facilities is None else facilities.index)
    if defaults is None:
        return {}, pd.DataFrame(), nothing
    files = [_Columns(rows) for rows in (defaults, facilities) if rows is not None]
    if settings.predictors is None:
        further = dict.fromkeys(name.partition(":")[2] for name in defaults if name.startswith((NUMBER, TEXT)))
        shared = sorted(name for name in further if name not in _NEVER and all(file.has(name) for file in files))
        wanted = {LGD: shared, settings.ead_target: list(dict.fromkeys([*shared, *OF_DRAWINGS]))}
    else:
        wanted = {target: list(dict.fromkeys(settings.predictors)) for target in (LGD, settings.ead_target)}
        if problems := list(_unfit(settings.predictors, files)):
            raise BadInput(*problems)
    by_target = {target: [name for name in names if not is_outcome(name, target)] for target, names in wanted.items()}

    names = list(dict.fromkeys(name for names in by_target.values() for name in names))
    as_text = {name: files[0].holds_text(name) for name in names}
    frames = [pd.DataFrame({name: file.read(name, as_text[name]) for name in names}, file.rows.index) for file in files]
    if problems := list(_bin_problems(settings, frames[0])):
        raise BadInput(*problems)
    return by_target, frames[0], frames[1] if len(frames) > 1 else nothing


class _Columns:
    """One kind of file's columns, found whatever their case and punctuation."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows
        self.parts: dict[str, list[pd.Series]] = {}
        self.names: list[str] = []
        for header in sorted(set(rows.columns) - _NEVER):
            self.names.append(header.removeprefix(NUMBER).removeprefix(TEXT))
            self.parts.setdefault(folded(self.names[-1]), []).append(rows[header])
        for name, values in drawing_predictors(rows["limit"], rows["drawn"]).items():
            self.parts.setdefault(name, [values])

    def has(self, name: str) -> bool:
        return folded(name) in self.parts

    def holds_text(self, name: str) -> bool:
        """By most of the cells, so that one stray word does not turn amounts into categories."""
        texts = self._part(name, text=True).dropna()
        words = pd.to_numeric(texts.str.replace(r"[,%\s]", "", regex=True), errors="coerce").isna().sum()
        return bool(2 * words > len(texts) + self._part(name, text=False).count())

    def read(self, name: str, as_text: bool) -> pd.Series:
        numbers, texts = self._part(name, text=False), self._part(name, text=True)
        if as_text:
            return texts.fillna(numbers.dropna().map("{:.15g}".format).astype("str")).astype("category")
        if texts.notna().any():
            words = texts.dropna()
            is_word = pd.to_numeric(words.str.replace(r"[,%\s]", "", regex=True), errors="coerce").isna()
            row = self.rows.loc[is_word.idxmax()]
            raise BadInput(
                f'{place(row["file"], row["line"], name)}: "{words[is_word.idxmax()]}" is not a number, as most of the '
                "defaults' values are. Empty the cell, or leave the column out of [credit] predictors."
            )
        return numbers

    def _part(self, name: str, text: bool) -> pd.Series:
        joined = pd.Series(np.nan, self.rows.index, dtype="str" if text else float)
        for part in self.parts[folded(name)]:
            if is_text(part) == text:
                joined = joined.fillna(part)
        return joined


def _unfit(names: tuple[str, ...], files: list[_Columns]) -> Iterator[str]:
    for name in names:
        if is_outcome(name, LGD):
            yield f'varsleuth.toml: [credit] predictors: "{name}" is an outcome of the default. Take it out.'
            continue
        for file in (file for file in files if not file.has(name)):
            hint = did_you_mean(name, file.names)
            yield f'varsleuth.toml: [credit] predictors: {file.rows["file"].iloc[0]} has no predictor "{name}".{hint}'


def _bin_problems(settings: CreditSettings, predictors: pd.DataFrame) -> Iterator[str]:
    for key in ("cuts", "special", "monotone"):
        for name in getattr(settings, key):
            start = f'varsleuth.toml: [credit] {key}: "{name}"'
            groups = key == "cuts" and any(isinstance(cut, tuple) for cut in settings.cuts[name])
            if name not in predictors:
                yield f"{start} is not a predictor.{did_you_mean(name, predictors.columns)}"
            elif is_text(predictors[name]) and not groups:
                yield f'{start} holds text. Its only setting is groups under cuts, such as [["A", "B"], ["C"]].'
            elif groups and not is_text(predictors[name]):
                yield f"{start} holds numbers, so give cut points, such as [0.6, 0.8]."
