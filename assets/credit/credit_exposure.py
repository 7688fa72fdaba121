"""What defaults would cost each portfolio."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from assets.credit.credit_models import StandingModels, credit_models
from assets.credit.issuer_risk import issuer_risk
from assets.inputs.positions import positions
from assets.inputs.prices import prices
from assets.running.run import BLOCK_CELLS, Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.warehouse.tables.credit import CREDIT_EXPOSURE, DEFAULT_LOSSES, FACILITY_RISK, ISSUER_RISK

if TYPE_CHECKING:
    from varsleuth.credit.facilities import LoanDays
    from varsleuth.inputs.credit import CreditInputs

_NO_ROWS = pd.DataFrame({"as_of": pd.array([], "datetime64[us]"), "portfolio": pd.array([], "str")})


@daily_asset(
    group="credit",
    deps=[prices, positions, issuer_risk, credit_models],
    tables=[CREDIT_EXPOSURE, DEFAULT_LOSSES, FACILITY_RISK],
    reads=[],
)
def credit_exposure(run: Run) -> DailyMetrics:
    """The facilities' exposure at default, expected loss and risk weight, and the loss if each issuer defaults tonight.

    That loss takes in the issuer's shares, options on them, bonds and loans. VaR never shows it, as the look-back of an
    issuer that is still alive holds no default. Only books with `[credit]` have these figures.
    """
    if not (credit := run.inputs.credit):
        return None
    from varsleuth.credit.default_losses import issuer_losses, portfolio_exposure
    from varsleuth.credit.facilities import SUMS

    models, totals = StandingModels(run), []
    month_ends = run.calendar.period_ends(run.days, "month")
    for days, held, left_out in _positions(run, credit):
        loans, parts = [_NO_ROWS.reindex(columns=[*_NO_ROWS, *SUMS])], [held]
        for stretch in _loan_days(run, credit, models, days):
            loans.append(stretch.by_portfolio())
            parts.append(stretch.default_losses())
            for day in stretch.days.intersection(month_ends):
                run.warehouse.append(FACILITY_RISK, stretch.by_facility(day)[FACILITY_RISK.names])
        losses = issuer_losses(parts, left_out)
        rows = portfolio_exposure(pd.concat(loans), losses, left_out)
        run.warehouse.append(DEFAULT_LOSSES, losses)
        run.warehouse.append(CREDIT_EXPOSURE, rows)
        roots = rows[~rows["portfolio"].str.contains("/", regex=False)]
        totals.append(roots.groupby("as_of")[["ead", "expected_loss", "jump_to_default"]].sum(min_count=1))
        run.advance((run.days.get_loc(days[-1]) + 1) / len(run.days))
    return pd.concat(totals)


def _positions(run: Run, credit: "CreditInputs") -> Iterator[tuple[pd.DatetimeIndex, pd.DataFrame, pd.DataFrame]]:
    """Blocks of days, each with its positions' losses and the leaves that lack prices."""
    from varsleuth.credit.default_losses import Claims, position_losses, unvalued
    from varsleuth.valuation.market_data.tickers import latest_name

    if not run.inputs.valued:
        yield run.days, _NO_ROWS, _NO_ROWS
        return
    listings = credit.listings.rename(lambda factor: latest_name(factor, run.settings.model.renamed))
    listings = listings[~listings.index.duplicated()]
    claims = Claims.of(run.holdings.contracts, listings, credit.settings.losses, credit.defaulted_on)
    for priced in run.holdings.priced(run.days):
        yield priced.days, position_losses(priced, claims), unvalued(priced)


def _loan_days(
    run: Run, credit: "CreditInputs", models: StandingModels, days: pd.DatetimeIndex
) -> Iterator["LoanDays"]:
    """The facilities, scored once for each stretch of days with the same snapshots and models."""
    from varsleuth.credit.facilities import LoanDays, defaults_since, score_facilities

    if not (loans := credit.loans):
        return
    settings = credit.settings
    issuers = run.warehouse.read(ISSUER_RISK, days[0], days[-1], ["as_of", "issuer", "pd", "status"])
    probabilities = issuers.pivot(index="as_of", columns="issuer", values="pd")
    failed_on = issuers[issuers["status"] == "defaulted"].groupby("issuer")["as_of"].min()
    starts = np.unique(days.searchsorted([days[0], *loans.rows["date"].unique(), *models.changes]))
    for stretch in (days[start:stop] for start, stop in zip(starts, [*starts[1:], len(days)], strict=True)):
        if stretch.empty or (standing := loans.standing(stretch[0])).empty:
            continue
        scored = score_facilities(
            standing, loans.predictors, models.on(stretch[0]), settings.ead_target, settings.lgd, settings.ead_factor
        )
        defaulted_on = failed_on.reindex(standing["issuer"]).to_numpy("datetime64[us]")
        if credit.history:
            own = defaults_since(standing, credit.history.defaults)["known"]
            defaulted_on = np.fmin(defaulted_on, own.to_numpy("datetime64[us]"))
        size = max(1, BLOCK_CELLS // len(standing))
        for some in (stretch[start : start + size] for start in range(0, len(stretch), size)):
            market_pd = probabilities.reindex(index=some, columns=standing["issuer"]).to_numpy(float)
            yield LoanDays(some, scored, market_pd, defaulted_on <= some.to_numpy()[:, None])
