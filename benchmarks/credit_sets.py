"""The real credit data of the benchmarks and tests. `folder` is the reference data's `credit` folder."""

import numpy as np
import pandas as pd

from benchmarks.books import write_book
from varsleuth.credit import ead_target

PUBLICATION_LAG = pd.Timedelta(days=60)
"""The data has no publication dates, so a balance sheet counts as known this long after its quarter."""


def taiwan(folder):
    """Predictors, the target clipped to 0 to 1, and default dates; here none, as all cards defaulted in one month."""
    cards = pd.read_csv(folder / "ead_taiwan_cards.csv").query("limit > drawn").reset_index(drop=True)
    factor = pd.Series(ead_target(cards["limit"], cards["drawn"], cards["drawn_at_default"]), name="ead_factor")
    predictors = cards[["limit", "drawn", "status", "paid"]].assign(
        utilisation=cards["drawn"] / cards["limit"],
        undrawn=cards["limit"] - cards["drawn"],
        paid_share=cards["paid"] / cards["limit"],
    )
    return predictors, factor.clip(0, 1), None


def fdic(folder):
    return _losses(folder / "lgd_fdic_failed_banks.csv", ["loss"])


def lending_club(folder):
    return _losses(folder / "lgd_lending_club.csv", ["issue_date", "recovered", "cost"])


def _losses(path, unused):
    loans = pd.read_csv(path, parse_dates=["default_date"]).dropna(subset="lgd").reset_index(drop=True)
    predictors = loans.drop(columns=["facility", "default_date", "lgd", *unused])
    return predictors, loans["lgd"].clip(0, 1), loans["default_date"]


SETS = {"Taiwan": taiwan, "FDIC": fdic, "Lending Club": lending_club}


def financial_firms(folder):
    """(days, firms) prices and market values, the daily rate, and balance sheets with `known_from`."""

    def daily(name):
        return pd.read_csv(folder / f"merton_us_financials_{name}.csv", index_col="date", parse_dates=True)

    sheets = pd.read_csv(folder / "merton_us_financials_balance_sheets.csv", parse_dates=["period_end"])
    sheets["known_from"] = sheets["period_end"] + PUBLICATION_LAG
    return daily("prices").drop(columns="SP500"), daily("market_cap"), daily("cds")["RF"], sheets


def write_financials_book(folder, path, start="2008-01-02", end="2008-12-31", credit=""):
    """A book with 1,000 shares of each of the 20 firms, and Lehman's in a portfolio of their own."""
    prices, values, rate, sheets = financial_firms(folder)
    shares = (values / prices.where(prices > 0)).ffill()
    known = shares.index.searchsorted(sheets["known_from"], side="right") - 1
    issuers = sheets.assign(
        factor=sheets["issuer"],
        shares=shares.to_numpy()[known, shares.columns.get_indexer(sheets["issuer"])],
        default_point=sheets["liabilities"],
        default_date=np.where(sheets["issuer"] == "LEH", "2008-09-15", None),
    )[["issuer", "known_from", "factor", "shares", "default_point", "default_date"]]
    portfolios = ["Fund/Lehman" if firm == "LEH" else "Fund/Others" for firm in prices]
    positions = pd.DataFrame({"date": "2007-01-03", "portfolio": portfolios, "instrument": prices.columns})
    settings = f'start = {start}\nend = {end}\n[credit]\nissuers = "issuers.csv"\nrate = "RF"\n{credit}'
    closes = prices.assign(RF=100 * rate).loc["2005":end].reset_index()
    return write_book(
        path,
        settings,
        "XNYS",
        prices=closes,
        positions=positions.assign(quantity=1_000),
        issuers=issuers.dropna(thresh=5),
    )
