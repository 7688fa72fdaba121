"""Many messages put into few lines: one for each fact, however many files or days share it."""

import calendar
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile

import pandas as pd

from varsleuth.inputs.market.doubts import DOUBT_KINDS

_PLACE = re.compile(r"(?P<file>[^:,\n]+\.\w+)(?:, line \d+)?(?P<rest>(?:, column \"[^\"]*\")?: .*)", re.DOTALL)
_NUMBER_OR_MONTH = re.compile("|".join([r"\d+", *calendar.month_name[1:]]))
_ROUTINE = ("assumed", "skipped", "duplicate", "override")
FEW = 3
"""Up to this many of a kind are listed one by one."""


def across_files(problems: Iterable[str]) -> list[str]:
    """The problems, with one line for what several files have in common. Its advice then covers them all."""
    groups: dict[tuple[str, str], dict[str, list[str]]] = {}
    for problem in problems:
        match = _PLACE.fullmatch(problem)
        file, rest = (match["file"], match["rest"]) if match else ("", problem)
        fact = _without_digits(rest.replace(file, "")) if file else rest
        groups.setdefault((file.rpartition("/")[0], fact), {}).setdefault(file, []).append(problem)
    lines = []
    for by_file in groups.values():
        (first, own), *others = by_file.items()
        if not others:
            lines += own
            continue
        shared = own[0].replace(f'[formats."{first}"]', f'[formats."{_pattern(list(by_file))}"]')
        lines.append(f"{shared} So it is in {len(others):,} more file{'s' * (len(others) > 1)}, to {others[-1][0]}.")
    return lines


def _pattern(files: list[str]) -> str:
    """A pattern for these files and for those of later dates."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*files, strict=False))
    folder, slash, name = "".join(letters[0] for letters in shared).rpartition("/")
    return folder + slash + re.split(r"\d", name)[0] + "*"


def _without_digits(text: str) -> str:
    return _NUMBER_OR_MONTH.sub("0", text)


def advice_once(problems: Sequence[str], advice: Sequence[str]) -> list[str]:
    """The problems, with each piece of `advice` in which many of them end said once, after those."""
    endings = [next((ending for ending in advice if problem.endswith(ending)), "") for problem in problems]
    common = [ending for ending, count in Counter(endings).items() if ending and count > FEW]
    lines = [problem for problem, ending in zip(problems, endings, strict=True) if ending not in common]
    for ending in common:
        facts = [problem.removesuffix(ending).rstrip() for problem in problems if problem.endswith(ending)]
        lines += [*facts, f"For each of the {len(facts):,} above: {ending}"]
    return lines


def issue_lines(issues: pd.DataFrame, files: Iterable[str]) -> list[str]:
    """Data issues, with suspect prices first and routine notes last. What many days or files repeat is one line."""
    if issues.empty:
        return []
    is_file = issues["subject"].isin(set(files))
    detail = issues["detail"].map(_without_digits)
    alike = [issues["subject"].mask(is_file, issues["subject"].str.rpartition("/")[0]), issues["kind"]]
    for at, subject in issues.loc[is_file, "subject"].items():
        detail[at] = _without_digits(issues["detail"][at].replace(subject, "").partition(" Later files with")[0])
    rows = []
    for (_, kind, _), same in issues.sort_values(["date", "subject"]).groupby([*alike, detail], sort=False):
        rank = 0 if kind in DOUBT_KINDS else 2 if kind in _ROUTINE else 1
        subjects = same["subject"].unique()
        if len(subjects) == 1 and len(same) <= FEW:
            rows += [(rank, _line(issue)) for _, issue in same.iterrows()]
        elif len(subjects) == 1:
            more = f" So it is on {len(same) - 1:,} more days, to {_day(same['date'].iloc[-1])}."
            rows.append((rank, _line(same.iloc[0]) + more))
        else:
            line = _line(same.iloc[0]).replace(f'[formats."{subjects[0]}"]', f'[formats."{_pattern(list(subjects))}"]')
            rows.append((rank, f"{line} Other files of {_pattern(list(subjects))} have this too."))
    return [line for _, line in sorted(rows)]


def _line(issue: pd.Series) -> str:
    return f"{_day(issue['date'])}  {issue['subject']}  {issue['kind']}: {issue['detail']}"


def _day(date: pd.Timestamp) -> str:
    return "no date   " if pd.isna(date) else f"{date:%Y-%m-%d}"
