"""Announcements to a Slack-compatible webhook: each one once, and never at the cost of a run."""

import json
import logging
import os
import time
import urllib.error
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from email.utils import parsedate_to_datetime
from html import escape
from http import HTTPStatus
from http.client import HTTPException

from filelock import FileLock
from pydantic import TypeAdapter

from varsleuth.book import Book

ADDRESS_VARIABLE = "VARSLEUTH_WEBHOOK_URL"
STATE_FILE = "webhook.json"
TIMEOUT_SECONDS = 10.0
LONGEST_WAIT_SECONDS = 30.0
"""A service that asks for a longer wait than this gets the message from the next run."""
LINES_SHOWN = 40
LINE_LENGTH = 600
WARNING_LENGTH = 1_500
REMEMBERED = 20_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Announcement:
    key: str
    """Two announcements with one key are the same news, and only the first is sent."""
    heading: str
    text: str


@dataclass
class _Outbox:
    through: date | None = None
    """The last day whose news was taken in."""
    seen: list[str] = field(default_factory=list)
    waiting: list[Announcement] = field(default_factory=list)


def is_set() -> bool:
    return bool(os.environ.get(ADDRESS_VARIABLE, "").strip())


def announced_through(book: Book) -> date | None:
    """The last day whose news was sent or queued, if there is one."""
    return _load(book).through


def announce(
    book: Book,
    announcements: Sequence[Announcement],
    through: date | None = None,
    warnings: Sequence[Announcement] = (),
) -> None:
    """Send what is new among `announcements`, and whatever an earlier call could not deliver, as one message.

    `warnings` head any message that is sent, but only a new one is a reason to send one.
    Does nothing unless VARSLEUTH_WEBHOOK_URL is set. Trouble is logged as a warning, without the address.
    """
    if not is_set():
        return
    try:
        with _outbox(book) as outbox:
            seen = set(outbox.seen)
            new = {item.key: item for item in (*announcements, *warnings) if item.key not in seen}
            outbox.seen = [*outbox.seen, *new][-REMEMBERED:]
            outbox.waiting = [*outbox.waiting, *new.values()][-REMEMBERED:]
            outbox.through = through or outbox.through
            # Saved before the post, so that a kill during it loses nothing.
            _save(book, outbox)
            if not outbox.waiting:
                return
            if trouble := _post(_message(book, outbox.waiting, warnings)):
                log.warning("The webhook in %s %s. The next run will try again.", ADDRESS_VARIABLE, trouble)
            else:
                outbox.waiting = []
                _save(book, outbox)
    except (OSError, ValueError) as error:
        log.warning("The webhook's record in %s could not be kept: %s", book.state, error)


def announce_failure(book: Book, run_id: str, message: str) -> None:
    """Say that a run failed, once for each `run_id`. Never raises."""
    text = message.encode(errors="replace").decode()
    announce(book, [Announcement(f"failure|{run_id}", f"run {run_id} failed", text)])


def announce_late(book: Book, day: date, text: str) -> None:
    """Say that the inputs of `day` are overdue, once for each day. Never raises."""
    line = text.encode(errors="replace").decode()
    announce(book, [Announcement(f"late|{day:%Y-%m-%d}", f"the inputs of {day:%Y-%m-%d} are late", line)])


def _message(book: Book, announcements: Sequence[Announcement], warnings: Sequence[Announcement]) -> dict[str, object]:
    """After the warnings the newest headings come first, so that a long backlog never hides today's news."""
    name = book.settings.report.title or book.path.name
    warned = {item.key for item in warnings}
    groups = _by_heading([item for item in announcements if item.key not in warned])
    lines: list[str] = []
    for heading, texts in _by_heading(warnings).items():
        lines += [_text(f"varsleuth, {name}: WARNING. {heading}"), *(f"• {_text(t, WARNING_LENGTH)}" for t in texts)]
    room = LINES_SHOWN
    for heading, texts in reversed(groups.items()):
        if room > 0:
            lines += [_text(f"varsleuth, {name}: {heading}"), *(f"• {_text(text)}" for text in texts[:room])]
        room -= len(texts)
    if room < 0:
        lines.append(f"… and {-room:,} more. See the report.")
    return {"text": "\n".join(lines), "mrkdwn": False, "unfurl_links": False, "unfurl_media": False}


def _by_heading(announcements: Sequence[Announcement]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for item in announcements:
        groups.setdefault(item.heading, []).append(item.text)
    return groups


def _text(text: str, length: int = LINE_LENGTH) -> str:
    """One line in which Slack finds no link and no mention: it reads only &, < and > as markup."""
    line = " ".join(text.split())
    return escape(line if len(line) <= length else line[: length - 1] + "…", quote=False)


def _post(message: dict[str, object]) -> str | None:
    """What went wrong, if anything. The address is a secret, and errors' own texts may quote it."""
    address = os.environ[ADDRESS_VARIABLE].strip()
    if not address.lower().startswith(("https://", "http://")):
        return "is not an http or https address"
    # No redirect handler: following one would turn the POST into a GET, whose success would pass for a delivery.
    opener = urllib.request.OpenerDirector()
    for handler in (urllib.request.ProxyHandler, urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
        opener.add_handler(handler())
    try:
        request = urllib.request.Request(address, json.dumps(message).encode(), {"Content-Type": "application/json"})
        status, wait = _send(opener, request)
        if status == HTTPStatus.TOO_MANY_REQUESTS and wait <= LONGEST_WAIT_SECONDS:
            time.sleep(wait)
            status, _ = _send(opener, request)
        return None if 200 <= status < 300 else f"answered {status}"
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, TimeoutError):
            return f"did not answer within {TIMEOUT_SECONDS:g} seconds"
        return f"could not be reached ({type(cause).__name__})"


def _send(opener: urllib.request.OpenerDirector, request: urllib.request.Request) -> tuple[int, float]:
    """The reply's status, and the seconds that it asks us to wait before another try."""
    with opener.open(request, timeout=TIMEOUT_SECONDS) as reply:
        return reply.status, _seconds_to_wait(reply.headers.get("Retry-After", ""))


def _seconds_to_wait(retry_after: str) -> float:
    """The header holds whole seconds or a date. If it is absent or unreadable, one second: Slack's usual limit."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return max(0.0, parsedate_to_datetime(retry_after).timestamp() - time.time())
    except ValueError:
        return 1.0


@contextmanager
def _outbox(book: Book) -> Iterator[_Outbox]:
    """A run and the failure sensor may announce at the same moment, so the record is locked."""
    book.state.mkdir(exist_ok=True)
    with FileLock(book.state / f"{STATE_FILE}.lock", timeout=60):
        yield _load(book)


def _load(book: Book) -> _Outbox:
    try:
        return TypeAdapter(_Outbox).validate_json((book.state / STATE_FILE).read_bytes())
    except (OSError, ValueError):
        return _Outbox()


def _save(book: Book, outbox: _Outbox) -> None:
    draft = book.state / f"{STATE_FILE}.draft"
    draft.write_bytes(TypeAdapter(_Outbox).dump_json(outbox))
    draft.replace(book.state / STATE_FILE)
