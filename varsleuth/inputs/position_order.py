"""Rows of positions, from several files or built from trades, put in one order."""

import numpy as np
import pandas as pd


def in_key_order(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows by date, portfolio and instrument, with the names as categories that are sorted and all in use."""
    portfolio, instrument = _sorted_names(rows["portfolio"]), _sorted_names(rows["instrument"])
    rows = rows.assign(portfolio=portfolio, instrument=instrument)
    keys = pd.factorize(rows["date"], sort=True)[0]
    for names in (portfolio, instrument):
        size = len(names.categories) + 1
        keys = keys * size + np.where(names.codes < 0, size - 1, names.codes.astype(np.int64))
    if (keys[1:] < keys[:-1]).any():
        rows = rows.take(np.argsort(keys, kind="stable"))
    return rows.reset_index(drop=True)


def _sorted_names(column: pd.Series) -> pd.Categorical:
    names = column.astype("category").array
    # The last place is that of the code -1, which stands for no name.
    used = np.zeros(len(names.categories) + 1, dtype=bool)
    used[names.codes] = True
    categories = names.categories[used[:-1]].sort_values()
    renumbered = np.append(categories.get_indexer(names.categories), -1).astype(names.codes.dtype)
    return pd.Categorical.from_codes(renumbered[names.codes], categories, validate=False)
