"""What would stop a run over some days, found before it starts."""

import pandas as pd

from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.holdings import check_holdings
from varsleuth.measures.problems import method_problems


def problems_over(inputs: Inputs, days: pd.DatetimeIndex) -> list[str]:
    settings, factors = inputs.book.settings, set(inputs.prices["factor"].unique())
    holdings = check_holdings(inputs, days) if inputs.valued else []
    return [
        *method_problems(settings, portfolios=inputs.tree.nodes, valued=inputs.valued),
        *settings.backtests.problems(inputs.tree.nodes, factors),
        *holdings,
    ]
