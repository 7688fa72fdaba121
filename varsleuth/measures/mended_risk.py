"""The VaR that a model without one of its flaws would have given."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from varsleuth.core.arrays import IntArray
from varsleuth.measures.historical import historical_var_es
from varsleuth.parallel.tasks import Workers
from varsleuth.valuation.causes.explain import CAUSES
from varsleuth.valuation.causes.mends import FRESH_PRICES, MendTask, mended_vectors, mends_for
from varsleuth.valuation.engine.priced import Priced


def with_mends(
    priced: Priced,
    leaves: Mapping[str, IntArray],
    rows: pd.DataFrame,
    levels: Sequence[float],
    rank_offset: int,
    workers: Workers,
) -> pd.DataFrame:
    """The cheapest mend of `model_cause` under which there would have been no exception, or else the last."""
    tried = {cause: mends_for(cause, priced.model.revaluation) for cause in CAUSES}
    mend, var = np.full(len(rows), None), np.full(len(rows), np.nan)
    pnl = rows["clean_pnl"].to_numpy(copy=True)
    for cause, mends in tried.items():
        due = ((rows["model_cause"] == cause) & ~rows["partial"]).to_numpy()
        for name in mends:
            mend[due] = name
            if name == FRESH_PRICES:
                var[due], pnl[due] = rows["var"][due], pnl[due] - rows["stale_data"][due]
            elif due.any():
                case, cases = pd.factorize(pd.MultiIndex.from_frame(rows.loc[due, ["day", "portfolio"]]))
                task = MendTask.of(priced, name, [(day, leaves[portfolio]) for day, portfolio in cases])
                (vectors,) = workers.map(mended_vectors, [(task,)])
                by_level = historical_var_es(np.nan_to_num(vectors), levels, rank_offset)[0]
                by_level[np.isnan(vectors[:, 0])] = np.nan
                var[due] = by_level[case, np.searchsorted(levels, rows["confidence"][due])]
            due = due & (pnl < -var)
    return rows.assign(
        mend=pd.array(mend, "str"),
        mended_var=var,
        mended_pnl=np.where(np.isnan(var), np.nan, pnl),
        still_exception=pd.Series(pnl < -var, dtype="boolean").mask(np.isnan(var)),
    )
