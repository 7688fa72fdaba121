"""The demo's credit files. All is simulated: the issuers' balance sheets are made up, though their prices are real."""

import numpy as np
import pandas as pd
from scipy.special import expit

from varsleuth.core.seeds import seeded
from varsleuth.demo.market import LAST_PRICE, SEED

LEVERAGE = {"AMD": 0.9, "BAC": 5.0, "BBY": 0.5, "GE": 1.3, "RRC": 0.7, "XOM": 0.3}
"""For each share, its made-up issuer's debt over its market value of the last few years."""
FACILITIES = 900
FIRST_QUARTER = "2006-01-01"
DOWNTURNS = (("2008-06-30", "2009-09-30"), ("2020-03-31", "2020-09-30"))
"""The quarters that follow these days have twice the defaults that the loans' probabilities say, and fewer cures."""
COLLATERAL = {"property": 0.9, "receivables": 0.5, "none": 0.0}
PREDICTORS = ["collateral", "loan_to_value", "years_as_client", "sector"]
_DAY = pd.Timedelta(days=1)


def credit_files(real: pd.DataFrame, first_close: pd.Timestamp, last: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """By file name: the issuers, facilities, defaults and recoveries, as they would stand on the day `last`."""
    facilities, defaults = _loans()
    recoveries, resolved = _workouts(defaults)
    # A year's earlier snapshots are kept, to test their default probabilities against what followed.
    snapshots = facilities["date"].between(first_close - 460 * _DAY, last)
    defaults = defaults.assign(resolved_date=resolved.where(resolved <= last))
    columns = ["facility", "default_date", "resolved_date", "exposure", "limit", "drawn", "drawn_at_default"]
    issuers = _issuers(real)
    return {
        "credit/simulated_issuers.csv": issuers[issuers["known_from"] <= last],
        "credit/simulated_facilities.csv": facilities[snapshots],
        "credit/simulated_defaults.csv": defaults.loc[defaults["default_date"] <= last, [*columns, *PREDICTORS]],
        "credit/simulated_recoveries.csv": recoveries[recoveries["date"] <= last],
    }


def _issuers(real: pd.DataFrame) -> pd.DataFrame:
    """Debt follows the market value slowly, so an issuer whose share falls fast comes near to default."""
    parts = []
    for share, leverage in LEVERAGE.items():
        usual = real[share].ewm(halflife=500).mean().resample("QE").last()
        shares = 1e9
        debt = (
            leverage
            * shares
            * usual.to_numpy()
            * np.exp(seeded(SEED, "demo", "debt", share).normal(0, 0.03, len(usual)))
        )
        figures = {"shares": int(shares), "short_debt": (0.6 * debt).round(-6), "long_debt": (0.8 * debt).round(-6)}
        names = {"issuer": f"SIMULATED_{share}", "known_from": usual.index + 45 * _DAY, "factor": share}
        parts.append(pd.DataFrame(names | figures))
    return pd.concat(parts).sort_values(["known_from", "issuer"])


def _loans() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each quarter end's facilities, and those that default in the next quarter. A new one replaces each of these."""
    rng = seeded(SEED, "demo", "loans")
    quarters = pd.date_range(FIRST_QUARTER, LAST_PRICE, freq="QE")
    pool = _new_loans(rng, 5 * FACILITIES)
    held, issued = np.arange(FACILITIES), FACILITIES
    usage = rng.normal(0, 1, FACILITIES)
    yearly_pd = pool["pd"].to_numpy()
    numbers, usages, failures = [], [], []
    for is_downturn in _in_downturn(quarters):
        usage = 0.9 * usage + 0.44 * rng.normal(0, 1, FACILITIES)
        fails = rng.random(FACILITIES) < (1 + is_downturn) * (1 - (1 - yearly_pd[held]) ** 0.25)
        numbers.append(held.copy())
        usages.append(expit(0.3 + usage))
        failures.append(fails)
        held[fails] = issued + np.arange(fails.sum())
        issued += fails.sum()

    rows = pool.iloc[np.concatenate(numbers)].reset_index(drop=True)
    rows.insert(0, "date", quarters.repeat(FACILITIES))
    rows.insert(4, "drawn", (rows["limit"] * np.concatenate(usages)).round(-2))
    defaults = rows[np.concatenate(failures)].reset_index(drop=True)
    count = len(defaults)
    # Borrowers either draw nearly all that is left or nearly nothing. New clients and unsecured ones draw more often.
    draws = rng.random(count) < expit(
        0.9 - 0.16 * defaults["years_as_client"] + 1.2 * (defaults["collateral"] == "none")
    )
    factor = np.where(draws, rng.beta(6, 1, count), rng.beta(1, 9, count))
    at_default = (defaults["drawn"] + factor * (defaults["limit"] - defaults["drawn"])).round(-2)
    default_date = defaults["date"] + pd.to_timedelta(rng.integers(1, 90, count), "D")
    defaults = defaults.assign(default_date=default_date, drawn_at_default=at_default, exposure=at_default)
    return rows, defaults.sort_values(["default_date", "facility"], ignore_index=True)


def _new_loans(rng: np.random.Generator, count: int) -> pd.DataFrame:
    is_large = rng.random(count) < 0.3
    collateral = rng.choice(list(COLLATERAL), count, p=[0.45, 0.25, 0.3])
    return pd.DataFrame(
        {
            "facility": [f"SIMULATED_{number:04}" for number in range(count)],
            "portfolio": np.where(is_large, "Firm/Simulated Loans/Corporate", "Firm/Simulated Loans/Small Business"),
            "limit": (np.where(is_large, 400_000, 80_000) * rng.lognormal(0, 0.5, count)).round(-3),
            "pd": rng.choice([0.01, 0.03, 0.06, 0.15], count, p=[0.05, 0.2, 0.35, 0.4]),
            "asset_class": np.where(is_large, "corporate", "retail"),
            "collateral": collateral,
            "loan_to_value": np.where(collateral == "none", np.nan, rng.uniform(0.3, 1.3, count).round(2)),
            "years_as_client": rng.integers(0, 20, count),
            "sector": rng.choice(["building", "industry", "retail", "services"], count),
        }
    )


def _workouts(defaults: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Dated recoveries, and when each workout ends. A cure is quick and nearly whole; a sale is slow and poor."""
    rng, count = seeded(SEED, "demo", "workouts"), len(defaults)
    cover = (defaults["collateral"].map(COLLATERAL) / defaults["loan_to_value"]).fillna(0).to_numpy()
    is_cured = rng.random(count) < expit(-1.4 + 2.0 * cover - 0.7 * _in_downturn(pd.DatetimeIndex(defaults["date"])))
    recovered = np.where(is_cured, rng.beta(30, 1, count), rng.beta(1 + 1.5 * cover, 6, count))
    days = np.where(is_cured, rng.integers(30, 240, count), rng.integers(300, 720, count))
    payments = [
        pd.DataFrame(
            {
                "facility": defaults["facility"],
                "date": defaults["default_date"] + pd.to_timedelta(days * (number + 1) // 3, "D"),
                "amount": (defaults["exposure"] * recovered * share).round(),
                "cost": (defaults["exposure"] * np.where(is_cured, 0.002, 0.012)).round(),
            }
        )
        for number, share in enumerate((0.2, 0.3, 0.5))
    ]
    return pd.concat(payments).sort_values(["date", "facility"]), payments[-1]["date"]


def _in_downturn(days: pd.DatetimeIndex) -> np.ndarray:
    return np.any([(days >= first) & (days <= last) for first, last in DOWNTURNS], axis=0)
