"""What is wrong between an engine's files, each of which can be read by itself."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import pandas as pd

from varsleuth.core.errors import place
from varsleuth.core.tree import is_within
from varsleuth.inputs.engines.placing import PortfolioMap
from varsleuth.inputs.engines.totals import labels
from varsleuth.inputs.repeated_rows import TOTALS
from varsleuth.inputs.sheets.headers import folded


def given_twice(parts: pd.DataFrame, what: str, also: Sequence[str] = ()) -> Iterator[str]:
    """Two files may give different trades of a portfolio, but not the same trade, nor the whole and a trade."""
    if not parts.duplicated(["date", "portfolio"]).any() and not parts.duplicated(["date", "name"]).any():
        return
    # A file with no portfolio column names its trades' book after itself, so a trade is known by its portfolio too.
    by_trade = parts[(parts["trade"] != "") & ~parts["total"]]
    yield from _twice(parts, what, also) or _twice(by_trade.assign(name=by_trade["portfolio"]), what, also)


def _twice(parts: pd.DataFrame, what: str, also: Sequence[str]) -> list[str]:
    named = ["date", "name", *also]
    sources = parts.drop_duplicates([*named, "file"])
    if not sources.duplicated(named).any():
        return []
    whole = (parts["trade"] == "").groupby([parts[column] for column in named]).transform("any")
    parts = parts.assign(trade=parts["trade"].mask(whole, "")).drop_duplicates([*named, "trade", "file"])
    parts = parts[parts.duplicated([*named, "trade"], keep=False)]
    if parts.empty:
        return []
    problems: dict[tuple[str, str], str] = {}
    for _, rows in (
        parts.assign(label=labels(parts)).sort_values([*named, "trade"]).head(10_000).groupby([*named, "trade"])
    ):
        for first, second in islice(pairwise(rows.sort_values(["file", "line"]).itertuples()), 1):
            problems.setdefault(
                (first.file, second.file),
                f'{place(second.file, second.line)}: gives {what} for "{second.label}" on {second.date:%Y-%m-%d}, '
                f"and so does {place(first.file, first.line)}. Keep each day of a "
                f"{'trade' if second.trade else 'portfolio'} in one file.",
            )
    return list(problems.values())


def mixed_horizons(vectors: pd.DataFrame) -> Iterator[str]:
    if vectors["horizon"].nunique() < 2:
        return
    spans = vectors.drop_duplicates(["date", "portfolio", "horizon"])
    for row in spans[spans.duplicated(["date", "portfolio"])].head(1).itertuples():
        yield (
            f"{place(row.file, row.line)}: these scenarios span {row.horizon} trading days, and others of "
            f'"{row.portfolio}" do not, so they cannot be added. Export all over one day.'
        )


def multi_day_pnl(pnl: pd.DataFrame) -> Iterator[str]:
    if len(pnl) and (pnl["horizon"] > 1).all():
        row = pnl.iloc[0]
        yield (
            f"{place(row['file'], row['line'])}: this P&L is over {row['horizon']} trading days, and an exception is "
            "one day's loss. Export each day's P&L. In ORE, set mporDays to 1."
        )


def misplaced(parts: pd.DataFrame, others: Sequence[str], mapping: PortfolioMap) -> Iterator[str]:
    """A parent's own rows stand for the whole of it, so they must be the whole. `others` are the valued portfolios."""
    parents = {node for node, children in mapping.tree.children.items() if children}
    moved = parts[parts["portfolio"].isin(parents) & (parts["name"] != parts["portfolio"]) & ~parts["total"]]
    if moved.empty and not parts["total"].any():
        return
    is_trade = (moved["trade"] != "") & ~moved["name"].isin(mapping.exact) | moved["is_pnl"] & moved["ore"]
    several = moved.groupby(["is_pnl", "date", "portfolio"])["name"].transform("nunique") > 1
    for row in moved.assign(label=labels(moved))[is_trade | several].drop_duplicates("portfolio").itertuples():
        yield (
            f'{mapping.rows["file"].iloc[0]}: "{row.label}" is put in "{row.portfolio}", which is the parent of '
            f'"{mapping.tree.children[row.portfolio][0]}". A parent is the sum of its children: put it in a child, '
            f'such as "{row.portfolio}/Other".'
        )

    totals = parts[parts["total"] & ~parts["name"].isin(mapping.exact) & (parts["portfolio"] == mapping.top)]
    for row in totals.drop_duplicates(["name", "ore"]).itertuples():
        foreign = [*parts.loc[parts["ore"] != row.ore, "portfolio"].unique(), *others] if row.ore else others
        beneath = [name for name in foreign if name != row.portfolio and is_within(name, row.portfolio)]
        if beneath and folded(row.name) in TOTALS:
            yield (
                f'{place(row.file, row.line)}: "{row.name}" is this engine\'s total, but "{row.portfolio}" also holds '
                f'"{beneath[0]}", which comes from elsewhere. Say where the total belongs: add a row such as '
                f'"{row.name},{row.portfolio}/Engine" to {mapping.rows["file"].iloc[0]}.'
            )
