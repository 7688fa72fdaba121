"""Another engine's official VaR and ES, in place of those that its vectors give."""

import numpy as np
import pandas as pd

KEY = ["as_of", "portfolio", "confidence"]


def beside_own(official: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """The `official` rows with `vector_var`, `vector_es` and `gap`. Both frames have `KEY`, `var` and `es`."""
    own = own[[*KEY, "var", "es"]].rename(columns={"var": "vector_var", "es": "vector_es"})
    rows = official[[*KEY, "var", "es"]].merge(own, "left", on=KEY)
    return rows.assign(gap=rows["var"] - rows["vector_var"])


def standing_figures(compared: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """The figures to publish: the official ones from `beside_own` where there are any, and elsewhere the `own`.

    Where the engine gives a VaR but no ES, the vector's ES stands, raised to that VaR if it is below it.
    """
    es = compared["es"].fillna(np.maximum(compared["vector_es"], compared["var"]))
    rows = pd.concat([compared.assign(es=es), own], ignore_index=True)[[*KEY, "var", "es"]]
    return rows.drop_duplicates(KEY).sort_values(KEY, ignore_index=True)


def closes_without(official: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """The `KEY` of those `own` figures that lack an official one, though that portfolio and level had one before."""
    first = official.groupby(["portfolio", "confidence"], as_index=False).agg(first=("as_of", "min"))
    due = own[KEY].merge(first, on=["portfolio", "confidence"]).query("as_of > first")
    return due.merge(official[KEY], "left", on=KEY, indicator=True).query("_merge == 'left_only'")[KEY]
