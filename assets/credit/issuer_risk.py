"""Merton's model of each issuer."""

import pandas as pd

from assets.inputs.files import record_file_issues
from assets.inputs.prices import prices
from assets.running.reach import CREDIT_FILES
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.book.settings.credit import FILE_KEYS
from varsleuth.warehouse.tables.credit import ISSUER_RISK


@daily_asset(
    group="credit",
    deps=[looking_back(prices, lambda settings: settings.credit.window if settings.credit else 0)],
    tables=[ISSUER_RISK],
    reads=["credit", *CREDIT_FILES, "issuer prices"],
)
def issuer_risk(run: Run) -> DailyMetrics:
    """Each issuer's assets, distance to default and default probability, by Merton's model.

    It uses the share's recent prices, and the balance sheet that was known at the close. The probability is
    risk-neutral: it ranks issuers, and is not a frequency. Only books with `[credit] issuers` have it.
    """
    if not (credit := run.inputs.credit):
        return None
    record_file_issues(run, *FILE_KEYS, "credit")
    if credit.sheets is None:
        return None
    from varsleuth.credit.issuers import assess_issuers, sheets_by_day
    from varsleuth.inputs.share_prices import on_price_basis, share_prices

    settings, sheets = credit.settings, on_price_basis(credit.sheets, run.inputs)
    nearest = []
    for days in run.blocks(settings.window * sheets["issuer"].nunique() // 10):
        market = share_prices(run.inputs, settings, sheets["factor"], days)
        rows = assess_issuers(sheets_by_day(sheets, days), market, settings.window, settings.years, settings.merton)
        run.warehouse.append(ISSUER_RISK, rows[ISSUER_RISK.names])
        _record_new_warnings(run, run.calendar.shift(days[0], -1), rows)
        nearest.append(rows.groupby("as_of")["distance"].min().dropna())
    return pd.concat(nearest).to_frame("least_distance")


def _record_new_warnings(run: Run, eve: pd.Timestamp, rows: pd.DataFrame) -> None:
    """A status is a data issue on the day that it starts."""
    from varsleuth.credit.issuers import WARNINGS

    before = run.warehouse.read(ISSUER_RISK, eve, eve, ["issuer", "status"]).set_index("issuer")["status"]
    earlier = rows.groupby("issuer")["status"].shift().fillna(rows["issuer"].map(before.to_dict()).astype("str"))
    new = rows[rows["status"].isin(list(WARNINGS)) & (rows["status"] != earlier)]
    issues = {"date": new["as_of"], "subject": new["issuer"], "kind": "credit", "detail": new["status"].map(WARNINGS)}
    run.record_issues(pd.DataFrame(issues))
