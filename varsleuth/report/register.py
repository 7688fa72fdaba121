"""The register of exceptions: how far each one's review has come."""

from collections import Counter
from dataclasses import dataclass

from varsleuth.inputs.reviews import FINISHED, STATUSES
from varsleuth.report.news import News
from varsleuth.report.rows import Row, rows
from varsleuth.report.wording import iso
from varsleuth.warehouse.sign_off import read_register


@dataclass(frozen=True)
class Register:
    entries: list[Row]
    """Rows of `exception_register` at the main level, the latest first."""

    @property
    def statuses(self) -> dict[str, int]:
        counts = Counter(entry["status"] for entry in self.entries)
        return {status: counts[status] for status in STATUSES if counts[status]}

    @property
    def unfinished(self) -> list[Row]:
        return [entry for entry in self.entries if entry["status"] not in FINISHED]

    @property
    def in_use(self) -> bool:
        """Whether anyone has reviewed one of them."""
        return any(entry["steps"] for entry in self.entries)

    @property
    def by_urgency(self) -> list[Row]:
        """Those whose review is not finished come first."""
        return sorted(self.entries, key=lambda entry: entry["status"] in FINISHED)


def current_register(news: News) -> Register:
    """The exceptions of the report's window, and any older one whose review was begun and not finished."""
    entries = news.ours(read_register(news.warehouse, news.day, confidence=news.level))
    is_under_review = (entries["steps"] > 0) & ~entries["status"].isin(FINISHED)
    kept = rows(entries[(entries["date"] >= news.days[0]) | is_under_review])
    return Register(sorted(kept, key=lambda entry: (-entry["date"].value, entry["portfolio"].split("/"))))


def review_step(step: Row) -> str:
    """A row of `reviews` in a sentence."""
    owner = f", owned by {step['owner']}" if step["owner"] not in (None, step["author"]) else ""
    reference = f", reference {step['reference']}" if step["reference"] not in (None, step["note"]) else ""
    note = f": “{' '.join(step['note'].split())}”" if step["note"] else "."
    return f"{step['status']} by {step['author']} on {iso(step['recorded_at'])}{owner}{reference}{note}"


def broken_on(entry: Row) -> str:
    """Which P&L broke the VaR."""
    return (
        "Clean and actual" if entry["on_clean"] and entry["on_actual"] else "Clean" if entry["on_clean"] else "Actual"
    )
