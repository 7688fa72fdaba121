"""Find the files that the settings name, and read those that are new or changed."""

import glob
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd
import pyarrow as pa

from varsleuth.book import Book
from varsleuth.book.settings.formats import BookFormat, FormatSettings, format_for, pattern_matches
from varsleuth.core.errors import BadInput, did_you_mean
from varsleuth.inputs.adjustments import NO_EFFECT, no_effect, stated_settings
from varsleuth.inputs.cache.store import Cache, InputFile, Summaries
from varsleuth.inputs.cache.summaries import first_of_each_note, summarised
from varsleuth.inputs.kinds import KINDS, listed
from varsleuth.inputs.labelling import label_files, label_format
from varsleuth.inputs.series_advice import notes_by_series, problems_by_series


class Shelf:
    """The files that the settings name, by kind."""

    def __init__(self, book: Book, advance: Callable[[float], None]) -> None:
        self.book, self.advance = book, advance
        self.cache = Cache(book.state / "inputs")
        self.problems: list[str] = []
        self.files: dict[str, InputFile] = {}
        self.hashes: dict[str, str] = {}
        self._parsed = 0
        self._idle: set[tuple[str, str, str]] = set()
        settings = book.settings
        self.found = {
            name: self._find_labels() if name == "labels" else self._find(kind.setting, kind.patterns(settings))
            for name, kind in KINDS.items()
        }
        for name in self.found["overrides"]:
            self.found["prices"].pop(name, None)
        self.found["instruments"] = self._find("[positions] instruments", settings.positions.instruments)
        if len(names := list(self.found["instruments"])) > 1:
            self.problems.append(
                f'varsleuth.toml: [positions] instruments: matches both "{names[0]}" and "{names[1]}". '
                "List all instruments in one file."
            )

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            self.problems.extend(error.problems)

    def read(self, kind: str) -> Summaries:
        def format_of(name: str) -> FormatSettings:
            return label_format(self.book, name) if kind == "labels" else book_format(self.book, name)

        def parse(path: Path, name: str) -> tuple[pa.Table, Summaries]:
            reading = KINDS[kind].read(path, format_of(name), name)
            return summarised(KINDS[kind].keep, reading.frame, reading.issues)

        try:
            files = [
                self.cache.identify(path, name, f"{kind} {format_of(name)!r}")
                for name, path in self.found[kind].items()
            ]
            self.files |= {f"{kind}:{file.name}": file for file in files}
            self.hashes |= {file.name: file.sha256 for file in files}
            if files:
                summaries = self.cache.summaries(kind, files, parse, self._parsed_one)
                return summaries | {"issues": self._without_echoes(kind, summaries["issues"])}
        except BadInput as error:
            self.problems += problems_by_series(error.problems, list(self.found[kind]), self._names)
        return {}

    @property
    def _names(self) -> list[str]:
        return [name for names in self.found.values() for name in names]

    def _without_echoes(self, kind: str, issues: pd.DataFrame) -> pd.DataFrame:
        """Set aside the notes on settings that did not fit a file, and fold those that each day's file repeats."""
        if issues.empty:
            return issues
        idle = issues["kind"] == NO_EFFECT
        self._idle |= {(kind, name, detail) for name, detail in issues.loc[idle, ["file", "detail"]].to_numpy()}
        return notes_by_series(first_of_each_note(issues[~idle]), self._names)

    def check_formats(self) -> None:
        """After all kinds are read: refuse a `[formats]` pattern, or a setting in one, that acts on no file.

        Behind a misspelt pattern, a file would be read with the wrong column or decimal mark, and nothing would say so.
        """
        if self.problems:
            return
        for pattern, formats in self.book.settings.formats.items():
            at = f'varsleuth.toml: [formats."{pattern}"]'
            files = [(kind, name) for kind, names in self.found.items() for name in names]
            covered = [(kind, name) for kind, name in files if pattern_matches(pattern, name)]
            if not covered:
                hint = did_you_mean(pattern, [name for _, name in files][:2000])
                self.problems.append(f"{at}: matches none of the files that the book reads.{hint}")
                continue
            self.problems += [
                f"{at}: {setting} has no effect, since {covered[0][1]} and the pattern's other files have no such "
                "column. Correct it or remove it."
                for setting in stated_settings(formats)
                if all((kind, name, no_effect(setting)) in self._idle for kind, name in covered)
            ]

    def _parsed_one(self) -> None:
        self._parsed += 1
        self.advance(self._parsed / sum(map(len, self.found.values())))

    def _find_labels(self) -> dict[str, Path]:
        recorded = {path.name: path for path in label_files(self.book)}
        named = [pattern for pattern in self.book.settings.labels.files if pattern not in recorded]
        found = self._find("[labels] files", named)
        others = {name: path for name, path in found.items() if name not in recorded}
        return others | {name: path for name, path in recorded.items() if path.exists()}

    def _find(self, setting: str, patterns: str | Sequence[str] | None) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for pattern in listed(patterns):
            # A name such as "prices [1].csv" is itself before it is a pattern. Path.glob would refuse absolute ones.
            literal = (self.book.path / pattern).is_file()
            names = [pattern] if literal else glob.glob(pattern, root_dir=self.book.path, recursive=True)  # noqa: PTH207
            paths = {Path(name).as_posix(): self.book.path / name for name in names}
            # Excel keeps a lock file beside a workbook that is open.
            paths = {name: path for name, path in paths.items() if path.is_file() and not path.name.startswith("~$")}
            if not paths:
                self.problems.append(f'varsleuth.toml: {setting}: no file matches "{pattern}" in {self.book.path}.')
            found |= paths
        return dict(sorted(found.items()))


def book_format(book: Book, name: str) -> FormatSettings:
    """How the book reads a file: by its `[formats]` settings, and in its own trading days unless they name others."""
    formats = format_for(book.settings.formats, name)
    code = formats.calendar or book.settings.calendar
    calendar = {"calendar": code, "holidays": book.settings.holidays.get(code, ())}
    return BookFormat.model_validate(formats.model_dump() | calendar)


def would_be_read(book: Book, path: Path) -> bool:
    """Whether a file at `path`, which need not exist yet, would be an input of the book."""
    settings, target = book.settings, path.resolve()
    patterns = [pattern for kind in KINDS.values() for pattern in kind.patterns(settings)]
    patterns += listed(settings.positions.instruments)
    if target in {file.resolve() for file in (*label_files(book), *(book.path / name for name in patterns))}:
        return True
    for pattern in map(Path, patterns):
        folders = glob.glob(f"{pattern.parent}/", root_dir=book.path, recursive=True)  # noqa: PTH207
        if fnmatchcase(target.name, pattern.name) and target.parent in {(book.path / f).resolve() for f in folders}:
            return True
    return False
