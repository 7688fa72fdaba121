"""Components and kernel curves between the warehouse's lists and whole arrays."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.measures.kernel.volatility import Curves
from varsleuth.warehouse.store import Day, Warehouse
from varsleuth.warehouse.tables.measures import KERNEL_MODELS, RISK_COMPONENT_LISTS

Fits = dict[tuple[Day, str], Curves | None]
"""By `as_of` and portfolio. None stands for a fit that failed."""


def write_components(warehouse: Warehouse, keys: pd.DataFrame, confidence: float, components: pd.DataFrame) -> None:
    """Append `components`, which are sorted by `whole`: a row of `keys`."""
    wholes, starts = np.unique(components["whole"], return_index=True)
    rows = pa.Table.from_pandas(keys.take(wholes).assign(confidence=confidence), preserve_index=False)
    for name in ("component", "var", "es"):
        lists = pa.LargeListArray.from_arrays(np.append(starts, len(components)), pa.array(components[name]))
        rows = rows.append_column(name, lists)
    warehouse.append(RISK_COMPONENT_LISTS, rows)


def write_fits(warehouse: Warehouse, method: str, confidence: Sequence[float], fits: Fits) -> None:
    rows = [
        (as_of, portfolio, method, level)
        + ((fit.volatility, fit.var[n], fit.es[n], json.dumps(fit.tuned[n])) if fit else ([], [], [], None))
        for (as_of, portfolio), fit in fits.items()
        for n, level in enumerate(confidence)
    ]
    warehouse.append(KERNEL_MODELS, pd.DataFrame(rows, columns=KERNEL_MODELS.names))


def read_fits(warehouse: Warehouse, method: str, since: Day, until: Day) -> Fits:
    fits: Fits = {}
    for key, rows in warehouse.read(KERNEL_MODELS, since, until, method=method).groupby(["as_of", "portfolio"]):
        volatility = rows["volatility"].iloc[0]
        fits[key] = Curves(volatility, np.stack(rows["var"]), np.stack(rows["es"])) if len(volatility) else None
    return fits
