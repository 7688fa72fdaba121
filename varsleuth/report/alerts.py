"""What puts a day's figures in doubt. It leads the report, `explain`, the run's summary and the webhook."""

from dataclasses import dataclass

import pandas as pd

from varsleuth.classification.mismatch_wording import mismatch_warnings
from varsleuth.report.news import News
from varsleuth.report.rows import Row, rows
from varsleuth.report.wording import count, iso, long_date, percent, some
from varsleuth.warehouse.tables.engine_checks import ENGINE_CHECKS
from varsleuth.warehouse.tables.funds import VALUE_MISMATCHES

HOLDINGS_NAMED = 5


@dataclass(frozen=True)
class Alert:
    kind: str
    """As in `data_issues`."""
    title: str
    paragraphs: list[str]
    facts: list[str]
    """Each names one fault, and stays the same for as long as the fault stands."""


def read_alerts(news: News, known: pd.Timestamp | None = None) -> list[Alert]:
    """Those that stand at the day's close, the gravest first.

    An export takes some days to be found out, so a mismatch that stands at the later close `known` counts too.
    """
    mismatch = _engine_mismatch(news, news.day) or (_engine_mismatch(news, known) if known else None)
    found = (mismatch, _value_mismatch(news), _stale_positions(news))
    return [alert for alert in found if alert]


def notes(news: News, roots: list[str], waiting: str) -> list[str]:
    """What a reader must know of the day's figures, short of an alert."""
    found = [waiting, *(coverage(news.exposures.get(root)) for root in roots[:HOLDINGS_NAMED])]
    if early := sorted({issue["subject"] for issue in news.data_issues if issue["kind"] == "provisional"}):
        found.append(
            f"The day of {some(early)} had not ended when this was run. The next run may restate these figures."
        )
    return [note for note in found if note]


def coverage(exposure: Row | None) -> str:
    """How much of a portfolio its VaR leaves out or takes on trust. Empty if all of it has market prices."""
    if exposure is None:
        return ""
    sentences = []
    if left_out := int(exposure["left_out"] or 0):
        holdings = count(left_out, "holding with no prices is", "holdings with no prices are")
        if exposure["covered_share"] is None:
            sentences.append(
                f"The VaR does not cover all of {exposure['portfolio']}: {holdings} left out, of unknown worth."
            )
        else:
            covered = percent(min(exposure["covered_share"], 0.999), 1)
            sentences.append(f"The VaR covers {covered} of {exposure['portfolio']} by value: {holdings} left out.")
    if exposure["marked_share"]:
        sentences.append(
            f"Of what is valued in {exposure['portfolio']}, {percent(exposure['marked_share'], 1)} is priced by the "
            "positions' own market values."
        )
    return " ".join(sentences)


def _engine_mismatch(news: News, day: pd.Timestamp) -> Alert | None:
    checks = news.ours(news.warehouse.read(ENGINE_CHECKS, day, day, status="mismatched"))
    if checks.empty:
        return None
    facts = [f"{row['reading']}|{iso(row['since'])}|{row['portfolio']}" for row in rows(checks)]
    return Alert(
        "engine_mismatch",
        "Check the engine's export before using these figures",
        mismatch_warnings(checks),
        facts,
    )


def _value_mismatch(news: News) -> Alert | None:
    found = rows(news.ours(news.warehouse.read(VALUE_MISMATCHES, news.day, news.day)))
    if not found:
        return None
    found.sort(key=lambda row: -abs(row["value"] - row["stated_value"]))
    details: dict[str, str] = {}
    for row in found:
        details.setdefault(row["instrument"], row["detail"])
    paragraphs = list(details.values())[:HOLDINGS_NAMED]
    if rest := len(details) - len(paragraphs):
        paragraphs.append(f"There are {rest:,} more, in the table value_mismatches.")
    title = f"{count(len(details), 'holding is', 'holdings are')} not valued as the positions say, so VaR may be wrong"
    return Alert("value_mismatch", title, paragraphs, list(details))


def _stale_positions(news: News) -> Alert | None:
    """A parent is stale if a portfolio below it is, so only the lowest are named."""
    stale = {name: row for name, row in news.exposures.items() if row["stale"]}
    parents = {name.rpartition("/")[0] for name in stale}
    by_date: dict[pd.Timestamp, list[str]] = {}
    for name in sorted(stale.keys() - parents):
        by_date.setdefault(stale[name]["positions_date"], []).append(name)
    if not by_date:
        return None
    paragraphs = [
        f"The last positions of {some(names)} are from {long_date(day)}. The figures since then assume no trading."
        for day, names in by_date.items()
    ]
    facts = [f"{iso(day)}|{name}" for day, names in by_date.items() for name in names]
    return Alert("stale_positions", "Positions are overdue", paragraphs, facts)
