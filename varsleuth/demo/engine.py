"""A simulated second VaR engine. Like a real one, it hands over vectors and clean P&L, but not its own VaR P&L."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from varsleuth.demo.desk import wandering
from varsleuth.demo.market import INDEX

DIVISION = "Firm/Brokerage"
LOOKBACK = 250


@dataclass(frozen=True)
class ImportedDesk:
    modelled: tuple[str, ...]
    proxied: tuple[str, ...]
    """Shares that the engine moves one for one with the index."""
    usual: float
    swing: float
    """The mean and the standard deviation of each share's exposure, in millions."""
    persistence: float


DESKS = {
    "Block Trading": ImportedDesk(("AAPL", "JPM", "MSFT", "XOM", "PG"), ("GE", "MRK"), 3, 5, 0.7),
    "Client Facilitation": ImportedDesk(("BAC", "CVX", "HD", "JNJ", "KO", "MSFT"), ("BBY", "LLY"), 4, 3, 0.9),
    "Event Driven": ImportedDesk(("AAPL", "PFE", "UNH", "WMT"), ("AMD", "RRC"), 3, 1.5, 0.98),
}


def engine_output(prices: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The vectors made from the close `first` to `last`, and the P&L of the days after `first`, to the cent."""
    days, returns = prices.index, prices.pct_change()
    closes = np.arange(days.get_loc(first), days.get_loc(last) + 1)
    starts = closes - LOOKBACK + 1
    vectors, clean = [], {}
    for name, desk in DESKS.items():
        shares = [*desk.modelled, *desk.proxied]
        exposures = 1e6 * (desk.usual + desk.swing * wandering(name, (len(days), len(shares)), desk.persistence))
        seen = returns[[*desk.modelled, *[INDEX] * len(desk.proxied)]].to_numpy()
        vectors.append((sliding_window_view(seen, LOOKBACK, axis=0)[starts] * exposures[closes, :, None]).sum(axis=1))
        clean[f"{DIVISION}/{name}"] = (exposures[closes[:-1]] * returns[shares].to_numpy()[closes[1:]]).sum(axis=1)

    shape = (len(closes), len(DESKS), LOOKBACK)
    scenario_dates = sliding_window_view(days.to_numpy(), LOOKBACK)[starts]
    vector_rows = pd.DataFrame(
        {
            "as_of": days[closes].repeat(len(DESKS) * LOOKBACK),
            "portfolio": pd.Categorical.from_codes(
                np.broadcast_to(np.arange(len(DESKS))[:, None], shape).ravel(), list(clean)
            ),
            "scenario_date": np.broadcast_to(scenario_dates[:, None], shape).ravel(),
            "pnl": np.stack(vectors, axis=1).round(2).ravel(),
        }
    )

    pnl = pd.DataFrame(clean, days[closes[1:]]).round(2)
    # Valuation reserves are booked to the division and to none of its desks: the residual of eq. 16.
    reserves = 60_000 * wandering("reserves", (len(days), 1), 0)[closes[1:], 0]
    pnl.insert(0, DIVISION, (pnl.sum(axis=1) + reserves).round(2))
    return vector_rows, pnl.rename_axis(columns="portfolio").stack().rename("clean_pnl").reset_index()
