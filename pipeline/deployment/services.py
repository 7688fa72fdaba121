"""Dagster's web server, daemon and code server for one book, started and stopped together."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import yaml
from filelock import FileLock, Timeout

from pipeline.deployment.instance import dagster_home, open_instance
from varsleuth.book import Book
from varsleuth.book.folder import SETTINGS_FILE
from varsleuth.core.errors import BadInput, RunFailed

HOST = "127.0.0.1"
WORKSPACE = {"load_from": [{"python_module": {"module_name": "pipeline.definitions", "location_name": "varsleuth"}}]}
SHUTDOWN_SECONDS = 30


def graphql(port: int, query: str, timeout: float = 300, **variables: object) -> Any:
    """The `data` of the web server's answer. Raises OSError while it is not up."""
    body = json.dumps({"query": query, "variables": variables}).encode()
    request = urllib.request.Request(f"http://{HOST}:{port}/graphql", body, {"Content-Type": "application/json"})
    # A proxy named in the environment cannot reach this machine's loopback.
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=timeout) as answer:
        return json.load(answer)["data"]


def serve(book: Book, port: int) -> None:
    """Serve until SIGINT, SIGTERM or SIGHUP. When the settings change, the definitions are loaded again."""
    book.calendar  # noqa: B018  an unknown calendar is refused here, not in the browser
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    with open_instance(book), _only_server(book):
        _refuse_if_taken(port)
        print("Starting Dagster...", file=sys.stderr)
        with _dagster(book, port) as process:
            loaded, is_up = _settings_text(book), False
            while process.poll() is None and not stop.wait(1):
                with suppress(OSError):
                    if not is_up:
                        is_up = bool(graphql(port, "{ version }", timeout=5))
                        print(f"Serving {book.path} at http://{HOST}:{port}. Ctrl-C stops it.", flush=True)
                    elif (text := _settings_text(book)) != loaded:
                        _reload(book, port)
                        loaded = text
    if not stop.is_set():
        raise RunFailed("Dagster stopped by itself; its messages are above. Start `varsleuth ui` again.")


def _settings_text(book: Book) -> bytes:
    return (book.path / SETTINGS_FILE).read_bytes()


def _reload(book: Book, port: int) -> None:
    try:
        Book.open(book.path).calendar  # noqa: B018
    except BadInput as error:
        print(f"{error}\nRuns will fail until this is fixed.", file=sys.stderr)
        return
    graphql(port, 'mutation { reloadRepositoryLocation(repositoryLocationName: "varsleuth") { __typename } }')
    print(f"Read {SETTINGS_FILE} again.", file=sys.stderr)


def _refuse_if_taken(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise RunFailed(f"Cannot serve on port {port}: {cause}. Choose another with --port.") from None


@contextmanager
def _only_server(book: Book) -> Iterator[None]:
    """Two daemons on one instance would each launch the schedule's runs."""
    lock = FileLock(dagster_home(book) / "ui.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise RunFailed(f"`varsleuth ui` is already serving {book.path}. Use that one, or stop it first.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _dagster(book: Book, port: int) -> Iterator[subprocess.Popen[bytes]]:
    home = dagster_home(book)
    (home / "workspace.yaml").write_text(yaml.safe_dump(WORKSPACE))
    levels = ["--log-level", "warning", "--code-server-log-level", "warning"]
    address = ["--host", HOST, "--port", str(port)]
    process = subprocess.Popen(
        [sys.executable, "-m", "pipeline.deployment.exit_with_parent", "dev", *address, *levels],
        # Not the user's folder, where a stray `assets` or `.env` would be picked up.
        cwd=home,
        env={
            **os.environ,
            "DAGSTER_HOME": str(home),
            "VARSLEUTH_BOOK": str(book.path),
            "DAGSTER_DISABLE_TELEMETRY": "1",
            "PYTHONWARNINGS": "ignore",
        },
        stdin=subprocess.PIPE,
        stdout=sys.stderr,
        # So that Ctrl-C reaches this process alone, which then stops the others in order.
        process_group=0,
    )
    try:
        yield process
    finally:
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=SHUTDOWN_SECONDS)  # closes its input, which stops it
        # Whatever is left, such as a run that would not stop. A run is safe to kill at any moment.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
