"""The keys of rows: portfolios' paths, keys that a file gives once for all rows, and keys that come twice."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import PurePath

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray
from varsleuth.core.errors import did_you_mean
from varsleuth.inputs.repeated_rows import (
    TOTALS,
    beside_their_totals,
    differs_unread,
    look_antithetic,
    may_be_parts,
    refuse_repeats,
)
from varsleuth.inputs.sheets.dates import is_date, possible_orders, written_date
from varsleuth.inputs.sheets.grid import SPACES, Row
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.limits import MAX_NAME_LENGTH, MAX_TREE_DEPTH
from varsleuth.inputs.sheets.reading import Source, quoted
from varsleuth.inputs.sheets.table import constant, recoded, table_of
from varsleuth.inputs.sheets.titles import stated_date

_DATE_IN_NAME = re.compile(r"[-_ .]*(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def name_problem(name: str) -> str | None:
    if len(name) > MAX_NAME_LENGTH:
        return f"{quoted(name)} is longer than {MAX_NAME_LENGTH} characters, which is the limit."
    if _CONTROL.search(name):
        return f"{quoted(name)} holds a line break or another control character. Is a quote not closed?"
    return None


def _path_problem(path: str) -> str | None:
    parts = path.split("/")
    if len(parts) > MAX_TREE_DEPTH:
        return f"{quoted(path)} has {len(parts)} levels, and the limit is {MAX_TREE_DEPTH}."
    if not all(parts):
        return f'{quoted(path)} has an empty level. Write it as "Firm/Equities/Tech".'
    return name_problem(path)


def check_names(source: Source, frame: pd.DataFrame, column: str) -> None:
    """Refuse unfit names in a categorical column. Portfolios' paths are first trimmed around their slashes."""
    values = frame[column].array
    if column == "portfolio":
        paths = ["/".join(part.strip(SPACES) for part in path.split("/")) for path in values.categories]
        if paths != list(values.categories):
            frame[column] = values = recoded(values.codes, paths)
    problems = map(_path_problem if column == "portfolio" else name_problem, values.categories)
    wrong = [(code, problem) for code, problem in enumerate(problems) if problem and len(frame)]
    found = ((frame["line"].iloc[np.argmax(values.codes == code)], problem) for code, problem in wrong)
    source.refuse_each(found, len(wrong), column)


def fill_portfolio(source: Source, frame: pd.DataFrame, header: Row, found: Mapping[str, int]) -> None:
    """Without a portfolio column, all rows belong to the setting's portfolio, or to one named as the file is.

    With `portfolio_columns`, each row's portfolio is the path that its cells in those columns make.
    """
    if (paths := _joined_levels(source, frame)) is not None:
        frame["portfolio"] = paths
    elif "portfolio" not in found:
        name = source.formats.portfolio
        if name is None:
            for cell in get_close_matches("portfolio", [cell.lower() for cell in header.filled], n=1, cutoff=0.75):
                source.refuse(f'no column "portfolio". Is {quoted(cell)} meant for it? Rename it.', header.line)
            # A file a day must not make a portfolio a day.
            name = _DATE_IN_NAME.sub("", source.stem).strip("-_ .") or source.stem
            advice = source.setting('portfolio = "Firm/Desk"')
            unless = ", unless [vectors] portfolios sorts the trades" if "trade" in found else ""
            cause = f"No portfolio column, so all rows are {quoted(name)}{unless}."
            source.note("assumed", f"{cause} To change that: {advice}")
        frame["portfolio"] = constant(name, len(frame))
    check_names(source, frame, "portfolio")


def _joined_levels(source: Source, frame: pd.DataFrame) -> pd.Categorical | None:
    """Cells at the end of a path that are empty, or say "Total", make the row a parent's own."""
    table, headers = table_of(source), source.formats.portfolio_columns
    positions = [table.position_of(header) for header in headers] if table else []
    if table is None or all(position is None for position in positions):
        return None
    source.applied.add("portfolio_columns")
    rows = np.searchsorted(table.body.lines, frame["line"].to_numpy())
    codes, paths = np.zeros(len(frame), np.int64), [""]
    for header, position in zip(headers, positions, strict=True):
        if position is None:
            cause = f"no column {quoted(header)}, which the setting `portfolio_columns` names."
            raise source.stop(cause + did_you_mean(header, table.header.filled), table.header.line)
        level = table.texts(position, blank=position != positions[0])
        is_top = position == positions[0]
        names = ["", *("" if folded(name) in TOTALS and not is_top else name for name in level.categories)]
        codes, pairs = pd.factorize(codes * len(names) + level.codes[rows] + 1)
        paths = [f"{paths[pair // len(names)]}/{names[pair % len(names)]}" for pair in pairs]
    source.raise_problems()
    return recoded(codes, [path[1:].rstrip("/") for path in paths])


def date_of_file(
    source: Source, titles: Sequence[Row], header: Row, column: str, fallback: np.datetime64 | None = None
) -> np.datetime64:
    """The one date of a file without that column, after any `shift`.

    It comes from the setting, an "as of" above the header, the file's name or its folder's name, else `fallback`.
    """
    day = given_date(source, titles, column)
    if day is not None:
        return source.shift(np.array([day]), column)[0]
    advice = source.setting(f'columns = {{ {column} = "its header" }}', "date = 2024-01-31")
    if fallback is None:
        raise source.stop(f'no column "{column}", and no date above the header or in the name. {advice}', header.line)
    cause = f"Neither the file nor its folder is dated, so all rows are of its last scenario, {str(fallback)[:10]}."
    source.note("assumed", f"{cause} To change that: {source.setting('date = 2024-01-31')}")
    return source.shift(np.array([fallback]), column)[0]


def given_date(source: Source, titles: Sequence[Row], column: str) -> np.datetime64 | None:
    """The date that the setting, a title, or the name of the file or its folder gives."""
    if source.formats.date:
        return np.datetime64(source.formats.date, "us")
    for row in titles:
        text = stated_date(row) or ""
        if is_date(text) and (cell := written_date(text)):
            orders = [source.formats.date_order] if source.formats.date_order else possible_orders([cell])
            if len(orders) > 1 or not cell.under(orders[0]):
                choices = [f'date_order = "{order}"' for order in possible_orders([cell])]
                raise source.stop(f"{quoted(text)} does not tell day from month. {source.setting(*choices)}", row.line)
            return np.datetime64(cell.under(orders[0]), "us")
    # Two folders up reaches 2024-01-31/Output/var.csv. Three reach 2024/01/31/var.csv.
    folders = PurePath(source.name).parent.parts
    names_of_file = [("the name", source.stem), *(("its folder's name", name) for name in reversed(folders[-2:]))]
    for whose, name in [*names_of_file, ("its path", "-".join(folders[-3:]))]:
        for parts in _DATE_IN_NAME.findall(name):
            if cell := written_date("-".join(parts)):
                source.note("assumed", f"No {column} column, so all rows are of {cell.under('ymd')}, as {whose} says.")
                return np.datetime64(cell.under("ymd"), "us")
    return None


def sort_by(frame: pd.DataFrame, key: Sequence[str]) -> tuple[pd.DataFrame, BoolArray]:
    """The rows in the key's order, stably, and which of them have the key of the row before.

    The key's columns are dates, numbers, or categoricals with sorted categories. A missing date or name comes first.
    """
    packed = np.zeros(len(frame), np.int64)
    room = 1
    for column in key if len(frame) else ():
        values = frame[column].array
        if isinstance(values, pd.Categorical):
            codes = values.codes + np.int64(1)
        elif values.dtype.kind != "M":
            codes = np.unique(values.to_numpy(), return_inverse=True)[1]
        else:
            codes = values.to_numpy().view(np.int64) // 86_400_000_000
            missing = values.isna()
            codes -= codes.min(where=~missing, initial=1 << 30) - 1
            codes[missing] = 0
        size = int(codes.max()) + 1
        if room * size >= 1 << 62:
            packed, room = np.unique(packed, return_inverse=True)[1], len(frame)
        packed *= size
        packed += codes
        room *= size
    if (packed[1:] < packed[:-1]).any():
        order = np.argsort(packed, kind="stable")
        frame, packed = frame.take(order), packed[order]
    repeats = np.zeros(len(frame), bool)
    repeats[1:] = packed[1:] == packed[:-1]
    return frame.reset_index(drop=True), repeats


def differs_from_previous(frame: pd.DataFrame, values: Sequence[str]) -> BoolArray:
    numbers = frame[list(values)].to_numpy()
    same = (numbers[1:] == numbers[:-1]) | (np.isnan(numbers[1:]) & np.isnan(numbers[:-1]))
    return np.concatenate([[True], ~same.all(axis=1)])


def one_row_a_key(
    source: Source, frame: pd.DataFrame, key: Sequence[str], values: Sequence[str], twins_are_copies: bool
) -> pd.DataFrame:
    """Sort, and settle repeated keys by the `duplicates` setting.

    By default they are refused, and a total beside its parts always is. With `twins_are_copies`, a row that equals
    the one before it is dropped and reported, unless another column suggests that it is a part of its own.
    """
    source.raise_problems()
    frame, repeats = sort_by(frame, key)
    if not repeats.any():
        return frame
    rule = source.formats.duplicates
    wrong = beside_their_totals(source, frame, repeats)
    if (
        rule == "sum"
        and look_antithetic(frame, repeats)
        and not differs_unread(source, frame, np.flatnonzero(repeats)).any()
    ):
        wrong = repeats
    elif rule not in ("sum", "last"):
        wrong = repeats.copy()
        if twins_are_copies:
            twins = np.flatnonzero(repeats & ~differs_from_previous(frame, values))
            has_amount = frame[list(values)].iloc[twins].fillna(0).to_numpy().any(axis=1)
            wrong[twins] = may_be_parts(source, frame, twins) & (has_amount | look_antithetic(frame, repeats))
    refuse_repeats(source, frame, key, repeats, wrong)
    if rule == "sum":
        sums = frame[list(values)].groupby(np.cumsum(~repeats)).sum(skipna=False)
        return frame[~repeats].assign(**{column: sums[column].to_numpy() for column in values})
    superseded = np.append(repeats[1:], False)
    dropped = frame[superseded].drop_duplicates([key[0], "portfolio"])
    detail = f"{source.name} repeats a row of this day. The last one is used."
    issues = {"date": dropped[key[0]], "subject": dropped["portfolio"], "line": dropped["line"]}
    source.issues.append(pd.DataFrame(issues).assign(kind="duplicate", detail=detail))
    return frame[~superseded]
