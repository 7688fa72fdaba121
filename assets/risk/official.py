"""The part of the `risk` stage that takes another engine's official VaR and ES."""

import pandas as pd

from assets.inputs.issue_spans import record_spans
from assets.running.run import Run
from varsleuth.book.official_risk import KEY, beside_own, closes_without, standing_figures
from varsleuth.measures.settings import HISTORICAL
from varsleuth.warehouse.tables.measures import OFFICIAL_RISK, RISK


def _official(run: Run) -> pd.DataFrame:
    return run.inputs.official_var.rename(columns={"date": "as_of"})


def with_official_figures(run: Run, days: pd.DatetimeIndex, rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` of `risk` with the official figures as the historical ones. Both go to `official_risk`."""
    official = _official(run)
    official = official[official["as_of"].isin(days) & official["confidence"].isin(run.settings.risk.confidence)]
    historical = rows["method"] == HISTORICAL
    compared = beside_own(official, rows[historical])
    run.warehouse.append(OFFICIAL_RISK, compared.sort_values(KEY))
    standing = standing_figures(compared, rows[historical]).assign(method=HISTORICAL)
    return pd.concat([standing, rows[~historical]]).sort_values("as_of", kind="stable")


def record_official_issues(run: Run) -> None:
    """Closes that lack their official figure, and official figures that are not used."""
    official = _official(run)
    closed = official[~official["as_of"].isin(run.calendar.days)]
    detail = f"The official VaR is dated on a day when {run.calendar.code} was closed, and is left out."
    run.record_issues(_facts(closed).assign(kind="not_a_trading_day", detail=detail))

    unused = official[~official["confidence"].isin(run.settings.risk.confidence) & (official["as_of"] >= run.origin)]
    first = unused.sort_values(KEY).drop_duplicates("confidence")
    detail = (
        "The official VaR at {:g} is not used, here or for any other portfolio. Add that level to [risk] confidence."
    )
    run.record_issues(_facts(first).assign(kind="unused_official_var", detail=first["confidence"].map(detail.format)))

    record_spans(run, [_lacking(run, run.days)], lambda days: _lacking(run, days))


def _lacking(run: Run, days: pd.DatetimeIndex) -> pd.DataFrame:
    rows = closes_without(_official(run), run.warehouse.read(RISK, days[0], days[-1], KEY, method=HISTORICAL))
    detail = "No official VaR at {:g} for this close, so the vector's own is tested."
    return _facts(rows).assign(kind="missing_official_var", detail=rows["confidence"].map(detail.format))


def _facts(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"date": rows["as_of"], "subject": rows["portfolio"]})
