"""Sorts a folder's files into series, such as one file a day, and finds the patterns that match them."""

import fnmatch
import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from varsleuth.book.settings.formats import PERIOD
from varsleuth.inputs.sheets.reading import WORKBOOKS
from varsleuth.inputs.survey.recognition import first_rows, is_from_ore, kind_of

_TABLES = (".csv", ".tsv", ".txt", ".parquet", ".gz", ".bz2", ".xz", ".zip", *WORKBOOKS)


@dataclass(frozen=True)
class Series:
    """Files of one kind whose paths differ only in their dates."""

    pattern: str
    names: list[str]
    """Within the folder, in order."""
    kind: str | None
    from_ore: bool = False

    def __str__(self) -> str:
        return self.pattern if len(self.names) > 1 else self.names[0]


def files_in(folder: Path) -> list[str]:
    """Every file but the hidden ones and Excel's locks."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(path.as_posix() for path in paths if not any(part.startswith((".", "~$")) for part in path.parts))


def some_of(names: Sequence[str], count: int) -> list[str]:
    """The first, the last, and others evenly between."""
    return list(dict.fromkeys(names[round(n * (len(names) - 1) / (count - 1))] for n in range(count)))


def series_in(folder: Path, files: Sequence[str]) -> list[Series]:
    """A few files speak for a long series, unless they disagree."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name in files:
        if name.lower().endswith(_TABLES):
            alike.setdefault(tuple(map(glob.escape, PERIOD.split(name))), []).append(name)
    found = []
    for pieces, names in alike.items():
        pattern = "*".join(pieces)
        if len(pieces) > 1 and len(fnmatch.filter(files, pattern)) > len(names):
            pattern = "[0-9]*".join(pieces)  # pnl_*.csv would take in pnl_explain_2024-01-31.csv
        kinds = {name: kind_of(folder / name, name) for name in some_of(names, 3)}
        if len(set(kinds.values())) == 1:
            found.append(Series(pattern, names, kinds[names[0]], is_from_ore(first_rows(folder / names[0]))))
        else:
            found += [Series(glob.escape(name), [name], kind_of(folder / name, name)) for name in names]
    return found


def patterns_for(chosen: Sequence[Series], files: Sequence[str]) -> list[str]:
    """Few patterns that match these series and their later files, and none of the other `files`."""
    wanted = {name for series in chosen for name in series.names}

    def is_exact(pattern: str) -> bool:
        depth = pattern.count("/")
        return all(name in wanted for name in files if name.count("/") == depth and PurePosixPath(name).match(pattern))

    verdicts: dict[str, bool] = {}
    patterns = []
    for series in chosen:
        path = PurePosixPath(series.pattern)
        # A later export to the top of the folder, such as a table of results, must not become an input.
        whole_folder = [f"{path.parent}/*{path.suffix}"] if path.parent.name and not series.from_ore else []
        for pattern in (*whole_folder, series.pattern):
            if pattern not in verdicts:
                verdicts[pattern] = is_exact(pattern)
            if verdicts[pattern]:
                patterns.append(pattern)
                break
        else:
            patterns += map(glob.escape, series.names)
    return list(dict.fromkeys(patterns))
