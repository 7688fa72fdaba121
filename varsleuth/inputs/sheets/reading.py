"""What every reader is given and what it returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.arrays import DateArray
from varsleuth.core.errors import BadInput, place
from varsleuth.inputs.adjustments import NO_EFFECT, no_effect, scaled_columns, shifted, stated_settings

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
PROBLEMS_LISTED = 20
"""Of one kind in one column. A file that is wrong throughout needs no more."""

_ISSUE_TYPES = {"date": "datetime64[us]", "subject": "str", "kind": "str", "detail": "str", "line": "Int64"}


@dataclass(frozen=True, eq=False)
class Reading:
    """What a reader returns: a checked frame, and what was skipped, assumed or suspected on the way to it.

    Attributes:
        frame: The file's rows, with the columns that the reader lists.
        issues: One row for each data issue: `date`, `subject`, `kind`, `detail` and `line`.

    >>> import pathlib, tempfile
    >>> from varsleuth.inputs import read_prices
    >>> path = pathlib.Path(tempfile.mkdtemp(), "prices.csv")
    >>> _ = path.write_text("date,factor,close\\n2024-03-15,ACME,101.5\\n2024-03-15,ACME,101.5\\n")
    >>> reading = read_prices(path)
    >>> len(reading.frame), reading.issues["kind"].tolist()
    (1, ['duplicate'])
    """

    frame: pd.DataFrame
    issues: pd.DataFrame
    """`date` (NaT if the issue is about the file), `subject`, `kind`, `detail` and `line` (null if there is none).

    `detail` never holds a line number, so that it stays the same when rows are added to the file.
    """


def issue_frame(parts: Iterable[pd.DataFrame] = ()) -> pd.DataFrame:
    """Several frames of issues as one, with all the columns of `Reading.issues`."""
    frames = [part.reindex(columns=list(_ISSUE_TYPES)).astype(_ISSUE_TYPES) for part in parts if len(part)]
    if not frames:
        return pd.DataFrame({column: pd.Series(dtype=dtype) for column, dtype in _ISSUE_TYPES.items()})
    return pd.concat(frames, ignore_index=True)


def quoted(text: object, length: int = 60) -> str:
    """A user's text, fit for one line of a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text)[: length + 1])
    return f'"{shown[:length]}..."' if len(shown) > length else f'"{shown}"'


@dataclass(eq=False)
class Source:
    """One file being read: its name in messages, its settings, and the problems and issues found so far."""

    path: Path
    name: str
    formats: FormatSettings
    problems: list[str] = field(default_factory=list)
    issues: list[pd.DataFrame] = field(default_factory=list)
    applied: set[str] = field(default_factory=set)
    """Those of `stated_settings` that found something to act on."""
    cells: object = None
    """The file's table, once it is found, so that a message can point to a column that was not read. See `table_of`."""

    @classmethod
    def of(cls, path: str | Path, formats: FormatSettings | None, name: str | None) -> "Source":
        return cls(Path(path), name or str(path), formats or FormatSettings())

    @property
    def stem(self) -> str:
        """The file's name without its endings: `BP.L` for `BP.L.csv.gz`."""
        path = self.path
        while path.suffix.lower() in {".gz", ".bz2", ".xz", ".zip", ".csv", ".tsv", ".txt", ".parquet", *WORKBOOKS}:
            path = path.with_suffix("")
        return path.name.strip()

    def setting(self, *choices: str) -> str:
        """The sentence that says which setting settles a doubt."""
        return f'Set {" or ".join(choices)} under [formats."{self.name}"] in varsleuth.toml.'

    def refuse(self, message: str, line: int | None = None, column: str | None = None) -> None:
        self.problems.append(f"{place(self.name, line, column)}: {message}")

    def refuse_each(self, found: Iterable[tuple[int, str]], count: int, column: str | None = None) -> None:
        """Record the first few of `count` (line, message) pairs, and how many more there are."""
        for _, (line, message) in zip(range(PROBLEMS_LISTED), found, strict=False):
            self.refuse(message, int(line), column)
        if count > PROBLEMS_LISTED:
            self.refuse(f"{count - PROBLEMS_LISTED:,} more rows have such a problem.", column=column)

    def stop(self, message: str, line: int | None = None, column: str | None = None) -> BadInput:
        """The error for a problem after which reading cannot go on."""
        self.refuse(message, line, column)
        return BadInput(*self.problems)

    def raise_problems(self) -> None:
        if self.problems:
            raise BadInput(*dict.fromkeys(self.problems))

    def note(self, kind: str, detail: str, line: int | None = None) -> None:
        """Record an issue that is about the file and has no date."""
        self.issues.append(pd.DataFrame({"subject": [self.name], "kind": kind, "detail": detail, "line": line}))

    def shift(self, days: DateArray, *names: str) -> DateArray:
        """A column of dates after the `shift` setting, which may call it by any of `names`."""
        for name in names:
            if name in self.formats.shift:
                self.applied.add(f"shift.{name}")
                return shifted(days, self.formats.shift[name], self.formats, self.name)
        return days

    def reading(self, frame: pd.DataFrame) -> Reading:
        """The finished frame, after the `scale` setting. Its table's `where` and `shift` have acted by now."""
        frame = self._scaled(frame)
        self.raise_problems()
        for setting in stated_settings(self.formats):
            if setting not in self.applied:
                self.note(NO_EFFECT, no_effect(setting))
        self.cells = None  # it points back here, and such a cycle would keep the whole file in memory
        return Reading(frame.reset_index(drop=True), issue_frame(self.issues))

    def _scaled(self, frame: pd.DataFrame) -> pd.DataFrame:
        factors = scaled_columns(frame, self.formats)
        if isinstance(self.formats.scale, dict):
            self.applied.update(f"scale.{column}" for column in factors)
        elif factors:
            self.applied.add("scale")
            money = [column for column in factors if column != "quantity" and frame[column].notna().any()]
            if "quantity" in factors and money:
                choices = [f"scale = {{ {column} = {factors[column]:g} }}" for column in (money[0], "quantity")]
                self.refuse(f"the setting `scale` may mean quantities or money. {self.setting(*choices)}")
        return frame.assign(**{column: frame[column] * factor for column, factor in factors.items()})
