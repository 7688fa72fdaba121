"""The report on a month, a quarter or a year: one HTML file with no scripts, laid out for A4."""

from itertools import groupby

from varsleuth.report.alerts import coverage, read_alerts
from varsleuth.report.charts.paper import pnl_against_var
from varsleuth.report.mends import read_mends, worth_making
from varsleuth.report.period_findings import findings
from varsleuth.report.period_record import PeriodRecord
from varsleuth.report.templating import environment
from varsleuth.report.wording import count

LARGE, SMALL = (680, 210), (330, 118)
"""A chart's width and height in pixels: for a lone root, and for the others."""


def render_period(record: PeriodRecord) -> bytes:
    end = record.end
    lone_root = record.roots[0] if len(record.roots) == 1 else None
    mends = read_mends(end)
    best = worth_making(mends)
    drawings = {
        account.portfolio: pnl_against_var(
            account.series, account.exceptions, record.days, *(LARGE if account is lone_root else SMALL)
        )
        for account in record.accounts
    }
    context = {
        "record": record,
        "news": end,
        "title": end.title,
        "currency": end.book.settings.currency,
        "alerts": read_alerts(end, record.known),
        "notes": _notes(record),
        "findings": findings(record, best),
        "lone_root": lone_root,
        "drawings": drawings,
        "best_mends": best,
        "has_mends": bool(mends),
        "by_date": [
            (date, list(entries)) for date, entries in groupby(record.register.entries, lambda entry: entry["date"])
        ],
    }
    return environment().get_template("period.html").render(context).encode()


def _notes(record: PeriodRecord) -> list[str]:
    notes = [coverage(record.end.exposures.get(root.portfolio)) for root in record.roots]
    if record.unread_steps:
        notes.append(
            f"This leaves out {count(record.unread_steps, 'step')} of review recorded since the last run. "
            "Do `varsleuth run`, and write the report again."
        )
    return [note for note in notes if note]
