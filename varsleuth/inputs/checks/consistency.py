"""What is wrong between files that are each readable by themselves."""

from collections.abc import Iterator

import pandas as pd

from varsleuth.core.errors import did_you_mean, place
from varsleuth.inputs.catalogue import Inputs


def inconsistencies(inputs: Inputs) -> list[str]:
    return [
        *_given_twice(inputs.position_index, "positions"),
        *_tree_problems(inputs),
        *_unknown_in_labels(inputs),
    ]


def _given_twice(index: pd.DataFrame, what: str) -> Iterator[str]:
    repeated = index[index.duplicated(["date", "portfolio"], keep=False)]
    reported: set[tuple[str, str]] = set()
    for _, rows in repeated.groupby(["date", "portfolio"]):
        first, second, *_ = rows.sort_values(["file", "line"]).itertuples()
        if (first.file, second.file) not in reported:
            reported.add((first.file, second.file))
            yield (
                f'{place(second.file, second.line)}: gives {what} for "{second.portfolio}" on {second.date:%Y-%m-%d}, '
                f"and so does {place(first.file, first.line)}. Keep each day of a portfolio in one file."
            )


def _tree_problems(inputs: Inputs) -> Iterator[str]:
    imported = set(inputs.imported)
    for row in inputs.position_index.drop_duplicates("portfolio").itertuples():
        at = f'{place(row.file, row.line)}: "{row.portfolio}"'
        if children := inputs.tree.children[row.portfolio]:
            yield (
                f'{at} has positions, but is also the parent of "{children[0]}". A parent is the sum of its children: '
                f'move these positions to a child, such as "{row.portfolio}/Other".'
            )
        elif row.portfolio in imported:
            yield f"{at} has positions, and also imported vectors or P&L. Give a portfolio one way only."


def _unknown_in_labels(inputs: Inputs) -> Iterator[str]:
    levels = inputs.book.settings.risk.confidence
    for row in inputs.labels.itertuples():
        at = place(row.file, row.line)
        if row.portfolio not in inputs.tree.children:
            yield f'{at}: no portfolio "{row.portfolio}" in the book.{did_you_mean(row.portfolio, inputs.tree.nodes)}'
        elif row.date not in inputs.book.calendar.days:
            yield f"{at}: {row.date:%Y-%m-%d} is not a trading day of {inputs.book.calendar.code}."
        elif pd.notna(row.confidence) and row.confidence not in levels:
            yield f"{at}: confidence {row.confidence:g} is not among the book's: {', '.join(map(str, levels))}."
