"""The VaR that each fix of the model would have given."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets.risk.risk import risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.core.tree import Tree
from varsleuth.measures.historical import official_method
from varsleuth.measures.mended_var import Change, mended_var
from varsleuth.valuation.causes.mends import changed_leaves
from varsleuth.warehouse.tables.measures import OFFICIAL_RISK
from varsleuth.warehouse.tables.mends import MENDED_RISK


@daily_asset(group="risk", deps=[risk], tables=[MENDED_RISK], reads=[])
def mended_risk(run: Run) -> DailyMetrics:
    """The historical VaR under each fix of the model: a higher order, no proxies, no omissions, or time decay.

    Only the positions that a fix changes are revalued, so a book whose model has no such flaw pays nothing.
    """
    if not run.inputs.valued:
        return None
    key = list(OFFICIAL_RISK.key)
    official = pd.MultiIndex.from_frame(run.warehouse.read(OFFICIAL_RISK, run.first, run.last, key))
    for rows in run.map(mended_var, _tasks(run)):
        if len(official):  # there is no telling what another engine would make of the fix
            rows["var"] = rows["var"].mask(pd.MultiIndex.from_frame(rows[key]).isin(official))
        run.warehouse.append(MENDED_RISK, rows)
    return None


def _tasks(run: Run) -> Iterator[tuple[object, ...]]:
    method = run.settings.risk.confidence, official_method(run.settings.methods).rank_offset
    for days in run.blocks():
        for priced in run.holdings.priced(days):
            if not (changed := changed_leaves(priced)):
                continue
            first, last = priced.days[[0, -1]]
            reached = np.any(list(changed.values()), axis=(0, 1))
            nodes = Tree.of(pd.Index(priced.leaves)[reached]).nodes
            stored, index = run.vectors(first, last, portfolio=nodes), run.inputs.vector_index
            imported = index.loc[index["date"].between(first, last) & index["portfolio"].isin(nodes)]
            for mend, leaves in changed.items():
                yield Change.of(priced, mend, leaves), stored, imported[["date", "portfolio"]], *method
