"""From a table of option quotes to implied volatilities, and to a smile for each day, underlying and expiry."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.valuation.options.implied_volatility import implied_volatility, parity_forward
from varsleuth.valuation.options.smile import MIN_STRIKES, fit_smile

CHAIN = ["date", "underlying", "expiry"]
GRID_POINTS = 101
POOR_FIT = 0.05
"""A smile is doubted if it misses the quotes by more than this share of its level at the money."""


@dataclass(frozen=True)
class Chains:
    quotes: pd.DataFrame
    """date, underlying, expiry, strike, type, price, implied_volatility."""
    smiles: pd.DataFrame
    """One row for each chain that has a smile."""
    issues: pd.DataFrame
    """date, subject, kind, detail."""


def analyse_chains(quotes: pd.DataFrame) -> Chains:
    """What the quotes imply. They have the columns that `read_option_quotes` gives, and one row for each option.

    Time runs in calendar days over 365. Each smile is fitted to the options that are out of the money, and to the other
    side only at strikes where that one has no volatility.
    """
    rows = quotes.sort_values([*CHAIN, "strike", "type"], ignore_index=True)
    chains = rows.groupby(CHAIN, observed=True).indices
    price, strike = rows["price"].to_numpy(), rows["strike"].to_numpy()
    call, years = (rows["type"] == "call").to_numpy(), (rows["expiry"] - rows["date"]).dt.days.to_numpy() / 365
    spot = rows["spot"].to_numpy()
    rate, dividend_yield = rows[["rate", "dividend_yield"]].fillna(0).to_numpy().T / 100
    carried, discounted = spot * np.exp((rate - dividend_yield) * years), np.exp(-rate * years)

    forward, discount = np.full((2, len(rows)), np.nan)
    for at in chains.values():
        strikes, place = np.unique(strike[at], return_inverse=True)
        puts, calls = sides = np.full((2, len(strikes)), np.nan)
        sides[call[at].astype(int), place] = price[at]
        forward[at], discount[at] = parity_forward(strikes, calls, puts)
        if np.isnan(forward[at[0]]) and len(given := at[~np.isnan(spot[at])]):
            forward[at], discount[at] = np.median(carried[given]), np.median(discounted[given])
    volatility = implied_volatility(price, forward, strike, years, call, discount)

    smiles, issues = [], []
    for (date, underlying, expiry), at in chains.items():
        usable = at[~np.isnan(volatility[at])]
        usable = usable[np.argsort(call[usable] != (strike[usable] >= forward[usable]), kind="stable")]
        usable = usable[np.unique(strike[usable], return_index=True)[1]]
        found = _shortfalls(len(at), int(np.isnan(volatility[at]).sum()), len(usable), forward[at[0]])
        if len(usable) >= MIN_STRIKES:
            smile = fit_smile(strike[usable], volatility[usable], forward[at[0]], years[at[0]])
            grid = smile.grid(GRID_POINTS)
            volatilities = smile.volatility(grid)
            smiles.append(
                {
                    "date": date,
                    "underlying": underlying,
                    "expiry": expiry,
                    "forward": smile.forward,
                    "discount": discount[at[0]],
                    "quotes": len(usable),
                    "atm_volatility": float(smile.volatility(smile.forward)),
                    "fit_error": smile.fit_error,
                    "strikes": grid,
                    "volatilities": volatilities,
                    "density": smile.density(grid),
                    "mass_below": float(smile.probability_below(grid[0])),
                    "mass_above": 1 - float(smile.probability_below(grid[-1])),
                }
            )
            if smile.fit_error > POOR_FIT * np.interp(smile.forward, grid, volatilities):
                miss = f"{100 * smile.fit_error:.1f} volatility points"
                found["poor_smile"] = f"the smile misses the quotes by {miss}. Look for a stale or mistyped one."
        expiring = f"Options expiring on {pd.Timestamp(expiry):%Y-%m-%d}"
        issues += [(date, underlying, kind, f"{expiring}: {detail}") for kind, detail in found.items()]

    return Chains(
        rows[[*CHAIN, "strike", "type", "price"]].assign(implied_volatility=volatility),
        pd.DataFrame(smiles),
        pd.DataFrame(issues, columns=["date", "subject", "kind", "detail"]),
    )


def _shortfalls(quotes: int, unusable: int, strikes: int, forward: float) -> dict[str, str]:
    if np.isnan(forward):
        return {"no_smile": "no forward price follows. Quote calls and puts at two strikes, or add a spot column."}
    found = {}
    if unusable:
        found["unusable_quote"] = f"{unusable} of {quotes} quotes have no price, or one that no volatility gives."
    if strikes < MIN_STRIKES:
        found["no_smile"] = f"a smile needs usable quotes at {MIN_STRIKES} strikes, and there are {strikes}."
    return found
