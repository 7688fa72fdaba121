"""A webhook's other end, on loopback."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

SECRET = "T000/B000/s3cr3t"


class Listener(ThreadingHTTPServer):
    """Answers each request with `status`, or not at all if that is None. `messages` holds those it accepted.

    Each of `busy` first turns one request away with a 429, and is its Retry-After.
    """

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.status: int | None = 200
        self.busy: list[str] = []
        self.requests = 0
        self.messages: list[dict] = []
        self.closing = threading.Event()

    @property
    def texts(self) -> list[str]:
        return [message["text"] for message in self.messages]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests += 1
        if self.server.busy:
            self.send_response(429)
            self.send_header("Retry-After", self.server.busy.pop(0))
            self.end_headers()
            return
        if self.server.status is None:
            self.server.closing.wait()
            return
        if self.server.status == 200 and self.headers["Content-Type"] == "application/json":
            self.server.messages.append(json.loads(body))
        self.send_response(self.server.status)
        self.send_header("Location", "/moved")
        self.end_headers()

    def do_GET(self) -> None:
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_) -> None:
        pass


@contextmanager
def listening(monkeypatch: pytest.MonkeyPatch) -> Iterator[Listener]:
    """A listener whose address is in the environment."""
    with Listener() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("VARSLEUTH_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/{SECRET}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.closing.set()
        server.shutdown()
