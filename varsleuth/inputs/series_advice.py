"""Advice for a series of files, such as one a day. A reader sees one file, and names only that one in its advice."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from varsleuth.book.settings.formats import PERIOD, series_pattern

_OWN_DATE = "date = "
"""The one setting that never holds for more than one file."""


def _section(pattern: str) -> str:
    return f'[formats."{pattern}"]'


def problems_by_series(problems: Iterable[str], names: Sequence[str], files: Sequence[str]) -> list[str]:
    """The problems of the files `names`, with those that a series shares given once. `files` are all the book's.

    The advice names the series' pattern only if all its files have the problem: it might make the others wrong.
    """
    series = {name: tuple(PERIOD.split(name)) for name in names}
    alike: dict[tuple[tuple[str, ...], str], dict[str, list[str]]] = {}
    for problem in problems:
        name = re.split(r", line \d|, column \"|: ", problem, maxsplit=1)[0]
        fact = re.sub(r"[\d,]*\d", "0", problem.replace(name, ""))
        alike.setdefault((series.get(name, (name,)), fact), {}).setdefault(name, []).append(problem)

    lines = []
    for (pieces, _), by_file in alike.items():
        (first, own), *others = by_file.items()
        whole_series = len(by_file) == sum(other == pieces for other in series.values())
        if others:
            own = own[:1]
        advised = _section(first) in own[0] and _OWN_DATE not in own[0]
        if advised and whole_series:
            own = [line.replace(_section(first), _section(series_pattern(first, files))) for line in own]
        if others:
            more = f" So it is in {len(others):,} more file{'s' * (len(others) > 1)}, to {others[-1][0]}."
            if advised and not whole_series:
                more += " The rest of the series differs, so give the setting a pattern that covers only these."
            own = [own[0] + more]
        lines += own
    return lines


def notes_by_series(issues: pd.DataFrame, files: Sequence[str]) -> pd.DataFrame:
    """The data issues, with advice that covers a file's whole series: one day's file must not be read differently."""
    detail = issues["detail"]
    advised = detail.str.contains("[formats.", regex=False) & ~detail.str.contains(_OWN_DATE, regex=False)
    if not advised.any():
        return issues
    issues = issues.copy()
    issues.loc[advised, "detail"] = [
        text.replace(_section(name), _section(series_pattern(name, files)))
        for name, text in issues.loc[advised, ["file", "detail"]].to_numpy()
    ]
    return issues
