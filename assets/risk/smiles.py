"""What the option quotes imply."""

import pandas as pd

from assets.inputs.prices import prices
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.inputs.readers.option_quotes import KEY
from varsleuth.valuation.options.chains import analyse_chains
from varsleuth.warehouse.tables.options import IMPLIED_VOLATILITIES, SMILES

QUOTES_A_DAY = 100_000
"""Sizes the blocks of days, generously: one index alone can have 20,000 listed options."""


@daily_asset(group="risk", deps=[prices], tables=[SMILES, IMPLIED_VOLATILITIES], reads=["option quotes"])
def smiles(run: Run) -> DailyMetrics:
    """The volatility that each option quote implies, each chain's smile, and its state-price density.

    The density is the second derivative of the call price by the strike: the market's risk-neutral odds for the price
    at expiry. Only books with `[options] quotes` have them.
    """
    if not run.settings.options.quotes:
        return None
    levels = []
    for days in run.blocks(QUOTES_A_DAY):
        since = max(run.calendar.shift(days[0], -1) + pd.Timedelta(days=1), run.origin)
        quotes = run.inputs.option_quotes(since, days[-1])
        if quotes.empty or (quotes := _fit_for_use(run, quotes, days)).empty:
            continue
        chains = analyse_chains(quotes)
        run.warehouse.append(IMPLIED_VOLATILITIES, chains.quotes.rename(columns={"date": "as_of"}))
        run.record_issues(chains.issues)
        if run.warehouse.append(SMILES, chains.smiles.rename(columns={"date": "as_of"})):
            levels.append(chains.smiles.groupby("date")[["atm_volatility"]].median())
    return pd.concat(levels) if levels else None


def _fit_for_use(run: Run, quotes: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Leave out, and report, what no one file could show: a closed market, and files that contradict each other."""
    quotes = quotes.drop_duplicates([*KEY, "price"])
    closed, twice = ~quotes["date"].isin(days), quotes.duplicated(KEY, keep=False)
    for wrong, kind, detail in (
        (closed, "not_a_trading_day", "The option quotes of this day are left out."),
        (twice, "duplicate", "Two files give different quotes for an option. Both are left out."),
    ):
        if wrong.any():
            run.record_issues(quotes[wrong].rename(columns={"underlying": "subject"}).assign(kind=kind, detail=detail))
    return quotes[~(closed | twice)]
