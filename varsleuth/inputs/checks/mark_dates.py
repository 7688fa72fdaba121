"""Words for positions that are marked at another close than that of their date."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from glob import escape

import pandas as pd

from varsleuth.book.settings.formats import format_for, pattern_matches
from varsleuth.inputs.catalogue import Inputs

MARK_DATE = "mark_date"
MOST_PATTERNS = 8


def mark_date_issues(inputs: Inputs, marked_at: pd.DataFrame) -> pd.DataFrame:
    """An issue for each such date and portfolio. A mark at the next close is known only from that close."""
    off = _with_files(inputs, marked_at[marked_at["lag"] != 0])
    details = [
        f"{row.file} is marked at the close {'before' if row.lag < 0 else 'after'} its date, so its holdings count a "
        f"day {'late' if row.lag < 0 else 'early'}. Set shift = {{ date = {row.wanted} }} for it under [formats]; "
        "`varsleuth check` gives the patterns."
        for row in off.itertuples()
    ]
    calendar = inputs.book.calendar
    known = off["date"].where(off["lag"] < 0, calendar.days[calendar.days.searchsorted(off["date"], side="right")])
    issues = {"date": off["date"], "subject": off["portfolio"], "kind": MARK_DATE, "as_of": known}
    return pd.DataFrame(issues).assign(detail=pd.array(details, "str"))


def mark_date_advice(inputs: Inputs, marked_at: pd.DataFrame) -> Iterator[str]:
    """For each pattern of `[positions] files`, one line with the settings that put each file on its close."""
    files = _with_files(inputs, marked_at).sort_values("date")
    for pattern in inputs.book.settings.positions.files:
        own = files[[pattern_matches(pattern.replace("**/", "*"), name) for name in files["file"]]]
        if own.empty or (off := own[own["lag"] != 0]).empty:
            continue
        close = " or ".join("before" if lag < 0 else "after" for lag in sorted(set(off["lag"])))
        count, span = off["file"].nunique(), f"{off['date'].iloc[0]:%Y-%m-%d} to {off['date'].iloc[-1]:%Y-%m-%d}"
        whose = f"{count:,} files' positions" if count > 1 else f"{off['file'].iloc[0]}: the positions"
        fact = f"{pattern}: " * (count > 1) + f"{whose} from {span} are marked at the close {close} their date."
        yield f"{fact} Each day's VaR and P&L then rest on another day's holdings. {_settings(pattern, own)}"


def _with_files(inputs: Inputs, marked_at: pd.DataFrame) -> pd.DataFrame:
    """With each one's `file`, and the shift that is `wanted` for it."""
    rows = marked_at.merge(inputs.position_index[["date", "portfolio", "file"]])
    shifts = {name: format_for(inputs.book.settings.formats, name).shift.get("date", 0) for name in set(rows["file"])}
    return rows.assign(wanted=rows["lag"] + [shifts[name] for name in rows["file"]])


def _settings(pattern: str, files: pd.DataFrame) -> str:
    """The latest habit is the rule, since files yet to come will keep it."""
    if (files.groupby("file")["wanted"].nunique() > 1).any():
        return "The habit changes within a file: split it there, and set shift = { date = -1 } for that part alone."
    wanted = dict(zip(files["file"], files["wanted"], strict=True))
    rule = files["wanted"].iloc[-1]
    tables = {pattern.replace("**/", "*"): rule}
    for name in (name for name, shift in wanted.items() if shift != rule):
        others = [other for other, shift in wanted.items() if shift != wanted[name]]
        starts = (escape(name[:length]) + "*" for length in range(len(name)))
        tables[next((s for s in starts if not any(fnmatchcase(other, s) for other in others)), name)] = wanted[name]
    if len(tables) > MOST_PATTERNS:
        return "The habit changes often: give each habit's files a folder, and set shift = { date = -1 } by folder."
    written = ", then ".join(f'[formats."{files}"] shift = {{ date = {shift} }}' for files, shift in tables.items())
    return f"Set {written}."
